//! `--on-change`: one run at a time, each for the latest standing.

use std::{io, time::Duration};

use rollcall_daemon::Standing;
use tokio::{
    process::Command,
    signal::unix::{SignalKind, signal},
    sync::watch,
    time::timeout,
};

use crate::{
    environment::with_standing,
    process_group::{ProcessGroup, adopt_orphans, reap_orphans},
};

const GRACE: Duration = Duration::from_millis(500);

pub struct Hook {
    pub script: String,
    pub timeout: Duration,
}

impl Hook {
    /// Returns once the agent has stopped, and the hook has been told so.
    pub async fn follow(self, mut standing: watch::Receiver<Standing>) {
        adopt_orphans();
        let mut deaths = signal(SignalKind::child()).ok();
        let mut told = None;
        loop {
            let latest = standing.borrow_and_update().clone();
            if told.as_ref() != Some(&latest) {
                if let Err(error) = self.run(&latest).await {
                    tracing::warn!("--on-change failed: {error}");
                }
                told = Some(latest);
            }
            reap_orphans();
            tokio::select! {
                changed = standing.changed() => if changed.is_err() { return },
                Some(()) = async { deaths.as_mut()?.recv().await } => {}
            }
        }
    }

    async fn run(&self, standing: &Standing) -> io::Result<()> {
        let mut command = Command::new("sh");
        // The agent's stdout is for its own result.
        with_standing(&mut command, standing).args(["-c", &self.script]).stdout(io::stderr());
        let mut group = ProcessGroup::spawn(&mut command)?;
        let Ok(status) = timeout(self.timeout, group.exit()).await else {
            group.stop(GRACE).await;
            return Err(io::Error::other("it ran past --hook-timeout, and was stopped"));
        };
        group.release().await;
        match status? {
            status if status.success() => Ok(()),
            status => Err(io::Error::other(status.to_string())),
        }
    }
}
