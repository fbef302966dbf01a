//! A hook or a check, and everything that it starts, as one process group.

use std::{
    io::{self, Write},
    os::unix::process::CommandExt,
    process::{Command, Stdio},
    time::Duration,
};

use rustix::process::{Signal, kill_process_group, test_kill_process_group};
use tokio::time::{sleep, timeout};

use crate::{children::Child, environment::shell};

/// Between TERM and KILL, for one that has run out of time.
const GRACE: Duration = Duration::from_millis(500);

pub const POLL: Duration = Duration::from_millis(5);

/// A process that is stuck in the kernel, or a zombie of somebody else's, outlasts SIGKILL.
pub const AFTER_KILL: Duration = Duration::from_secs(1);

pub struct ProcessGroup {
    /// Its id is the group's.
    leader: Child,
    /// Kills the group when its stdin closes, which is when this process dies, however it does.
    killer: Child,
}

impl ProcessGroup {
    pub fn spawn(command: &mut Command) -> io::Result<Self> {
        // First, so that the command is without it only until its id is written.
        let mut killer = Child::spawn(
            shell(r#"read -r id || exit; read -r _; kill -s KILL -- "-$id""#)
                .stdin(Stdio::piped())
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .process_group(0),
        )?;
        let leader = Child::spawn(command.process_group(0))?;
        if let Some(stdin) = &mut killer.stdin
            && let Err(error) = stdin.write_all(format!("{}\n", leader.id.as_raw_pid()).as_bytes())
        {
            tracing::warn!("its sh has ended, so it may outlive a kill -9: {error}");
        }
        Ok(Self { leader, killer })
    }

    /// Waits for the command, and says why if it has failed. What it leaves behind runs on, unless
    /// it outlasts the `limit`, which has this `name`: then the whole group is stopped.
    pub async fn finish(mut self, limit: Duration, name: &str) -> Result<(), String> {
        let outcome = match timeout(limit, self.leader.exit()).await {
            Ok(status) if status.success() => Ok(()),
            Ok(status) => Err(status.to_string()),
            Err(_) => {
                self.stop().await;
                Err(format!("it ran past {name}, and was stopped"))
            }
        };
        self.killer.kill();
        _ = timeout(AFTER_KILL, self.killer.exit()).await;
        outcome
    }

    async fn stop(&mut self) {
        self.signal(Signal::TERM);
        // A suspended process would not see the TERM.
        self.signal(Signal::CONT);
        if timeout(GRACE, self.emptied()).await.is_err() {
            self.signal(Signal::KILL);
            if timeout(AFTER_KILL, self.emptied()).await.is_err() {
                let group = self.leader.id.as_raw_pid();
                tracing::warn!(group, "a process has outlasted SIGKILL, and is left behind");
            }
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
