//! Keeps an agent's hook and state file told, and takes the lead from them and from each `run`
//! before the agent stops or is suspended.

use std::{
    convert::Infallible,
    io,
    path::PathBuf,
    time::{Duration, Instant},
};

use rollcall_api::Happening;
use rollcall_daemon::Agent;
use rollcall_net::message::LeadEnd;
use tokio::{
    sync::watch,
    task::JoinHandle,
    time::{sleep, timeout},
};

use crate::{Check, Hook, claim::Claim, job_control::JobControl, signals::Stop, state_file};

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
    pub fn start(
        agent: Agent,
        check: Option<Check>,
        hook: Option<Hook>,
        path: Option<PathBuf>,
    ) -> io::Result<Self> {
        if let Some(check) = check {
            tokio::spawn(check.repeat(agent.watch(), agent.reporter()));
        }
        let hook = hook.map(|hook| {
            // One run may be under way when the lead is lost, and the next is told of that.
            let (claim, claims_lead) = Claim::new(&agent, hook.timeout.saturating_mul(2));
            let leader =
                if hook.follows_leader { agent.watch_leader() } else { watch::channel(None).1 };
            let task = tokio::spawn(hook.follow(agent.watch(), leader, claim, agent.reporter())?);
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
        let signal = tokio::select! {
            biased;
            signal = stop.requested() => signal,
            never = self.obey(job_control) => match never {},
        };
        self.agent.end_plan();
        self.agent.reporter().note(Happening::Stopping(signal)).await;
        let prepared = async {
            self.give_up_lead(LeadEnd::Stop, BRIEF, BRIEF).await;
            self.agent.prepare_to_leave().await
        };
        let (is_hurried, keep_rank_for) = tokio::select! {
            keep_rank_for = prepared => (false, keep_rank_for),
            () = stop.repeated() => (true, None),
        };
        if is_hurried && self.agent.lease_left().is_some() {
            // A goodbye would free the lease, on which a command may still count.
            drop(self.agent);
        } else {
            self.agent.say_goodbye(keep_rank_for).await;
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

    async fn obey(&self, mut job_control: JobControl) -> Infallible {
        let mut catch_up = Duration::MAX;
        loop {
            if timeout(catch_up, job_control.requested()).await.is_err() {
                self.agent.withhold_lead(None).await;
                catch_up = Duration::MAX;
                continue;
            }
            // The hook has `--hook-timeout` for its bound.
            catch_up = tokio::select! {
                () = job_control.resumed() => Duration::ZERO,
                () = self.give_up_lead(LeadEnd::Suspension, Duration::MAX, DISK_LIMIT) => {
                    let start = Instant::now();
                    job_control.suspend().await;
                    start.elapsed().min(CATCH_UP_LIMIT)
                }
            };
        }
    }

    /// The agent keeps its rank in the fleet meanwhile, so no successor starts yet.
    async fn give_up_lead(&self, why: LeadEnd, hook_limit: Duration, file_limit: Duration) {
        self.agent.withhold_lead(Some(why)).await;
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
