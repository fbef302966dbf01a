//! One `rollcall` process, while it runs and once it has ended.

use std::{
    fs,
    os::fd::OwnedFd,
    process::{Child, Command, Stdio},
    thread,
};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::NamedTempFile;

use super::{eventually, parse};

/// Output goes to files, since a pipe that nobody reads would block the process.
pub struct Process {
    line: String,
    child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Process {
    /// Stdin is held open, so that a `--supervised` daemon ends with the test, however that ends.
    pub fn spawn(line: &str, command: Command) -> Self {
        Self::spawn_with_outputs(line, command, [None, None])
    }

    /// `outputs` take the place of the files for stdout and stderr.
    pub fn spawn_with_outputs(
        line: &str,
        mut command: Command,
        outputs: [Option<OwnedFd>; 2],
    ) -> Self {
        println!("$ rollcall {line}");
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        let [out, err] = outputs;
        let [out, err] = [(out, &stdout), (err, &stderr)].map(|(given, file)| {
            given.unwrap_or_else(|| file.as_file().try_clone().unwrap().into())
        });
        let child = command.stdin(Stdio::piped()).stdout(out).stderr(err).spawn().unwrap();
        Self { line: line.into(), child, stdout, stderr }
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn kill(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }

    pub fn close_stdin(&mut self) {
        self.child.stdin = None;
    }

    /// Like [`eventually`], but fails at once if this process ends.
    #[track_caller]
    pub fn runs_until<T>(&mut self, what: &str, mut look: impl FnMut(&Self) -> Option<T>) -> T {
        eventually(what, || {
            let ended = self.child.try_wait().unwrap();
            look(self).ok_or_else(|| assert_eq!(ended, None, "`{}` ended early", self.line))
        })
    }

    #[track_caller]
    pub fn first_line(&mut self) -> String {
        self.runs_until("it prints a line", |process| {
            text(&process.stdout).split_once('\n').map(|(line, _)| line.into())
        })
    }

    pub fn printed(&self) -> String {
        text(&self.stdout)
    }

    pub fn log(&self) -> String {
        text(&self.stderr)
    }

    #[track_caller]
    pub fn wait_for_log(&mut self, words: &str) {
        self.runs_until(&format!("it logs {words:?}"), |process| {
            process.log().contains(words).then_some(())
        });
    }

    #[track_caller]
    pub fn finish(mut self) -> Finished {
        let status = eventually("the command ends", || self.child.try_wait().unwrap().ok_or(()));
        Finished { code: status.code(), stdout: text(&self.stdout), stderr: text(&self.stderr) }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if thread::panicking() {
            println!("--- rollcall {}\n{}{}", self.line, text(&self.stdout), text(&self.stderr));
        }
    }
}

fn text(file: &NamedTempFile) -> String {
    String::from_utf8_lossy(&fs::read(file).unwrap_or_default()).into()
}

#[derive(Debug)]
#[must_use = "check how the command ended"]
pub struct Finished {
    /// None if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    /// Returns stdout.
    #[track_caller]
    pub fn succeeds(self) -> String {
        assert_eq!(self.code, Some(0), "{self:#?}");
        self.stdout
    }

    #[track_caller]
    pub fn json(self) -> Value {
        parse(&self.succeeds())
    }

    /// Wrong usage or configuration: exit code 2, no result, and one line that has all `words`.
    #[track_caller]
    pub fn is_refused(&self, words: &[&str]) {
        self.ends_in_error(2, words);
        assert_eq!(self.stdout, "");
    }

    /// It ran and failed: exit code 1, and one line that has all `words`.
    #[track_caller]
    pub fn fails(&self, words: &[&str]) {
        self.ends_in_error(1, words);
    }

    #[track_caller]
    fn ends_in_error(&self, code: i32, words: &[&str]) {
        assert_eq!(self.code, Some(code), "{self:#?}");
        assert!(self.stderr.starts_with("error: "), "{self:#?}");
        assert_eq!(self.stderr.lines().count(), 1, "{self:#?}");
        for word in words {
            assert!(self.stderr.contains(word), "no {word:?} in {self:#?}");
        }
    }
}
