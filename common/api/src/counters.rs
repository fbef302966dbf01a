//! What is counted of a fleet's meetings.

use std::time::Instant;

use serde::{Deserialize, Serialize};

/// Totals since the start of the process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Counters {
    /// Meetings that at least one side applied.
    pub meetings: u64,
    /// Meetings that only one side applied.
    pub torn: u64,
    /// Meetings that neither side applied.
    pub skipped: u64,
    /// Meetings that were skipped because the partner was in another. Always 0 under a scheduler.
    #[serde(default)]
    pub busy: u64,
    /// UDP payload that the agents have sent.
    pub bytes: u64,
}

/// The counters at one instant.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    pub at: Instant,
    pub counters: Counters,
    /// The schedule's time at the last meeting, under a scheduler.
    pub schedule_ms: u64,
}
