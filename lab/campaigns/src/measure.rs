//! Trials on real processes.

use rollcall_api::{Injected, Injection, Seconds};
use rollcall_client::{Client, ClientError};
use rollcall_net::AgentName;
use rollcall_proto::{Fault, Trial};
use rollcall_text::listed;
use tokio::sync::mpsc;

use crate::{Campaign, Done, Finished, Run, Source, TrialSeeds};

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
    pub done: &'a Done,
}

impl Measurer<'_> {
    /// Runs the trials of each of `faults`, whose runs take the places from `first_place` on.
    pub async fn run(
        &self,
        faults: &[Fault],
        first_place: usize,
        finished: &mpsc::Sender<Finished>,
    ) -> Result<(), MeasureError> {
        let Campaign { seed, conditions, .. } = self.campaign;
        for (place, &fault) in (first_place..).zip(faults) {
            for number in self.done.left(self.campaign, place) {
                let mut injected = self.trial(fault, TrialSeeds::new(*seed, number)).await?;
                let trial = Trial { number, ..injected.trial.take().unwrap_or_default() };
                let work = (trial.meetings, trial.seconds.unwrap_or_default());
                let run = Run::of(injected, *seed, self.source, conditions.clone());
                let run = Run { number: place, fault, ..run };
                _ = finished.send(Finished { run, trial, work }).await;
            }
        }
        Ok(())
    }

    async fn trial(&self, fault: Fault, seeds: TrialSeeds) -> Result<Injected, MeasureError> {
        let Campaign { timeout, conditions, .. } = self.campaign;
        // A fleet that others use is never left paused.
        let then_pause = self.source == Source::Local;
        if self.needs_first_ranking().await? {
            heal(self.client, self.campaign).await?;
            let wipe = Injection { then_pause, ..Injection::first_ranking(seeds.wipe, *timeout) };
            let wiped = self.client.inject(&wipe).await?;
            if !wiped.trial.as_ref().is_some_and(|trial| trial.recovered) {
                return Ok(wiped);
            }
        } else if !self.client.confirmed(*timeout).await?.ranked {
            return Err(MeasureError::NotRanked(*timeout));
        }
        impair(self.client, self.campaign, *timeout).await?;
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
}

/// Gives the fleet its good network back. It would get it by itself, one timeout later.
pub async fn heal(client: &Client, campaign: &Campaign) -> Result<(), ClientError> {
    impair(client, campaign, Seconds::whole(0)).await
}

async fn impair(client: &Client, campaign: &Campaign, seconds: Seconds) -> Result<(), ClientError> {
    let impair = campaign.conditions.network_for(seconds);
    if impair.does_harm() {
        client.impair(&impair).await?;
    }
    Ok(())
}
