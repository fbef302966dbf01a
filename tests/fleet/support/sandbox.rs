//! A directory of one test's own, in which its commands run.

use std::{fs, os::fd::OwnedFd, path::PathBuf, process::Command};

use tempfile::TempDir;

use super::{Finished, Process};

pub struct Sandbox(TempDir);

/// How a process is started, where that is not the usual way.
#[derive(Default)]
pub struct Launch<'a> {
    /// A command that runs `rollcall` in its own place, such as `nohup`.
    pub wrapper: &'a str,
    pub env: &'a [(&'a str, &'a str)],
    pub stdout: Option<OwnedFd>,
    pub stderr: Option<OwnedFd>,
}

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A sandbox with a fleet's keys in `keys/`.
    pub fn with_keys() -> Self {
        let sandbox = Self::new();
        sandbox.run("keygen keys").succeeds();
        sandbox
    }

    /// Runs `rollcall` to its end, with the words of `line` as arguments.
    #[track_caller]
    pub fn run(&self, line: &str) -> Finished {
        self.spawn(line).finish()
    }

    pub fn spawn(&self, line: &str) -> Process {
        self.spawn_with_env(line, &[])
    }

    pub fn spawn_with_env(&self, line: &str, env: &[(&str, &str)]) -> Process {
        self.launch(line, Launch { env, ..Launch::default() })
    }

    /// The environment is otherwise bare, so that no `ROLLCALL_…` of the developer's counts.
    pub fn launch(&self, line: &str, Launch { wrapper, env, stdout, stderr }: Launch) -> Process {
        let dir = self.0.path();
        let program =
            std::env::var_os("ROLLCALL_BIN").unwrap_or(env!("CARGO_BIN_EXE_rollcall").into());
        let mut words = wrapper.split_whitespace().map(Into::into).chain([program]);
        let mut command = Command::new(words.next().unwrap());
        command.args(words).args(line.split_whitespace()).current_dir(dir);
        command.env_clear().env("HOME", dir).env("TMPDIR", dir).envs(env.iter().copied());
        Process::spawn_with_outputs(line, command, [stdout, stderr])
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, contents: impl ToString) {
        fs::write(self.path(name), contents.to_string()).unwrap();
    }

    /// The sorted names in a directory.
    pub fn list(&self, dir: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(dir)).unwrap();
        let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
        let mut names = Vec::from_iter(names);
        names.sort();
        names
    }
}
