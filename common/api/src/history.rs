//! What has lately happened to a fleet: its phases over time, the faults and the recoveries.

use std::{collections::VecDeque, time::Instant};

use prometheus::{Histogram, HistogramOpts};
use rollcall_net::AgentName;
use rollcall_proto::{Fault, FleetSize, Sample, Tally};
use serde::{Deserialize, Serialize};

use crate::counters::Moment;

const SAMPLES_LIMIT: usize = 2048;
const SAMPLE_SPACING_MS: u64 = 5;

/// Of faults, and of recoveries.
const EVENTS_LIMIT: usize = 64;

/// `GET /v1/history`. Times count from the start of the watch.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(rename = "History"))]
pub struct HistoryReport {
    pub now_ms: u64,
    pub samples: Vec<TimedSample>,
    pub faults: VecDeque<Struck>,
    pub recoveries: VecDeque<Recovered>,
}

/// The fleet from `at_ms` until the next sample.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(inline))]
pub struct TimedSample {
    pub at_ms: u64,
    pub n: FleetSize,
    #[serde(flatten)]
    pub sample: Sample,
}

#[derive(Clone, Copy, Debug, Serialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(inline))]
pub struct Struck {
    pub at_ms: u64,
    pub meetings: u64,
    pub fault: Fault,
    pub targets: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(rename = "Recovery"))]
pub struct Recovered {
    /// Counts from 1.
    pub number: u64,
    /// When the recovery began.
    pub at_ms: u64,
    /// None unless an operator caused it.
    pub fault: Option<Fault>,
    pub n: FleetSize,
    pub seconds: f64,
    pub meetings: u64,
    pub parallel_time: f64,
    pub leader_kept: bool,
}

#[derive(Debug)]
pub struct History {
    began: Instant,
    samples: VecDeque<TimedSample>,
    faults: VecDeque<Struck>,
    recoveries: VecDeque<Recovered>,
    /// The start and the cause of the recovery that is under way.
    recovery: Option<(Moment, Option<Fault>)>,
    /// Who led when the last recovery ended.
    leader: Option<AgentName>,
    is_resetting: bool,
    pub resets: u64,
    pub leader_changes: u64,
    pub recovery_seconds: Histogram,
}

impl History {
    pub fn new(began: Instant) -> Self {
        Self {
            began,
            samples: VecDeque::new(),
            faults: VecDeque::new(),
            recoveries: VecDeque::new(),
            recovery: None,
            leader: None,
            is_resetting: false,
            resets: 0,
            leader_changes: 0,
            recovery_seconds: recovery_histogram(
                "rollcall_recovery_seconds",
                "Time from a fault, or a loss of the ranking, until the fleet is ranked for good.",
            ),
        }
    }

    pub fn observe(&mut self, tally: &Tally, now: Moment) {
        if !tally.is_ranked() {
            self.recovery.get_or_insert((now, None));
        }
        self.resets += u64::from(tally.is_resetting() && !self.is_resetting);
        self.is_resetting = tally.is_resetting();

        let mut at_ms = self.milliseconds(now.at);
        if let Some(last) = self.samples.back().filter(|s| at_ms < s.at_ms + SAMPLE_SPACING_MS) {
            at_ms = last.at_ms;
            self.samples.pop_back();
        }
        let sample = tally.sample(now.counters.meetings);
        push_bounded(&mut self.samples, SAMPLES_LIMIT, TimedSample { at_ms, n: tally.n(), sample });
    }

    pub fn strike(&mut self, fault: Fault, targets: usize, now: Moment) {
        let (at_ms, meetings) = (self.milliseconds(now.at), now.counters.meetings);
        push_bounded(&mut self.faults, EVENTS_LIMIT, Struck { at_ms, meetings, fault, targets });
        self.recovery = Some((now, Some(fault)));
    }

    pub fn is_recovering(&self) -> bool {
        self.recovery.is_some()
    }

    /// The fleet became ranked at `end`, and has stayed so for its hold.
    pub fn settle(&mut self, n: FleetSize, leader: Option<AgentName>, end: Moment) {
        let Some((start, fault)) = self.recovery.take() else { return };
        let meetings = end.counters.meetings.saturating_sub(start.counters.meetings);
        let recovered = Recovered {
            number: self.last_recovery().map_or(1, |last| last.number + 1),
            at_ms: self.milliseconds(start.at),
            fault,
            n,
            seconds: end.at.duration_since(start.at).as_secs_f64(),
            meetings,
            parallel_time: n.parallel_time(meetings),
            leader_kept: leader == self.leader,
        };
        self.leader_changes += u64::from(self.leader.is_some() && !recovered.leader_kept);
        self.leader = leader;
        self.recovery_seconds.observe(recovered.seconds);
        push_bounded(&mut self.recoveries, EVENTS_LIMIT, recovered);
    }

    pub fn last_recovery(&self) -> Option<Recovered> {
        self.recoveries.back().copied()
    }

    pub fn report(&self, since_ms: u64, now: Instant) -> HistoryReport {
        let first = self.samples.partition_point(|sample| sample.at_ms < since_ms);
        HistoryReport {
            now_ms: self.milliseconds(now),
            samples: self.samples.range(first..).cloned().collect(),
            faults: self.faults.clone(),
            recoveries: self.recoveries.clone(),
        }
    }

    fn milliseconds(&self, at: Instant) -> u64 {
        at.duration_since(self.began).as_millis() as u64
    }
}

/// For a fleet or one agent. Its buckets run from a fast network's milliseconds to a radio's
/// minutes.
pub fn recovery_histogram(name: &'static str, help: &'static str) -> Histogram {
    let buckets = vec![0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0];
    Histogram::with_opts(HistogramOpts::new(name, help).buckets(buckets))
        .expect("the name and buckets are valid constants")
}

/// The oldest item makes room, if need be.
pub fn push_bounded<T>(ring: &mut VecDeque<T>, limit: usize, item: T) {
    if ring.len() == limit {
        ring.pop_front();
    }
    ring.push_back(item);
}
