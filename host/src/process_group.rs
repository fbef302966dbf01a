//! A command and everything that it starts, as one process group.

use std::{
    io,
    process::{ExitStatus, Stdio},
    time::Duration,
};

use rustix::process::{
    Pid, Signal, WaitOptions, kill_process_group, test_kill_process_group, waitpgid,
};
use tokio::{
    process::{Child, Command},
    time::{sleep, timeout},
};

const POLL: Duration = Duration::from_millis(5);

/// A process that is stuck in the kernel, or a zombie of somebody else's, outlasts SIGKILL.
const AFTER_KILL: Duration = Duration::from_secs(1);

pub struct ProcessGroup {
    leader: Child,
    id: Pid,
    /// Kills the group when its stdin closes, which is when this process dies, however it does.
    killer: Option<Child>,
}

impl ProcessGroup {
    pub fn spawn(command: &mut Command) -> io::Result<Self> {
        let leader = command.process_group(0).spawn()?;
        let id = leader.id().and_then(|id| Pid::from_raw(id as i32));
        let id = id.ok_or_else(|| io::Error::other("it has no process id"))?;
        let killer = Command::new("sh")
            .args(["-c", r#"read -r _; kill -s KILL -- "-$0""#, &id.as_raw_pid().to_string()])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()
            .inspect_err(|error| tracing::warn!("no sh, so it may outlive a kill -9: {error}"));
        Ok(Self { leader, id, killer: killer.ok() })
    }

    /// Waits for the command itself. Safe to cancel.
    pub async fn exit(&mut self) -> io::Result<ExitStatus> {
        self.leader.wait().await
    }

    /// Sends TERM, and KILL to whatever is left after `grace`.
    pub async fn stop(mut self, grace: Duration) {
        for (signal, limit) in [(Signal::TERM, grace), (Signal::KILL, AFTER_KILL)] {
            _ = kill_process_group(self.id, signal);
            if timeout(limit, self.emptied()).await.is_ok() {
                break;
            }
        }
        self.release().await;
    }

    /// Lets whatever is left of the group run on by itself.
    pub async fn release(self) {
        if let Some(mut killer) = self.killer {
            _ = killer.kill().await;
        }
    }

    async fn emptied(&mut self) {
        _ = self.leader.wait().await;
        while test_kill_process_group(self.id).is_ok() {
            // Orphans fall to us if we are a container's first process, or a subreaper.
            if !matches!(waitpgid(self.id, WaitOptions::NOHANG), Ok(Some(_))) {
                sleep(POLL).await;
            }
        }
    }
}

/// Takes in the orphans of our commands, so that none stays a zombie where init reaps nothing.
pub fn adopt_orphans() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_child_subreaper(Some(rustix::process::getpid()));
}

/// Only while no [`ProcessGroup`] exists: this would take its command's exit status too.
pub fn reap_orphans() {
    while let Ok(Some(_)) = rustix::process::wait(WaitOptions::NOHANG) {}
}
