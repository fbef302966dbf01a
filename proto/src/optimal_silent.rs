//! Optimal-Silent-SSR: O(n) states and Θ(n) time, the best that a silent protocol can do.
//!
//! An error resets the fleet. While it lies dormant it elects a leader, who wakes with rank 1;
//! the ranks then spread as a binary tree, in which rank r hands out 2r and 2r + 1.

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

use crate::{
    Coin, Constant, FleetSize, Output, Phase, Protocol, SpecError, Tuning,
    reset::{COUNTER_LIMIT, PropagateReset, Resettable, Timers},
};

#[derive(Clone, Debug)]
pub struct OptimalSilent {
    n: FleetSize,
    reset: PropagateReset,
    /// E.
    errorcount_max: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum State {
    /// `rank` is 1..=n; `children`, 0..=2, counts the ranks that this agent has handed out.
    Settled { rank: u16, children: u8 },
    /// `errorcount`, 0..=E, is how many more meetings the agent will wait for a rank.
    Unsettled { errorcount: u32 },
    /// `leader` is the paper's L (true) or F (false).
    Resetting { leader: bool, timers: Timers },
}

use State::{Resetting, Settled, Unsettled};

impl OptimalSilent {
    /// The state of an agent that causes a reset, and is no candidate in it. The election favours
    /// whoever has the fewest meetings, so a slow agent that stood would be likely to win it.
    pub(crate) fn reset_without_standing(&self) -> State {
        Resetting { leader: false, timers: self.reset.triggered() }
    }

    fn trigger_reset(&self, a: &mut State, b: &mut State) {
        Self::enter_reset(a, self.reset.triggered());
        Self::enter_reset(b, self.reset.triggered());
    }

    #[inline]
    fn recruit(&self, parent: &mut State, child: &mut State) {
        if let (Settled { rank, children }, Unsettled { .. }) = (parent, &child) {
            let free_rank = 2 * u32::from(*rank) + u32::from(*children);
            // Correction 1: the paper has `<`, which never hands out rank n.
            if *children < 2 && free_rank <= self.n.get().into() {
                *child = Settled { rank: free_rank as u16, children: 0 };
                *children += 1;
            }
        }
    }
}

/// Counts down an unsettled agent's wait for a rank, and says whether it is over.
#[inline]
fn gives_up(state: &mut State) -> bool {
    let Unsettled { errorcount } = state else { return false };
    *errorcount = errorcount.saturating_sub(1);
    *errorcount == 0
}

impl Resettable for OptimalSilent {
    type Agent = State;

    #[inline]
    fn timers(state: &mut State) -> Option<&mut Timers> {
        match state {
            Resetting { timers, .. } => Some(timers),
            _ => None,
        }
    }

    /// Correction 2: every agent enters a reset as a candidate, also one that is pulled in.
    #[inline]
    fn enter_reset(state: &mut State, timers: Timers) {
        *state = Resetting { leader: true, timers };
    }

    fn reset(&self, state: &mut State) {
        *state = match state {
            Resetting { leader: true, .. } => Settled { rank: 1, children: 0 },
            _ => Unsettled { errorcount: self.errorcount_max },
        };
    }
}

impl Protocol for OptimalSilent {
    type State = State;

    fn new(tuning: &mut Tuning) -> Result<Self, SpecError> {
        let n = tuning.n;
        let size = u32::from(n.get());
        // The election and the ranking each end with one particular pair having to meet, which
        // takes an agent about n meetings. With half of that, nearly every reset ends in another.
        let least_wait = size.max(2);
        Ok(Self {
            n,
            reset: PropagateReset::new(tuning, 2 * size, least_wait)?,
            errorcount_max: tuning.constant(
                Constant::ErrorCount,
                5 * size,
                least_wait..=COUNTER_LIMIT,
            )?,
        })
    }

    fn n(&self) -> FleetSize {
        self.n
    }

    fn state_bits(&self) -> Option<f64> {
        let (settled, unsettled) = (3 * u32::from(self.n.get()), self.errorcount_max + 1);
        Some(f64::from(settled + unsettled + 2 * self.reset.timer_values()).log2())
    }

    // The simulator calls this from two hot loops, and a plain `#[inline]` is then ignored.
    #[inline(always)]
    fn meet(&self, a: &mut State, b: &mut State, _: Coin) {
        if matches!(a, Resetting { .. }) || matches!(b, Resetting { .. }) {
            self.reset.meet(self, a, b);
            if let (Resetting { leader: true, .. }, Resetting { leader, .. }) = (&*a, &mut *b) {
                *leader = false;
            }
        }

        if let (Settled { rank: rank_a, .. }, Settled { rank: rank_b, .. }) = (*a, *b) {
            if rank_a == rank_b {
                self.trigger_reset(a, b);
            }
            return;
        }

        self.recruit(a, b);
        self.recruit(b, a);

        if gives_up(a) || gives_up(b) {
            self.trigger_reset(a, b);
        }
    }

    #[inline]
    fn output(&self, state: &State) -> Output {
        match *state {
            Settled { rank, .. } => Output::settled(rank),
            Unsettled { .. } => Output::unranked(Phase::Unsettled),
            Resetting { timers, .. } => timers.output(),
        }
    }

    /// Unsettled, so that a fleet that has grown can recruit the newcomer without a reset.
    fn fresh(&self, _: &mut impl Rng) -> State {
        Unsettled { errorcount: self.errorcount_max }
    }

    fn legalize(&self, state: &mut State) {
        match state {
            Settled { rank, children } => {
                *rank = (*rank).clamp(1, self.n.get());
                *children = (*children).min(2);
            }
            Unsettled { errorcount } => *errorcount = (*errorcount).min(self.errorcount_max),
            Resetting { timers, .. } => self.reset.legalize(timers),
        }
    }

    fn arbitrary(&self, rng: &mut impl Rng) -> State {
        match rng.random_range(0..3u8) {
            0 => Settled {
                rank: rng.random_range(1..=self.n.get()),
                children: rng.random_range(0..=2),
            },
            1 => Unsettled { errorcount: rng.random_range(0..=self.errorcount_max) },
            _ => Resetting { leader: rng.random(), timers: self.reset.arbitrary(rng) },
        }
    }

    /// A reset with no candidate: the fleet sits it out, waits in vain for ranks, and resets again.
    fn worst_case(&self, _: u16, _: &mut impl Rng) -> State {
        self.reset_without_standing()
    }
}
