//! Runs a released binary or this one.

use std::{path::PathBuf, process::Command, sync::LazyLock};

use crate::support::{Api, Daemon, Process, Sandbox, parse};

static RELEASED_BINARIES: LazyLock<PathBuf> = LazyLock::new(|| {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released/build");
    let built = Command::new(script).output().unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    String::from_utf8(built.stdout).unwrap().trim_end().into()
});

#[derive(Clone, Copy, Debug)]
pub enum Version {
    First,
    Second,
    New,
}

impl Version {
    pub fn spawn(self, sandbox: &Sandbox, line: &str) -> Process {
        let commit = match self {
            Self::First => "f105cc2",
            Self::Second => "d4087d4",
            Self::New => return sandbox.spawn(line),
        };
        let mut command = Command::new(RELEASED_BINARIES.join(format!("rollcall-{commit}")));
        command.args(line.split_whitespace()).current_dir(sandbox.path(".")).env_clear();
        Process::spawn(&format!("({commit}) {line}"), command)
    }

    /// `line` says where the daemon listens.
    #[track_caller]
    pub fn start(self, sandbox: &Sandbox, line: &str) -> Daemon {
        let mut process = self.spawn(sandbox, &format!("{line} --json --supervised"));
        let listening = parse(&process.first_line());
        let [addr, http] = ["addr", "http"].map(|field| listening[field].as_str().unwrap());
        Daemon { process, addr: addr.into(), api: Api::new(http) }
    }
}
