//! Silent-n-state-SSR, of Cai, Izumi and Wada: n states, and Θ(n²) time.

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

use crate::{Coin, FleetSize, Output, Protocol, SpecError, Tuning};

#[derive(Clone, Debug)]
pub struct NState {
    n: FleetSize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct State {
    /// 1..=n. The paper counts from 0.
    pub rank: u16,
}

impl NState {
    /// Ranks only count up, and from n round to 1, so rank 2 has the longest way to the lead.
    pub(crate) fn furthest_from_the_lead(&self) -> State {
        State { rank: self.n.get().min(2) }
    }
}

impl Protocol for NState {
    type State = State;

    fn new(tuning: &mut Tuning) -> Result<Self, SpecError> {
        Ok(Self { n: tuning.n })
    }

    fn n(&self) -> FleetSize {
        self.n
    }

    fn state_bits(&self) -> Option<f64> {
        Some(f64::from(self.n.get()).log2())
    }

    #[inline]
    fn meet(&self, a: &mut State, b: &mut State, _: Coin) {
        if a.rank == b.rank {
            b.rank = b.rank % self.n.get() + 1;
        }
    }

    #[inline]
    fn output(&self, state: &State) -> Output {
        Output::settled(state.rank)
    }

    /// A newcomer takes rank n, which is free when the fleet has just grown, and so does not lead.
    fn fresh(&self, _: &mut impl Rng) -> State {
        State { rank: self.n.get() }
    }

    fn legalize(&self, state: &mut State) {
        state.rank = state.rank.clamp(1, self.n.get());
    }

    fn arbitrary(&self, rng: &mut impl Rng) -> State {
        State { rank: rng.random_range(1..=self.n.get()) }
    }

    /// Two at the lowest rank and none at the highest: n − 1 particular pairs must meet in turn.
    fn worst_case(&self, seat: u16, _: &mut impl Rng) -> State {
        State { rank: seat.max(1) }
    }
}
