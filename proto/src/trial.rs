//! The record of one recovery, as it stands in a result file.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Phase, Rank};

/// Times are parallel time unless a name says `seconds`. The hold is never part of a figure.
/// In a trial that did not recover, the figures run up to the moment at which it was given up.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Trial {
    /// The trial's place in its run, from 0. The trial's seed is derived from this and the run's.
    #[serde(default)]
    pub number: u32,
    /// Whether the fleet recovered. In a run until detection, a detected error counts too.
    pub recovered: bool,
    pub meetings: u64,
    pub parallel_time: f64,
    /// None if simulated.
    pub seconds: Option<f64>,
    /// The ranks at the end, in the agents' order.
    pub ranks: Vec<Option<Rank>>,
    /// Whether the agent that led before the fault leads at the end.
    pub leader_kept: bool,
    /// How many agents end with another rank than they had before the fault.
    pub ranks_moved: Option<u32>,
    /// The agents whose ranks were the last to change, the very last first. Empty unless recovered.
    #[serde(default)]
    pub last_right: Vec<String>,
    /// The time that the same meetings took to bring every agent news of every other. None without
    /// a scheduler.
    pub roll_call: Option<f64>,
    /// The length of the recovery on the contacts' clock, if they have one, as a trace does.
    pub contact_seconds: Option<f64>,
    /// The length of the roll call on the contacts' clock.
    pub roll_call_seconds: Option<f64>,
    /// On a trace: when the fault struck, counted from the trace's first contact.
    pub fault_at_seconds: Option<f64>,
    /// On a trace: how often it ran out and was begun again before the trial ended.
    pub loops: Option<u64>,
    /// On contacts: the time by which the fleet had to be ranked. A run's trials all have the same.
    pub limit: Option<f64>,
    /// On a trace: that limit on its clock.
    pub limit_seconds: Option<f64>,
    /// Whether the trial was given up at that limit, and not at a timeout.
    #[serde(default)]
    pub out_of_roll_calls: bool,
    /// Meetings that only one side applied.
    pub torn: u64,
    /// Meetings that neither side applied. They are not counted in `meetings`.
    pub skipped: u64,
    /// UDP payload that the agents sent, to each other and to the scheduler. None if simulated.
    pub bytes: Option<u64>,
    #[serde(default)]
    pub time_without_leader: f64,
    #[serde(default)]
    pub time_with_several_leaders: f64,
    #[serde(default)]
    pub stages: Stages,
    #[serde(default)]
    pub timeline: Vec<Sample>,
}

impl Trial {
    /// Adds the ranks at the end, and how they differ from those `before` the fault.
    pub fn with_ranks(self, before: &[Option<Rank>], ranks: Vec<Option<Rank>>) -> Self {
        Self {
            leader_kept: only_leader(before).is_some()
                && only_leader(before) == only_leader(&ranks),
            ranks_moved: Some(before.iter().zip(&ranks).filter(|(a, b)| a != b).count() as u32),
            ranks,
            ..self
        }
    }
}

fn only_leader(ranks: &[Option<Rank>]) -> Option<usize> {
    let mut leaders = (0..ranks.len()).filter(|&seat| ranks[seat] == Some(Rank::LEADER));
    leaders.next().filter(|_| leaders.next().is_none())
}

/// A recovery in three parts, which add up to its parallel time. Without a reset it is all ranking.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(inline))]
pub struct Stages {
    /// Until an agent first resets.
    pub detection: f64,
    /// From then until the last agent has left the last reset.
    pub reset: f64,
    pub ranking: f64,
}

/// The fleet at one moment of a trial.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(inline))]
pub struct Sample {
    pub meetings: u64,
    pub leaders: u32,
    /// How many of the ranks 1..n are held. The fleet is ranked when all are.
    pub ranks_held: u32,
    /// The number of agents in each phase that has any.
    #[cfg_attr(feature = "openapi", schemars(with = "BTreeMap<String, u32>"))]
    pub phases: BTreeMap<Phase, u32>,
}
