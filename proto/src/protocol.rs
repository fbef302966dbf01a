//! What a ranking protocol is.

use std::fmt::Debug;

use rand::Rng;
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    Coin, Constants, FleetSize, Output, Owner, Parting, RosterEntry, Seed, Spec, SpecError, codec,
};

/// No legal state encodes to more than this.
pub const STATE_LIMIT_BYTES: usize = 16 << 20;

/// A self-stabilizing ranking protocol, with its constants fixed for one fleet size.
pub trait Protocol: Clone + Debug + Send + Sync + 'static {
    /// An agent's whole memory. It decodes from untrusted bytes, so it must not be recursive.
    type State: Clone + Debug + PartialEq + Send + Serialize + DeserializeOwned;

    /// Whether states hold other agents' names, so that ghosts and forged histories apply.
    const HAS_ROSTERS: bool = false;

    /// Whether an error, once it is detected, resets the fleet.
    const RESETS: bool = false;

    /// Whether agents keep their order when the fleet changes, so that a newcomer is ranked after
    /// the agents that it meets.
    const KEEPS_ORDER: bool = false;

    /// Whether [`Self::pass_time`] and [`Self::sign`] do anything.
    const KEEPS_TIME: bool = false;

    fn new(spec: &Spec, n: FleetSize) -> Result<Self, SpecError>;

    /// Fails if only the simulator can run `spec` at this size, and real agents cannot.
    fn check_for_agents(_spec: &Spec, _n: FleetSize) -> Result<(), SpecError> {
        Ok(())
    }

    fn n(&self) -> FleetSize;

    fn constants(&self) -> Constants;

    /// For how many meetings a fleet must stay ranked before that is believed. Zero means that
    /// the protocol is silent: no meeting changes a ranked fleet.
    fn hold(&self) -> u64 {
        0
    }

    /// The transition: `a` initiates, `b` responds. It takes legal states to legal states.
    fn meet(&self, a: &mut Self::State, b: &mut Self::State, coin: Coin);

    /// Tells the state how much time has passed since it was last told.
    fn pass_time(&self, _state: &mut Self::State, _elapsed_ms: u64) {}

    /// Writes the agent's settings into its state. That is done before each meeting.
    fn sign(&self, _state: &mut Self::State, _owner: &Owner) {}

    fn output(&self, state: &Self::State) -> Output;

    /// The state of an agent that has just started.
    fn fresh(&self, rng: &mut impl Rng) -> Self::State;

    /// Whether the agent has no name yet, and so no place in the order. See [`Self::KEEPS_ORDER`].
    fn is_blank(&self, _state: &Self::State) -> bool {
        false
    }

    /// The agent itself, and then the others that it takes to be alive. Empty unless the protocol's
    /// states hold labels, which are the agents' `--name`s.
    fn members(&self, _state: &Self::State) -> Vec<RosterEntry> {
        Vec::new()
    }

    /// Tells the state that the agent with this label has left. Its name would otherwise stay until
    /// it had grown older than every live one.
    fn part_with(&self, _state: &mut Self::State, _label: &str, _how: Parting) {}

    /// The agent drops any claim to rank 1, in a protocol that has claims.
    fn give_up_lead(&self, _state: &mut Self::State) {}

    /// The agent claims rank 1 without the usual wait, since the old leader has handed it over.
    fn take_lead(&self, _state: &mut Self::State) {}

    /// Maps any value to a legal state, and a legal state to itself (correction 9).
    fn legalize(&self, state: &mut Self::State);

    /// An equivalent state that a dump of the first format can hold, if there is one.
    fn in_first_format(&self, state: &Self::State) -> Option<Self::State> {
        Some(state.clone())
    }

    /// A legal state with every field drawn.
    fn arbitrary(&self, rng: &mut impl Rng) -> Self::State;

    /// The state at `seat` in the slowest configuration known. Every seat's `rng` has the same
    /// seed, so that the states fit together.
    fn worst_case(&self, seat: u16, rng: &mut impl Rng) -> Self::State;

    /// Adds names that nobody holds.
    fn plant_ghosts(&self, _state: &mut Self::State, _rng: &mut impl Rng) {}

    /// Records meetings that never happened.
    fn forge_history(&self, _state: &mut Self::State, _rng: &mut impl Rng) {}

    /// The legal state that `bytes` stand for, whatever they are (correction 9).
    fn read(&self, bytes: &[u8]) -> Self::State {
        match codec::decode(bytes) {
            Ok(mut state) => {
                self.legalize(&mut state);
                state
            }
            Err(_) => self.arbitrary(&mut Seed(0).absorb(bytes).rng()),
        }
    }

    /// As [`Self::output`], except that a lone agent leads in any state: no meeting could rank it.
    fn announce(&self, state: &Self::State) -> Output {
        if self.n().get() == 1 { Output::settled(1) } else { self.output(state) }
    }
}
