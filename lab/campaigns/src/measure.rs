//! Trials on real processes.

use rollcall_api::{Injected, Injection, Seconds};
use rollcall_client::{Client, ClientError};
use rollcall_net::AgentName;
use rollcall_proto::{Fault, Trial};
use rollcall_text::listed;
use tokio::sync::mpsc;

use crate::{Campaign, Finished, Run, Source, TrialSeeds};

#[derive(Debug, thiserror::Error)]
pub enum MeasureError {
    #[error(transparent)]
    Client(#[from] ClientError),
    #[error("a trial needs a ranked fleet, and after {0} s this one is not; see `rollcall status`")]
    NotRanked(Seconds),
    #[error(
        "the fault did not reach {}, so its trial is void; bring them into range, \
         or use `rollcall inject` and `rollcall collect`",
        listed(.0)
    )]
    OutOfRange(Vec<AgentName>),
}

/// Runs a campaign's trials on one fleet.
pub struct Measurer<'a> {
    pub campaign: &'a Campaign,
    pub client: &'a Client,
    pub source: Source,
}

impl Measurer<'_> {
    /// Runs the trials of each of `faults`, whose runs take the places from `first_place` on.
    pub async fn run(
        &self,
        faults: &[Fault],
        first_place: usize,
        finished: &mpsc::Sender<Finished>,
    ) -> Result<(), MeasureError> {
        let Campaign { trials, seed, conditions, .. } = self.campaign;
        for (place, &fault) in (first_place..).zip(faults) {
            for number in 0..*trials {
                let mut injected = self.trial(fault, TrialSeeds::new(*seed, number)).await?;
                let trial = Trial { number, ..injected.trial.take().unwrap_or_default() };
                let work = (trial.meetings, trial.seconds.unwrap_or_default());
                let run =
                    Run { fault, ..Run::of(injected, *seed, self.source, conditions.clone()) };
                _ = finished.send(Finished { place, run, trial, work }).await;
            }
        }
        Ok(())
    }

    /// Gives the fleet its good network back. It would get it by itself, one timeout later.
    pub async fn heal(&self) -> Result<(), ClientError> {
        self.impair(Seconds::whole(0)).await
    }

    async fn trial(&self, fault: Fault, seeds: TrialSeeds) -> Result<Injected, MeasureError> {
        let Campaign { timeout, conditions, .. } = self.campaign;
        // A fleet that others use is never left paused.
        let then_pause = self.source == Source::Local;
        if self.needs_first_ranking().await? {
            self.heal().await?;
            let wipe = Injection { then_pause, ..Injection::first_ranking(seeds.wipe, *timeout) };
            let wiped = self.client.inject(&wipe).await?;
            if !wiped.trial.as_ref().is_some_and(|trial| trial.recovered) {
                return Ok(wiped);
            }
        } else if !self.client.confirmed(*timeout).await?.ranked {
            return Err(MeasureError::NotRanked(*timeout));
        }
        self.impair(*timeout).await?;
        let injection = Injection {
            targets: conditions.targets.clone(),
            start: self.campaign.start.as_ref().map(|file| file.states.clone()),
            then_pause,
            ..Injection::repeatable(fault, seeds.fault, *timeout)
        };
        match self.client.inject(&injection).await? {
            injected if injected.unreached.is_empty() => Ok(injected),
            injected => Err(MeasureError::OutOfRange(injected.unreached)),
        }
    }

    /// On its contacts, a running fleet may never be ranked by itself.
    async fn needs_first_ranking(&self) -> Result<bool, ClientError> {
        if self.source == Source::Local {
            return Ok(true);
        }
        let status = self.client.status().await?;
        Ok(status.contacts.is_some() && !status.ranked)
    }

    async fn impair(&self, seconds: Seconds) -> Result<(), ClientError> {
        let impair = self.campaign.conditions.network_for(seconds);
        if impair.does_harm() {
            self.client.impair(&impair).await?;
        }
        Ok(())
    }
}
