//! The host fails around the daemons: they keep meeting, and nothing claims a lead that is lost.

mod descendants;
mod disk;
mod logs;
mod orphans;
mod planned_stop;
mod signals;

use std::fs;

use serde_json::{Value, json};

use crate::{
    applications::wait_for_last_line,
    support::{Fleet, Hub, Launch, Process, Sandbox, eventually},
};

const PACE: &str = "--rate 100 --patience 2s";

/// Whoever started the tests may have left signals ignored.
fn with_default_signals() -> Launch<'static> {
    Launch { wrapper: "env --default-signal", ..Launch::default() }
}

/// Adds an agent that keeps `NAME.json`, and whose hook runs `script` and then appends to
/// `NAME.told` whether it leads.
fn add_agent<S: Hub>(fleet: &mut Fleet<S>, name: &str, script: &str, launch: Launch) {
    let script = format!("set -e\n{script}\necho $ROLLCALL_LEADER >> {name}.told");
    fleet.sandbox.write(&format!("{name}.toml"), format!("on-change = {}", json!(script)));
    let flags = format!("--config {name}.toml --state-file {name}.json --hook-timeout 10min");
    fleet.launch_agent(name, &format!("{flags} --allow-faults"), launch);
}

/// Starts `rollcall run` for the agent at `index`, with `sh` and these arguments for its command.
fn start_run<S>(fleet: &Fleet<S>, index: usize, flags: &str, arguments: &str) -> Process {
    let agent = &fleet.agents[index].api.url;
    let line = format!("run --agent {agent} --patience 30s {flags} -- sh {arguments}");
    fleet.sandbox.launch(&line, with_default_signals())
}

/// What the file and the hook of an agent from [`add_agent`] say now: whether it leads.
fn claims(sandbox: &Sandbox, name: &str) -> [bool; 2] {
    let file: Value = serde_json::from_str(&sandbox.read(&format!("{name}.json"))).unwrap();
    [file["leader"] == true, sandbox.read(&format!("{name}.told")).ends_with("true\n")]
}

#[track_caller]
fn wait_for_claims(sandbox: &Sandbox, name: &str, leads: bool) {
    wait_for_last_line(sandbox, &format!("{name}.told"), &leads.to_string());
    wait_for_text(sandbox, &format!("{name}.json"), &format!("\"leader\":{leads}"));
}

#[track_caller]
fn wait_for_text(sandbox: &Sandbox, file: &str, words: &str) {
    eventually(&format!("{file} has {words:?}"), || {
        let text = fs::read_to_string(sandbox.path(file)).unwrap_or_default();
        if text.contains(words) { Ok(()) } else { Err(text) }
    });
}
