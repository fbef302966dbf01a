//! What the routes need of a running fleet.

use std::time::Instant;

use rollcall_net::{
    AgentName,
    message::{AgentId, Answer, Control},
};
use rollcall_proto::{Output, Rules, Seed};
use tokio::sync::oneshot;

use crate::{ApiError, Status, Steer, Witness};

/// Implemented by the state of an event loop, which lends it to [`Errands`](crate::Errands).
pub trait Fleet {
    fn status(&self, now: Instant) -> Status;

    /// [`Status::ranked`], without the cost of the rest.
    fn is_ranked(&self) -> bool;

    fn roll(&self) -> Result<Roll, ApiError>;

    fn witness(&mut self) -> &mut Witness;

    /// The sender is dropped if the agent is, or becomes, unreachable.
    fn control(&mut self, agent: AgentId, control: Control, answer: oneshot::Sender<Answer>);

    fn steer(&mut self, steer: Steer);

    /// Starts no meeting until [`Self::resume`].
    fn halt(&mut self);

    /// Whether the witness has heard of everything that was started.
    fn is_drained(&self) -> bool;

    fn resume(&mut self);

    /// Draws the coming meetings from `seed`. With `then_pause`, they last as long as the trial.
    fn reseed(&mut self, seed: Seed, then_pause: bool);
}

/// The fleet at one moment.
#[derive(Clone, Debug)]
pub struct Roll {
    pub rules: Rules,
    /// In the natural order of names: `agent-2` comes before `agent-10`.
    pub seats: Vec<Seat>,
}

#[derive(Clone, Debug)]
pub struct Seat {
    pub name: AgentName,
    pub id: AgentId,
    pub output: Option<Output>,
    pub reachable: bool,
    pub allows_faults: bool,
}

impl Seat {
    pub fn leads(&self) -> bool {
        self.reachable && self.output.is_some_and(Output::leads)
    }

    /// The one agent that leads, unless none or several do.
    pub fn leader<'a>(seats: impl IntoIterator<Item = &'a Self>) -> Option<&'a Self> {
        let mut leaders = seats.into_iter().filter(|seat| seat.leads());
        leaders.next().filter(|_| leaders.next().is_none())
    }
}
