//! A command and everything that it starts, as one process group.

use std::{
    io::{self, Write},
    os::unix::process::CommandExt,
    process::{Command, ExitStatus, Stdio},
    time::Duration,
};

use rustix::process::{Signal, kill_process_group, test_kill_process_group};
use tokio::time::{sleep, timeout};

use crate::children::Child;

const POLL: Duration = Duration::from_millis(5);

/// A process that is stuck in the kernel, or a zombie of somebody else's, outlasts SIGKILL.
const AFTER_KILL: Duration = Duration::from_secs(1);

pub struct ProcessGroup {
    /// Its id is the group's.
    leader: Child,
    /// Kills the group when its stdin closes, which is when this process dies, however it does.
    killer: Option<Child>,
}

impl ProcessGroup {
    pub fn spawn(command: &mut Command) -> io::Result<Self> {
        // First, so that the command is without it only until its id is written.
        let mut killer = Child::spawn(
            Command::new("sh")
                .args(["-c", r#"read -r id || exit; read -r _; kill -s KILL -- "-$id""#])
                .stdin(Stdio::piped())
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .process_group(0),
        )
        .inspect_err(|error| tracing::warn!("no sh, so it may outlive a kill -9: {error}"))
        .ok();
        let leader = Child::spawn(command.process_group(0))?;
        if let Some(stdin) = killer.as_mut().and_then(|killer| killer.stdin.as_mut())
            && let Err(error) = stdin.write_all(format!("{}\n", leader.id.as_raw_pid()).as_bytes())
        {
            tracing::warn!("its sh has ended, so it may outlive a kill -9: {error}");
        }
        Ok(Self { leader, killer })
    }

    /// Waits for the command itself. Safe to cancel.
    pub async fn exit(&mut self) -> ExitStatus {
        self.leader.exit().await
    }

    /// Sends TERM, and KILL to whatever is left when `time_is_up`.
    pub async fn stop(mut self, time_is_up: impl Future<Output = ()>) {
        self.signal(Signal::TERM);
        // A suspended process would not see the TERM.
        self.signal(Signal::CONT);
        let is_left = tokio::select! {
            biased;
            () = self.emptied() => false,
            () = time_is_up => true,
        };
        if is_left {
            self.signal(Signal::KILL);
            if timeout(AFTER_KILL, self.emptied()).await.is_err() {
                let group = self.leader.id.as_raw_pid();
                tracing::warn!(group, "a process has outlasted SIGKILL, and is left behind");
            }
        }
        self.release().await;
    }

    /// Lets whatever is left of the group run on by itself.
    pub async fn release(self) {
        if let Some(mut killer) = self.killer {
            killer.kill();
            _ = timeout(AFTER_KILL, killer.exit()).await;
        }
    }

    fn signal(&self, signal: Signal) {
        _ = kill_process_group(self.leader.id, signal);
    }

    async fn emptied(&mut self) {
        self.leader.exit().await;
        while test_kill_process_group(self.leader.id).is_ok() {
            sleep(POLL).await;
        }
    }
}
