//! The core as the HTTP API sees it.

use std::time::Instant;

use rollcall_api::{
    ApiError, ContactsView, Fleet, Journal, Lead, Monitor, Reseed, Seat, Setup, Snapshot, Status,
    Steer,
};
use rollcall_contacts::RollCall;
use rollcall_net::message::{AgentId, Answer, Control, Outcome, Report, ToAgent};
use rollcall_pace::Pace;
use rollcall_proto::Output;
use tokio::sync::oneshot;

use super::{Core, Gate};
use crate::pending::{Entry, Fate, Part};

impl Core {
    pub(super) fn answered(&mut self, agent: AgentId, request: u64, answer: Answer, now: Instant) {
        let Some(asker) = self.requests.remove(agent, request) else { return };
        if let Answer::Overwritten(output) = answer {
            self.note_output(agent, Some(output), now);
        }
        _ = asker.send(answer);
    }

    /// In line with the tasks, so that no older report is judged after it.
    pub(super) fn note_output(&mut self, agent: AgentId, output: Option<Output>, now: Instant) {
        let step = self.pending.next_step();
        let report = Report { step, outcome: Outcome::Applied, output, sent_bytes: 0 };
        self.pending.push(Entry::Solo(Part { agent, fate: Fate::Reported(report, now) }));
    }

    fn obstacle(&self) -> Option<String> {
        match &self.problem {
            Some(problem) => Some(problem.to_string()),
            None if self.members.len() == 0 => Some("no agent has joined; start some".into()),
            None if !self.is_assembled() => Some("agents are still joining; wait a moment".into()),
            None => None,
        }
    }
}

impl Fleet for Core {
    fn status(&self, now: Instant) -> Status {
        Status {
            setup: Setup::new(&self.config.spec, self.rules.as_ref()),
            contacts: self.pairing.description.clone(),
            seen_by: None,
            n: self.size(),
            ranked: self.is_ranked(),
            confirmed: self.is_ranked() && self.monitor.is_confirmed(),
            lead: Lead::of(self.members.seats()),
            counters: self.monitor.counters(),
            rate: self.pacer.rate(self.size(), now),
            sampled_ms: None,
            adaptive: self.pacer.pace.is_adaptive(),
            paused: self.gate == Gate::Closed || self.steps_left.is_some(),
            problem: self.obstacle(),
            absent: self.size() - self.members.len(),
            dropped: self.members.dropped(now),
            last_recovery: self.monitor.last_recovery(),
            scheduler_keys: self.keys.map(Into::into),
            agents: self.members.statuses(),
        }
    }

    fn is_ranked(&self) -> bool {
        self.is_in_step() && self.monitor.is_ranked()
    }

    fn snapshot(&self) -> Result<Snapshot, ApiError> {
        match (self.obstacle(), self.rules.clone()) {
            (None, Some(rules)) => Ok(Snapshot { rules, seats: self.seats() }),
            (obstacle, _) => Err(ApiError::NotRunning(obstacle.unwrap_or_default())),
        }
    }

    fn seats(&self) -> Vec<Seat> {
        self.members.seats().cloned().collect()
    }

    fn journal(&self) -> Option<&Journal> {
        Some(&self.journal)
    }

    fn monitor(&mut self) -> &mut Monitor {
        &mut self.monitor
    }

    fn ask(&mut self, agent: AgentId, control: Control) -> oneshot::Receiver<Answer> {
        let (reply, answer) = oneshot::channel();
        if self.members.get(agent).is_some_and(|member| member.seat.reachable) {
            let request = self.requests.insert(agent, reply);
            self.outbox.push((agent, ToAgent::Control { request, control }));
        }
        answer
    }

    fn steer(&mut self, steer: Steer) -> Result<(), ApiError> {
        if let Some(choice) = steer.rate {
            self.pacer.pace = choice.fixed().map_or(self.config.pace, Pace::Fixed);
        }
        if let Some(pauses) = steer.pauses() {
            let steps = steer.step.map(|more| u64::from(more) + self.steps_left.unwrap_or(0));
            (self.gate, self.steps_left) = (Gate::Open, pauses.then_some(steps.unwrap_or(0)));
        }
        Ok(())
    }

    fn halt(&mut self) {
        self.is_halted = true;
    }

    fn is_drained(&self) -> bool {
        self.pending.is_empty()
    }

    fn resume(&mut self) {
        self.is_halted = false;
    }

    fn reseed(&mut self, Reseed { seed, then_pause, uniform }: Reseed) {
        self.pairing.reseed(seed, uniform);
        self.monitor.schedule_ms = self.pairing.now_ms();
        // From here on, the seed alone decides who meets.
        for member in self.members.members_mut() {
            (member.is_newcomer, member.told_ms) = (false, self.pairing.now_ms());
        }
        self.gate = if then_pause { Gate::OpenForTrial } else { Gate::Open };
    }

    fn roll_call(&self, Reseed { seed, uniform, .. }: Reseed) -> Option<RollCall> {
        let is_whole = self.members.reachable().count() == self.size();
        Some(self.pairing.roll_call(self.rules.as_ref().filter(|_| is_whole)?, seed, uniform))
    }

    fn contacts(&self) -> Option<ContactsView> {
        self.pairing.view(self.members.seats().map(|seat| seat.name.clone()).collect())
    }
}
