//! What an agent keeps of a plan. Results hold the same.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    pub note: String,
    /// One for each run that has begun.
    pub lanes: Vec<Lane>,
}

/// One agent in one run. Times are seconds from the run's start.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Lane {
    /// Nothing is known of any later time.
    pub seconds: f64,
    /// It ends early for lack of room.
    pub overflowed: bool,
    /// UDP payload.
    pub sent_bytes: u64,
    /// The first is at 0.
    pub changes: Vec<Change>,
    /// When it lost its last neighbour and when it had one again, in turn.
    pub out_of_range: Vec<f64>,
    /// The events that struck it, and when.
    pub struck: Vec<(u32, f64)>,
}

/// What the agent tells its applications from this time on, and its rank if it has one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change(pub f64, pub Role, pub Option<u16>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Leader,
    Follower,
    /// Crashed, stopped or frozen, and so it tells nothing.
    Down,
}
