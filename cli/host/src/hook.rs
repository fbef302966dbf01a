//! `--on-change`: one run at a time, each for the latest standing.

use std::{
    io::{self, ErrorKind, PipeWriter},
    time::{Duration, Instant},
};

use rollcall_api::Happening;
use rollcall_daemon::{Leader, Reporter, Standing};
use rollcall_net::Throttle;
use tokio::{sync::watch, time::timeout};

use crate::{
    claim::Claim,
    environment::{shell, with_leader, with_standing},
    hook_output::HookOutput,
    process_group::ProcessGroup,
};

const RETRY: Duration = Duration::from_secs(1);

pub struct Hook {
    pub script: String,
    pub timeout: Duration,
    /// Whether it is also told who leads.
    pub follows_leader: bool,
}

impl Hook {
    /// The future ends once the agent has stopped, and the hook has been told so.
    pub(crate) fn follow(
        self,
        standing: watch::Receiver<Standing>,
        leader: watch::Receiver<Option<Leader>>,
        claim: Claim,
        reporter: Reporter,
    ) -> io::Result<impl Future<Output = ()>> {
        let (mut output, pipe) = HookOutput::open()?;
        Ok(async move {
            tokio::select! {
                () = self.tell_each(standing, leader, claim, reporter, pipe) => {}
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
        mut leader: watch::Receiver<Option<Leader>>,
        mut claim: Claim,
        reporter: Reporter,
        pipe: PipeWriter,
    ) {
        let (mut told, mut complaints) = (None, Throttle::default());
        loop {
            let has_stopped = standing.has_changed().is_err();
            let known = leader.borrow_and_update().clone().filter(|_| !has_stopped);
            let latest = (standing.borrow_and_update().clone(), known);
            let mut next_try = Duration::MAX;
            if told.as_ref() != Some(&latest) {
                match self.start(&latest, &pipe) {
                    Ok(group) => {
                        claim.begin(latest.0.leader);
                        let outcome = group.finish(self.timeout, "--hook-timeout").await;
                        claim.end(latest.0.leader);
                        if let Err(why) = outcome {
                            reporter.note(Happening::HookFailed(why)).await;
                        }
                        told = Some(latest);
                    }
                    Err(error) => {
                        // A lack of memory or processes may pass; a lack of `sh` will not.
                        if error.kind() != ErrorKind::NotFound {
                            next_try = RETRY;
                        }
                        if complaints.admit(Instant::now()).is_some() {
                            reporter
                                .note(Happening::HookFailed(format!("cannot start sh: {error}")))
                                .await;
                        }
                    }
                }
            }
            if has_stopped {
                return;
            }
            tokio::select! {
                _ = timeout(next_try, standing.changed()) => {}
                Ok(()) = leader.changed() => {}
            }
        }
    }

    fn start(
        &self,
        (standing, leader): &(Standing, Option<Leader>),
        pipe: &PipeWriter,
    ) -> io::Result<ProcessGroup> {
        let mut command = shell(&self.script);
        with_standing(&mut command, standing);
        if self.follows_leader {
            with_leader(&mut command, leader.as_ref());
        }
        ProcessGroup::spawn(command.stdout(pipe.try_clone()?).stderr(pipe.try_clone()?))
    }
}
