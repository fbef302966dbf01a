//! Follows a fleet's outputs: counts what happens, and times the recovery from a fault.

use std::time::{Duration, Instant};

use rollcall_net::AgentName;
use rollcall_proto::{Fault, FleetSize, Output, Recovery, Rules, Tally, Trial};
use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;

use crate::{Recovered, Seat, chronicle::Chronicle};

/// Totals since the start of the process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counters {
    /// Meetings that at least one side applied.
    pub meetings: u64,
    /// Those of them that only one side applied.
    pub torn: u64,
    /// Meetings that neither side applied.
    pub skipped: u64,
    /// Those of them whose partner was in another meeting. None under a scheduler.
    #[serde(default)]
    pub busy: u64,
    /// UDP payload that the agents have sent.
    pub bytes: u64,
}

/// How many sides applied a meeting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Whole,
    Torn,
    Skipped,
}

pub type Verdict = oneshot::Receiver<Trial>;

#[derive(Debug)]
pub struct Witness {
    tally: Tally,
    hold: u64,
    counters: Counters,
    /// Since when the fleet has been ranked, if it is.
    ranked: Option<Moment>,
    trial: Option<OpenTrial>,
    chronicle: Chronicle,
}

#[derive(Clone, Copy, Debug)]
pub struct Moment {
    pub at: Instant,
    pub counters: Counters,
}

#[derive(Debug)]
struct OpenTrial {
    recovery: Recovery,
    began: Moment,
    deadline: Instant,
    former_leader: Option<AgentName>,
    verdict: oneshot::Sender<Trial>,
}

impl Witness {
    pub fn new(now: Instant) -> Self {
        let (tally, chronicle) = (Tally::new(FleetSize::ONE, []), Chronicle::new(now));
        Self { tally, hold: 0, counters: Counters::default(), ranked: None, trial: None, chronicle }
    }

    pub(crate) fn chronicle(&self) -> &Chronicle {
        &self.chronicle
    }

    pub fn last_recovery(&self) -> Option<Recovered> {
        self.chronicle.last_recovery()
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
        self.chronicle.observe(&self.tally, now);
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
        self.chronicle.strike(fault, targets, began);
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
        if let Some(end) = confirmed.filter(|_| self.chronicle.is_upset()) {
            let leader = Seat::leader(seats.clone()).map(|seat| seat.name.clone());
            self.chronicle.settle(self.tally.n(), leader, end);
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
