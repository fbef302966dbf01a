//! What a ranking protocol is.

use std::fmt::Debug;

use rand::Rng;
use serde::{Serialize, de::DeserializeOwned};

use crate::{Coin, FleetSize, Output, Owner, Parting, Seed, SpecError, Tuning, codec};

/// A self-stabilizing ranking protocol, with its constants fixed for one fleet size.
pub trait Protocol: Clone + Debug + Send + Sync + 'static {
    /// An agent's whole memory. It decodes from untrusted bytes, so it must not be recursive.
    type State: Clone + Debug + PartialEq + Send + Serialize + DeserializeOwned;

    /// Whether [`Self::pass_time`] and [`Self::sign`] do anything.
    const KEEPS_TIME: bool = false;

    fn new(tuning: &mut Tuning) -> Result<Self, SpecError>;

    fn n(&self) -> FleetSize;

    /// For how many meetings a fleet must stay ranked before that is believed. Zero means that
    /// the protocol is silent: no meeting changes a ranked fleet.
    fn hold(&self) -> u64 {
        0
    }

    /// How many legal states there are, as the bits that it takes to tell them apart. None for a
    /// protocol that is not the paper's.
    fn state_bits(&self) -> Option<f64> {
        None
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

    /// Whether the agent has no name yet, and so no place in the order that some protocols keep.
    fn is_blank(&self, _state: &Self::State) -> bool {
        false
    }

    /// Tells the state that the agent with this label has left. Its name would otherwise stay until
    /// it had grown older than every live one.
    fn part_with(&self, _state: &mut Self::State, _label: &str, _how: Parting) {}

    /// Maps any value to a legal state, and a legal state to itself (correction 9).
    fn legalize(&self, state: &mut Self::State);

    /// An equivalent state that a dump of the first format can hold, if there is one.
    fn in_first_format(&self, state: &Self::State) -> Option<Self::State> {
        Some(state.clone())
    }

    /// A legal state with every field drawn.
    fn arbitrary(&self, rng: &mut impl Rng) -> Self::State;

    /// The state at `seat` in a slow configuration made by hand. Every seat's `rng` has the same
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
