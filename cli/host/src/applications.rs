//! Keeps an agent's hook and state file told, and takes the lead from them and from each `run`
//! before the agent stops or is suspended.

use std::{
    io,
    path::PathBuf,
    time::{Duration, Instant},
};

use rollcall_daemon::Agent;
use tokio::{
    sync::watch,
    task::JoinHandle,
    time::{sleep, timeout},
};

use crate::{Hook, claim::Claim, job_control::JobControl, signals::Stop, state_file};

/// How long the hook and the file can delay the goodbye, or the exit after a second signal.
const BRIEF: Duration = Duration::from_secs(1);

/// How long a slow disk can delay the exit, or a suspension.
const DISK_LIMIT: Duration = Duration::from_secs(4);

/// After a suspension the agent listens for as long again, up to this, before it says `leader`:
/// the fleet may have chosen another.
const CATCH_UP_LIMIT: Duration = Duration::from_secs(2);

pub struct Applications {
    agent: Agent,
    hook: Option<Follower>,
    file: Option<Follower>,
    path: Option<PathBuf>,
}

/// The task that tells the hook or the file of each standing.
struct Follower {
    task: JoinHandle<()>,
    claims_lead: watch::Receiver<bool>,
}

impl Applications {
    pub fn start(agent: Agent, hook: Option<Hook>, path: Option<PathBuf>) -> io::Result<Self> {
        let hook = hook.map(|hook| {
            // One run may be under way when the lead is lost, and the next is told of that.
            let (claim, claims_lead) = Claim::new(&agent, hook.timeout.saturating_mul(2));
            let leader =
                if hook.follows_leader { agent.watch_leader() } else { watch::channel(None).1 };
            let task = tokio::spawn(hook.follow(agent.watch(), leader, claim)?);
            io::Result::Ok(Follower { task, claims_lead })
        });
        let file = path.clone().map(|path| {
            let (claim, claims_lead) = Claim::new(&agent, DISK_LIMIT);
            let task = tokio::spawn(state_file::follow(path, agent.watch(), claim));
            Follower { task, claims_lead }
        });
        Ok(Self { hook: hook.transpose()?, file, path, agent })
    }

    /// Runs the agent until it is asked to stop, and then stops it in good order.
    pub async fn serve(mut self, mut stop: Stop, job_control: JobControl) {
        tokio::select! {
            biased;
            () = stop.requested() => {}
            () = self.obey(job_control) => {}
        }
        let mut is_hurried = tokio::select! {
            () = self.give_up_lead(BRIEF, BRIEF) => false,
            () = stop.repeated() => true,
        };
        if self.agent.lease_left().is_none() {
            self.agent.leave().await;
        } else if is_hurried {
            // A goodbye would free the lease, on which a command may still count.
            drop(self.agent);
        } else {
            is_hurried = tokio::select! {
                () = self.agent.leave() => false,
                () = stop.repeated() => true,
            };
        }
        let told = async {
            tokio::join!(ended(&mut self.hook), timeout(DISK_LIMIT, ended(&mut self.file)))
        };
        tokio::select! {
            _ = told => {}
            () = sleep(BRIEF), if is_hurried => {}
            () = stop.repeated() => {}
        }
        if let Some((file, path)) = self.file.zip(self.path)
            && !file.task.is_finished()
        {
            state_file::abandon(path).await;
        }
    }

    /// Never returns.
    async fn obey(&self, mut job_control: JobControl) {
        let mut catch_up = Duration::MAX;
        loop {
            if timeout(catch_up, job_control.requested()).await.is_err() {
                self.agent.withhold_lead(false).await;
                catch_up = Duration::MAX;
                continue;
            }
            // The hook has `--hook-timeout` for its bound.
            catch_up = tokio::select! {
                () = job_control.resumed() => Duration::ZERO,
                () = self.give_up_lead(Duration::MAX, DISK_LIMIT) => {
                    let start = Instant::now();
                    job_control.suspend().await;
                    start.elapsed().min(CATCH_UP_LIMIT)
                }
            };
        }
    }

    /// The agent keeps its rank in the fleet meanwhile, so no successor starts yet.
    async fn give_up_lead(&self, hook_limit: Duration, file_limit: Duration) {
        self.agent.withhold_lead(true).await;
        _ = self.agent.watch().wait_for(|standing| !standing.leader).await;
        tokio::join!(
            self.agent.commands_ended(),
            claim_ended(self.hook.as_ref(), hook_limit, "--on-change"),
            claim_ended(self.file.as_ref(), file_limit, "--state-file"),
        );
    }
}

async fn claim_ended(follower: Option<&Follower>, limit: Duration, flag: &str) {
    let Some(mut claims_lead) = follower.map(|it| it.claims_lead.clone()) else { return };
    if timeout(limit, claims_lead.wait_for(|claims| !claims)).await.is_err() {
        tracing::warn!("{flag} has not given up the lead yet; going on without it");
    }
}

async fn ended(follower: &mut Option<Follower>) {
    if let Some(follower) = follower {
        _ = (&mut follower.task).await;
    }
}
