//! The vocabulary of the population model.

use std::{fmt, num::NonZeroU16, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::words::words;

/// The number of agents, n.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(inline))]
pub struct FleetSize(NonZeroU16);

impl FleetSize {
    pub const ONE: Self = Self(NonZeroU16::MIN);

    pub fn new(n: usize) -> Option<Self> {
        NonZeroU16::new(n.try_into().ok()?).map(Self)
    }

    #[inline]
    pub fn get(self) -> u16 {
        self.0.get()
    }

    #[inline]
    pub fn count(self) -> usize {
        self.get().into()
    }

    /// What the agents of a local or simulated fleet are called.
    pub fn local_names(self) -> impl Iterator<Item = String> {
        (1..=self.get()).map(|k| format!("agent-{k}"))
    }

    pub fn parallel_time(self, meetings: u64) -> f64 {
        meetings as f64 / f64::from(self.get())
    }

    /// A lone agent has no meetings in any time, and so no hold to sit out.
    pub(crate) fn meetings_in(self, parallel_time: f64) -> u64 {
        if self == Self::ONE { 0 } else { (parallel_time * f64::from(self.get())).ceil() as u64 }
    }

    pub(crate) fn ln(self) -> f64 {
        f64::from(self.get()).ln()
    }
}

impl FromStr for FleetSize {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.parse().map(Self).map_err(|_| format!("give a fleet size from 1 to {}", u16::MAX))
    }
}

impl fmt::Display for FleetSize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A place in the fleet, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(inline))]
pub struct Rank(NonZeroU16);

impl Rank {
    pub const LEADER: Self = Self(NonZeroU16::MIN);

    #[inline]
    pub fn new(rank: u16) -> Option<Self> {
        NonZeroU16::new(rank).map(Self)
    }

    #[inline]
    pub fn get(self) -> u16 {
        self.0.get()
    }
}

impl fmt::Display for Rank {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

words! {
    /// What an agent is doing, as status and charts show it.
    "phase" Phase {
        /// Holds a rank.
        Settled = "settled",
        /// Waits to be given a rank.
        Unsettled = "unsettled",
        /// Gathers the names of the others.
        Collecting = "collecting",
        /// Spreads a reset.
        Propagating = "propagating",
        /// Waits for the reset to have reached everyone.
        Dormant = "dormant",
    }
}

/// All that the world learns of an agent's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Output {
    pub rank: Option<Rank>,
    pub phase: Phase,
}

impl Output {
    #[inline]
    pub fn settled(rank: u16) -> Self {
        Self { rank: Rank::new(rank), phase: Phase::Settled }
    }

    #[inline]
    pub fn unranked(phase: Phase) -> Self {
        Self { rank: None, phase }
    }

    pub fn leads(self) -> bool {
        self.rank == Some(Rank::LEADER)
    }
}

/// An agent's part in a meeting.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Side {
    Initiator,
    Responder,
}

/// How an agent has left its fleet, if that is known for certain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parting {
    /// It has said goodbye to some agents, which must pass that on. `id` is its
    /// [`RosterEntry::id`](crate::RosterEntry::id), which tells it from others with its label.
    Goodbye { id: u64 },
    /// It led, and every agent is being told that it is no member now.
    LeaderGone,
    /// The same, of one that is not known to have led.
    MemberGone,
}
