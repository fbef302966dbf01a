//! How hooks and commands are found, and the standing as they get it.

use std::{
    env,
    ffi::{OsStr, OsString},
    net::SocketAddr,
    path::PathBuf,
    process::{Command, Stdio},
};

use rollcall_daemon::{Leader, Standing};
use rollcall_net::zone_of;

/// Where the C library looks if there is no PATH.
const USUAL_PATH: &str = "/usr/local/bin:/bin:/usr/bin";

/// These tell a command of the standing, and are also the variables of `-n` and `--name`. What they
/// held for the agent is kept under the second name.
const TWO_MEANINGS: [(&str, &str); 2] =
    [("ROLLCALL_N", "ROLLCALL_GIVEN_N"), ("ROLLCALL_NAME", "ROLLCALL_GIVEN_NAME")];

/// A variable as the operator has set it, even inside a hook or a command under `run`.
pub fn variable_as_given(name: &str) -> Option<OsString> {
    let has_standing = env::var_os("ROLLCALL_RANK").is_some();
    let kept = TWO_MEANINGS.iter().find(|(told, _)| has_standing && *told == name);
    env::var_os(kept.map_or(name, |(_, kept)| kept))
}

pub fn find_program(program: &OsStr) -> which::Result<PathBuf> {
    let (path, here) = (env::var_os("PATH"), env::current_dir().unwrap_or_default());
    which::which_in(program, path.or(Some(USUAL_PATH.into())), here)
}

/// `sh -c script`. A service's PATH often has its own programs alone, and no `sh`.
pub fn shell(script: &str) -> Command {
    let mut command = Command::new(find_program("sh".as_ref()).unwrap_or("/bin/sh".into()));
    command.args(["-c", script]).stdin(Stdio::null());
    command
}

/// Hands `command` the standing in its environment. Nothing is ever spliced into its words.
pub fn with_standing<'a>(command: &'a mut Command, standing: &Standing) -> &'a mut Command {
    let or_empty = |number: Option<u16>| number.map(|n| n.to_string()).unwrap_or_default();
    let given =
        TWO_MEANINGS.iter().filter_map(|(told, kept)| Some((kept, variable_as_given(told)?)));
    command
        .envs(given)
        .env("ROLLCALL_NAME", &standing.name)
        .env("ROLLCALL_N", or_empty(standing.n))
        .env("ROLLCALL_RANK", or_empty(standing.rank))
        .env("ROLLCALL_LEADER", standing.leader.to_string())
        .env("ROLLCALL_STALE", standing.stale.to_string())
        // ROLLCALL_QUORUM is the variable of the flag.
        .envs(standing.quorum.map(|is_with| ("ROLLCALL_WITH_QUORUM", is_with.to_string())))
}

/// Each is empty while it is not known.
pub fn with_leader(command: &mut Command, leader: Option<&Leader>) {
    let addr = leader.and_then(|leader| leader.addr);
    command
        .env("ROLLCALL_LEADER_NAME", leader.map_or("", |leader| &leader.name))
        .env("ROLLCALL_LEADER_ADDR", addr.map(|addr| addr.to_string()).unwrap_or_default())
        .env("ROLLCALL_LEADER_IP", addr.map(ip_with_zone).unwrap_or_default());
}

/// A link-local address is of no use to a program without its zone.
fn ip_with_zone(addr: SocketAddr) -> String {
    match zone_of(addr) {
        Some(zone) => format!("{}%{zone}", addr.ip()),
        None => addr.ip().to_string(),
    }
}
