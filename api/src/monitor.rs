//! Follows a fleet's outputs: counts what happens, and times the recovery from a fault.

use std::time::{Duration, Instant};

use rollcall_net::AgentName;
use rollcall_proto::{Fault, FleetSize, Output, Recovery, Rules, Tally, Trial};
use tokio::sync::oneshot;

use crate::{
    Counters, Seat,
    counters::Moment,
    history::{History, Recovered},
};

/// How many sides applied a meeting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Whole,
    Torn,
    Skipped,
}

pub type Verdict = oneshot::Receiver<Trial>;

#[derive(Debug)]
pub struct Monitor {
    tally: Tally,
    hold: u64,
    counters: Counters,
    /// Since when the fleet has been ranked, if it is.
    ranked: Option<Moment>,
    trial: Option<OpenTrial>,
    history: History,
}

#[derive(Debug)]
struct OpenTrial {
    recovery: Recovery,
    began: Moment,
    deadline: Instant,
    former_leader: Option<AgentName>,
    verdict: oneshot::Sender<Trial>,
}

impl Monitor {
    pub fn new(now: Instant) -> Self {
        let (tally, history) = (Tally::new(FleetSize::ONE, []), History::new(now));
        Self { tally, hold: 0, counters: Counters::default(), ranked: None, trial: None, history }
    }

    pub(crate) fn history(&self) -> &History {
        &self.history
    }

    pub fn last_recovery(&self) -> Option<Recovered> {
        self.history.last_recovery()
    }

    pub fn counters(&self) -> Counters {
        self.counters
    }

    pub fn is_ranked(&self) -> bool {
        self.ranked.is_some()
    }

    pub fn is_confirmed(&self) -> bool {
        self.ranked.is_some() && self.meetings_until_confirmed() == 0
    }

    /// The fewest meetings after which the fleet can have been ranked for a whole hold.
    pub fn meetings_until_confirmed(&self) -> u64 {
        let held = self.ranked.map_or(0, |since| self.counters.meetings - since.counters.meetings);
        self.hold.saturating_sub(held)
    }

    pub fn is_in_trial(&self) -> bool {
        self.trial.is_some()
    }

    /// The fleet now runs under `rules`, and these are the outputs that count.
    pub fn recount(&mut self, rules: &Rules, outputs: impl Iterator<Item = Output>, at: Instant) {
        (self.tally, self.hold) = (Tally::new(rules.n(), outputs), rules.hold());
        self.ranked = None;
        self.observe(at);
    }

    pub fn count_meetings(&mut self, ending: Ending, count: u64) {
        let Counters { meetings, torn, skipped, .. } = &mut self.counters;
        *if ending == Ending::Skipped { skipped } else { meetings } += count;
        *torn += if ending == Ending::Torn { count } else { 0 };
    }

    pub fn count_busy(&mut self, refusals: u32) {
        self.counters.busy += u64::from(refusals);
    }

    pub fn count_bytes(&mut self, bytes: u32) {
        self.counters.bytes += u64::from(bytes);
    }

    /// One agent's output changes. [`Self::observe`] must follow, once a meeting's both have.
    pub fn replace(&mut self, old: Option<Output>, new: Option<Output>) {
        self.tally.replace(old, new);
    }

    /// Takes note of the outputs, which have been as they are since `at`.
    pub fn observe(&mut self, at: Instant) {
        let now = Moment { at, counters: self.counters };
        self.ranked = self.tally.is_ranked().then(|| self.ranked.unwrap_or(now));
        self.history.observe(&self.tally, now);
        if let Some(OpenTrial { recovery, began, .. }) = &mut self.trial {
            recovery.observe(self.counters.meetings - began.counters.meetings, &self.tally);
        }
    }

    /// Starts a trial from the fleet as `fault` has left it. One still open ends without a verdict.
    pub(crate) fn open_trial(
        &mut self,
        (fault, targets): (Fault, usize),
        former_leader: Option<AgentName>,
        limit: Duration,
        now: Instant,
    ) -> Verdict {
        let (verdict, awaited) = oneshot::channel();
        let began = Moment { at: now, counters: self.counters };
        self.history.strike(fault, targets, began);
        // Ranks that outlast a fault prove nothing until they have held anew.
        self.ranked = self.ranked.map(|_| began);
        let recovery = Recovery::new(&self.tally, self.hold);
        let deadline = now + limit;
        self.trial = Some(OpenTrial { recovery, began, deadline, former_leader, verdict });
        awaited
    }

    /// Records a recovery once it is confirmed. Gives the open trial its verdict then, or when it
    /// is out of time, and says whether it did.
    pub fn conclude<'a>(
        &mut self,
        seats: impl Iterator<Item = &'a Seat> + Clone,
        now: Instant,
    ) -> bool {
        let confirmed = self.ranked.filter(|_| self.is_confirmed());
        if let Some(end) = confirmed.filter(|_| self.history.is_recovering()) {
            let leader = Seat::leader(seats.clone()).map(|seat| seat.name.clone());
            self.history.settle(self.tally.n(), leader, end);
        }
        let Some(open) = self.trial.take_if(|open| confirmed.is_some() || now >= open.deadline)
        else {
            return false;
        };
        let end = confirmed.unwrap_or(Moment { at: now, counters: self.counters });
        let (before, after) = (open.began.counters, end.counters);
        let leader = Seat::leader(seats.clone()).map(|seat| &seat.name);
        let trial = Trial {
            seconds: Some(end.at.saturating_duration_since(open.began.at).as_secs_f64()),
            ranks: seats.map(|seat| seat.output.and_then(|output| output.rank)).collect(),
            leader_kept: leader.is_some() && leader == open.former_leader.as_ref(),
            torn: after.torn - before.torn,
            skipped: after.skipped - before.skipped,
            bytes: Some(after.bytes - before.bytes),
            ..open.recovery.finish(self.counters.meetings - before.meetings)
        };
        _ = open.verdict.send(trial);
        true
    }
}
