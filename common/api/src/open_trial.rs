//! A trial that is under way on a running fleet.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use rollcall_contacts::Baseline;
use rollcall_net::message::AgentId;
use rollcall_proto::{Fault, LastChanges, Recovery, Trial};
use tokio::sync::oneshot;

use crate::{Counters, Seat, counters::Moment};

/// What is known of a trial when it begins.
#[derive(Debug)]
pub struct TrialStart {
    pub fault: Fault,
    pub targets: usize,
    /// The fleet before the fault.
    pub before: Vec<Seat>,
    pub time_limit: Duration,
    /// None unless a scheduler draws the meetings, among agents that are all there.
    pub baseline: Option<Baseline>,
}

#[derive(Debug)]
pub struct OpenTrial {
    pub start: TrialStart,
    pub began: Moment,
    pub recovery: Recovery,
    pub last_changes: LastChanges<AgentId>,
    pub verdict: oneshot::Sender<Trial>,
}

impl OpenTrial {
    /// How many more meetings it may take, if there is a limit.
    pub fn meetings_left(&self, counters: Counters) -> Option<u64> {
        let held = counters.meetings - self.began.counters.meetings;
        Some(self.start.baseline?.cutoff()?.saturating_sub(held))
    }

    pub fn is_overdue(&self, counters: Counters, now: Instant) -> bool {
        now >= self.began.at + self.start.time_limit || self.meetings_left(counters) == Some(0)
    }

    /// Gives the verdict. `end` is when the fleet became ranked, or else the present.
    pub fn close(self, seats: &[&Seat], end: Moment, counters: Counters) {
        let Self { start, began, recovery, last_changes, verdict } = self;
        let seats = seats.iter().copied();
        let (before, after) = (began.counters, end.counters);
        let trial = recovery.finish(counters.meetings - before.meetings);
        let leader = Seat::leader(seats.clone()).map(|seat| &seat.name);
        let former_leader = Seat::leader(&start.before).map(|seat| &seat.name);
        let former: HashMap<_, _> = start.before.iter().map(|it| (&it.name, it.rank())).collect();
        let has_moved = |seat: &&Seat| former.get(&seat.name).is_some_and(|&r| r != seat.rank());
        let name_of = |id| seats.clone().find(|seat| seat.id == id).map(|it| it.name.to_string());
        let last_right = last_changes.agents().filter(|_| trial.recovered).filter_map(name_of);
        let trial = Trial {
            seconds: Some(end.at.saturating_duration_since(began.at).as_secs_f64()),
            ranks: seats.clone().map(Seat::rank).collect(),
            leader_kept: leader.is_some() && leader == former_leader,
            ranks_moved: Some(seats.clone().filter(has_moved).count() as u32),
            last_right: last_right.collect(),
            torn: after.torn - before.torn,
            skipped: after.skipped - before.skipped,
            bytes: Some(after.bytes - before.bytes),
            ..trial
        };
        _ = verdict.send(match start.baseline {
            Some(baseline) => {
                baseline.complete(trial, end.schedule_ms.saturating_sub(began.schedule_ms))
            }
            None => trial,
        });
    }
}
