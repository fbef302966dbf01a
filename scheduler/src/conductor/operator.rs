//! The conductor as the HTTP API sees it.

use std::time::Instant;

use rollcall_api::{ApiError, Fleet, Pace, Roll, Seat, Setup, Status, Steer, Witness};
use rollcall_net::message::{AgentId, Answer, Control, Outcome, Report, ToAgent};
use rollcall_proto::{Schedule, Seed};
use tokio::sync::oneshot;

use super::{Conductor, Gate};
use crate::ledger::{Entry, Fate, Part};

impl Conductor {
    pub(super) fn answered(&mut self, agent: AgentId, request: u64, answer: Answer, now: Instant) {
        let Some(asker) = self.requests.remove(&(agent, request)) else { return };
        if let Answer::Overwritten(output) = answer {
            // Through the ledger, so that no older report is judged after it.
            let (step, output) = (self.ledger.next_step(), Some(output));
            let report = Report { step, outcome: Outcome::Applied, output, sent_bytes: 0 };
            self.ledger.push(Entry::Solo(Part { agent, fate: Fate::Reported(report, now) }));
        }
        _ = asker.send(answer);
    }

    fn obstacle(&self) -> Option<String> {
        match &self.problem {
            Some(problem) => Some(problem.to_string()),
            None if self.roster.len() == 0 => Some("no agent has joined; start some".into()),
            None if !self.is_assembled() => Some("agents are still joining; wait a moment".into()),
            None => None,
        }
    }
}

impl Fleet for Conductor {
    fn status(&self, now: Instant) -> Status {
        Status {
            setup: Setup::new(&self.config.spec, self.rules.as_ref()),
            n: self.size(),
            ranked: self.is_ranked(),
            confirmed: self.is_ranked() && self.witness.is_confirmed(),
            leader: Seat::leader(self.roster.seats()).map(|seat| seat.name.clone()),
            counters: self.witness.counters(),
            rate: self.pacer.rate(self.size(), now),
            sampled_ms: None,
            adaptive: self.pacer.pace.is_adaptive(),
            paused: self.gate == Gate::Closed || self.steps_left.is_some(),
            problem: self.obstacle(),
            absent: self.size() - self.roster.len(),
            dropped: self.roster.dropped(now),
            last_recovery: self.witness.last_recovery(),
            agents: self.roster.statuses(),
        }
    }

    fn is_ranked(&self) -> bool {
        self.is_in_step() && self.witness.is_ranked()
    }

    fn roll(&self) -> Result<Roll, ApiError> {
        match (self.obstacle(), self.rules.clone()) {
            (None, Some(rules)) => {
                Ok(Roll { rules, seats: self.roster.seats().cloned().collect() })
            }
            (obstacle, _) => Err(ApiError::NotRunning(obstacle.unwrap_or_default())),
        }
    }

    fn witness(&mut self) -> &mut Witness {
        &mut self.witness
    }

    fn control(&mut self, agent: AgentId, control: Control, answer: oneshot::Sender<Answer>) {
        if self.roster.get(agent).is_some_and(|member| member.seat.reachable) {
            // Those who gave up waiting; a whole fleet's worth of live ones may be here too.
            if self.next_request.is_multiple_of(256) {
                self.requests.retain(|_, asker| !asker.is_closed());
            }
            self.next_request += 1;
            self.requests.insert((agent, self.next_request), answer);
            self.outbox.push((agent, ToAgent::Control { request: self.next_request, control }));
        }
    }

    fn steer(&mut self, steer: Steer) {
        if let Some(choice) = steer.rate {
            self.pacer.pace = choice.fixed().map_or(self.config.pace, Pace::Fixed);
        }
        if let Some(pauses) = steer.pauses() {
            let steps = steer.step.map(|more| u64::from(more) + self.steps_left.unwrap_or(0));
            (self.gate, self.steps_left) = (Gate::Open, pauses.then_some(steps.unwrap_or(0)));
        }
    }

    fn halt(&mut self) {
        self.is_halted = true;
    }

    fn is_drained(&self) -> bool {
        self.ledger.is_empty()
    }

    fn resume(&mut self) {
        self.is_halted = false;
    }

    fn reseed(&mut self, seed: Seed, then_pause: bool) {
        self.schedule = Schedule::new(seed);
        self.gate = if then_pause { Gate::OpenForTrial } else { Gate::Open };
    }
}
