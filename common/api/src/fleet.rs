//! What the routes need of a running fleet.

use std::time::Instant;

use rollcall_contacts::RollCall;
use rollcall_net::message::{AgentId, Answer, Control};
use rollcall_proto::{Rules, Seed};
use tokio::sync::oneshot;

use crate::{ApiError, ContactsView, Journal, Monitor, Seat, Status, Steer};

/// Implemented by the state of an event loop, which lends it to [`Queries`](crate::Queries).
pub trait Fleet {
    fn status(&self, now: Instant) -> Status;

    /// [`Status::ranked`], without the cost of the rest.
    fn is_ranked(&self) -> bool;

    fn snapshot(&self) -> Result<Snapshot, ApiError>;

    /// Unlike a snapshot, these are there whatever state the fleet is in.
    fn seats(&self) -> Vec<Seat>;

    fn monitor(&mut self) -> &mut Monitor;

    /// The record of a process that is no member itself.
    fn journal(&self) -> Option<&Journal> {
        None
    }

    /// No answer comes if the agent is, or becomes, unreachable.
    fn ask(&mut self, agent: AgentId, control: Control) -> oneshot::Receiver<Answer>;

    fn steer(&mut self, steer: Steer) -> Result<(), ApiError>;

    /// Starts no meeting until [`Self::resume`].
    fn halt(&mut self);

    /// Whether the monitor has heard of everything that was started.
    fn is_drained(&self) -> bool;

    fn resume(&mut self);

    fn reseed(&mut self, reseed: Reseed);

    /// Of the meetings that `reseed` would bring, if they can be known.
    fn roll_call(&self, _: Reseed) -> Option<RollCall> {
        None
    }

    /// None if anybody meets anybody.
    fn contacts(&self) -> Option<ContactsView> {
        None
    }
}

/// How the meetings after a fault are drawn.
#[derive(Clone, Copy, Debug)]
pub struct Reseed {
    pub seed: Seed,
    /// They last as long as the trial.
    pub then_pause: bool,
    /// For that long, anybody meets anybody.
    pub uniform: bool,
}

/// The fleet at one moment.
#[derive(Clone, Debug)]
pub struct Snapshot {
    pub rules: Rules,
    /// In the natural order of names: `agent-2` comes before `agent-10`.
    pub seats: Vec<Seat>,
}
