//! Follows a fleet's outputs: counts what happens, and times the recovery from a fault.

use std::time::Instant;

use rollcall_net::message::AgentId;
use rollcall_proto::{FleetSize, LastChanges, Output, Recovery, Rules, Tally, Trial};
use tokio::sync::oneshot;

use crate::{
    Counters, Seat,
    counters::Moment,
    history::{History, Recovered},
    open_trial::{OpenTrial, TrialStart},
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
    /// The protocol's own, and that on the contacts of the last trial.
    holds: (u64, u64),
    counters: Counters,
    /// The schedule's time at the last meeting that was counted.
    pub schedule_ms: u64,
    /// Since when the fleet has been ranked, if it is.
    ranked: Option<Moment>,
    trial: Option<OpenTrial>,
    history: History,
}

impl Monitor {
    pub fn new(now: Instant) -> Self {
        Self {
            tally: Tally::new(FleetSize::ONE, []),
            holds: (0, 0),
            counters: Counters::default(),
            schedule_ms: 0,
            ranked: None,
            trial: None,
            history: History::new(now),
        }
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
        self.hold().saturating_sub(held)
    }

    /// After how many more meetings the open trial is given up, if it has such a limit.
    pub fn meetings_until_cutoff(&self) -> Option<u64> {
        self.trial.as_ref()?.meetings_left(self.counters)
    }

    pub fn is_in_trial(&self) -> bool {
        self.trial.is_some()
    }

    /// The fleet now runs under `rules`, and these are the outputs that count.
    pub fn recount(&mut self, rules: &Rules, outputs: impl Iterator<Item = Output>, at: Instant) {
        (self.tally, self.holds.0) = (Tally::new(rules.n(), outputs), rules.hold());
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
    pub fn replace(&mut self, agent: AgentId, old: Option<Output>, new: Option<Output>) {
        self.tally.replace(old, new);
        let [old, new] = [old, new].map(|output| output.and_then(|output| output.rank));
        if let Some(trial) = self.trial.as_mut().filter(|_| old != new) {
            trial.last_changes.note(agent);
        }
    }

    /// Takes note of the outputs, which have been as they are since `at`.
    pub fn observe(&mut self, at: Instant) {
        let now = self.moment(at);
        self.ranked = self.tally.is_ranked().then(|| self.ranked.unwrap_or(now));
        self.history.observe(&self.tally, now);
        if let Some(OpenTrial { recovery, began, .. }) = &mut self.trial {
            recovery.observe(self.counters.meetings - began.counters.meetings, &self.tally);
        }
    }

    /// Starts a trial from the fleet as `fault` has left it. One still open ends without a verdict.
    pub(crate) fn open_trial(&mut self, start: TrialStart, now: Instant) -> Verdict {
        let ((verdict, awaited), began) = (oneshot::channel(), self.moment(now));
        self.history.strike(start.fault, start.targets, began);
        // Ranks that outlast a fault prove nothing until they have held anew.
        self.ranked = self.ranked.map(|_| began);
        self.holds.1 = start.baseline.map_or(0, |baseline| baseline.hold);
        let recovery = Recovery::new(&self.tally, self.hold());
        let last_changes = LastChanges::default();
        self.trial = Some(OpenTrial { start, began, recovery, last_changes, verdict });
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
        let (counters, end) = (self.counters, confirmed.unwrap_or(self.moment(now)));
        let over = self.trial.take_if(|it| confirmed.is_some() || it.is_overdue(counters, now));
        let Some(trial) = over else { return false };
        trial.close(&Vec::from_iter(seats), end, counters);
        true
    }

    fn hold(&self) -> u64 {
        self.holds.0.max(self.holds.1)
    }

    fn moment(&self, at: Instant) -> Moment {
        Moment { at, counters: self.counters, schedule_ms: self.schedule_ms }
    }
}
