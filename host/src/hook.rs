//! `--on-change`: one run at a time, each for the latest standing.

use std::{
    io::{self, ErrorKind, PipeWriter},
    process::Command,
    time::{Duration, Instant},
};

use rollcall_daemon::Standing;
use rollcall_net::Throttle;
use tokio::{sync::watch, time::timeout};

use crate::{environment::with_standing, hook_output::HookOutput, process_group::ProcessGroup};

const GRACE: Duration = Duration::from_millis(500);
const RETRY: Duration = Duration::from_secs(1);

pub struct Hook {
    pub script: String,
    pub timeout: Duration,
}

impl Hook {
    /// The future ends once the agent has stopped, and the hook has been told so. `claims_lead` is
    /// true from the start of a run that is told of the lead, to the end of one that is not.
    pub(crate) fn follow(
        self,
        standing: watch::Receiver<Standing>,
        claims_lead: watch::Sender<bool>,
    ) -> io::Result<impl Future<Output = ()>> {
        let (mut output, pipe) = HookOutput::open()?;
        Ok(async move {
            tokio::select! {
                () = self.tell_each(standing, claims_lead, pipe) => {}
                never = output.carry() => match never {},
            }
            if let Err(error) = output.close() {
                tracing::warn!("further output of --on-change is lost: {error}");
            }
        })
    }

    async fn tell_each(
        &self,
        mut standing: watch::Receiver<Standing>,
        claims_lead: watch::Sender<bool>,
        pipe: PipeWriter,
    ) {
        let (mut told, mut complaints) = (None, Throttle::default());
        loop {
            let latest = standing.borrow_and_update().clone();
            let mut next_try = Duration::MAX;
            if told.as_ref() != Some(&latest) {
                match self.start(&latest, &pipe) {
                    Ok(group) => {
                        claims_lead.send_modify(|claims| *claims |= latest.leader);
                        self.finish(group).await;
                        claims_lead.send_replace(latest.leader);
                        told = Some(latest);
                    }
                    Err(error) => {
                        // A lack of memory or processes may pass; a lack of `sh` will not.
                        if error.kind() != ErrorKind::NotFound {
                            next_try = RETRY;
                        }
                        if complaints.admit(Instant::now()).is_some() {
                            tracing::warn!("--on-change failed: cannot start sh: {error}");
                        }
                    }
                }
            }
            if let Ok(Err(_)) = timeout(next_try, standing.changed()).await {
                return;
            }
        }
    }

    fn start(&self, standing: &Standing, pipe: &PipeWriter) -> io::Result<ProcessGroup> {
        let mut command = Command::new("sh");
        with_standing(&mut command, standing).args(["-c", &self.script]);
        ProcessGroup::spawn(command.stdout(pipe.try_clone()?).stderr(pipe.try_clone()?))
    }

    async fn finish(&self, mut group: ProcessGroup) {
        let Ok(status) = timeout(self.timeout, group.exit()).await else {
            group.stop(GRACE).await;
            return tracing::warn!(
                "--on-change failed: it ran past --hook-timeout, and was stopped"
            );
        };
        group.release().await;
        if !status.success() {
            tracing::warn!("--on-change failed: {status}");
        }
    }
}
