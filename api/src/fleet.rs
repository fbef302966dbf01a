//! What the routes need of a running fleet.

use std::time::Instant;

use rollcall_net::message::{AgentId, Answer, Control};
use rollcall_proto::{Rules, Seed};
use tokio::sync::oneshot;

use crate::{ApiError, Monitor, Seat, Status, Steer};

/// Implemented by the state of an event loop, which lends it to [`Queries`](crate::Queries).
pub trait Fleet {
    fn status(&self, now: Instant) -> Status;

    /// [`Status::ranked`], without the cost of the rest.
    fn is_ranked(&self) -> bool;

    fn snapshot(&self) -> Result<Snapshot, ApiError>;

    fn monitor(&mut self) -> &mut Monitor;

    /// The sender is dropped if the agent is, or becomes, unreachable.
    fn control(&mut self, agent: AgentId, control: Control, answer: oneshot::Sender<Answer>);

    fn steer(&mut self, steer: Steer);

    /// Starts no meeting until [`Self::resume`].
    fn halt(&mut self);

    /// Whether the monitor has heard of everything that was started.
    fn is_drained(&self) -> bool;

    fn resume(&mut self);

    /// Draws the coming meetings from `seed`. With `then_pause`, they last as long as the trial.
    fn reseed(&mut self, seed: Seed, then_pause: bool);
}

/// The fleet at one moment.
#[derive(Clone, Debug)]
pub struct Snapshot {
    pub rules: Rules,
    /// In the natural order of names: `agent-2` comes before `agent-10`.
    pub seats: Vec<Seat>,
}
