//! Synthetic coins: random bits harvested from who initiates, as in the paper's derandomization.
//!
//! An agent changes between Alg and Flip at every meeting. When an Alg meets a Flip, the Alg gains
//! a bit: heads if it initiated. No meeting gives two bits, so all bits are independent.

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

/// On average. One meeting in four finds the agent in Alg and its partner in Flip.
pub const MEETINGS_PER_BIT: u32 = 4;

/// The random values that one meeting may use.
pub struct Chance {
    /// 1..=S.
    pub sync: u32,
    /// A bit for each agent's name, if it gets one.
    pub name_bits: [Option<bool>; 2],
}

/// What an agent keeps in order to do without a coin. Every value is legal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Harvest {
    turn: Turn,
    /// The last 32 bits gained, with the newest lowest.
    pool: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Turn {
    #[default]
    Alg,
    Flip,
}

impl Harvest {
    /// One meeting, which `a` initiates.
    pub(super) fn meet(a: &mut Self, b: &mut Self, sync_max: u32) -> Chance {
        let name_bits = match (a.turn, b.turn) {
            (Turn::Alg, Turn::Flip) => [Some(true), None],
            (Turn::Flip, Turn::Alg) => [None, Some(false)],
            _ => [None, None],
        };
        a.advance(name_bits[0]);
        b.advance(name_bits[1]);
        // Every meeting needs a sync value at once, so bits are used again rather than waited for.
        // A value that repeats can put off the detection of a namesake, but accuses nobody.
        Chance { sync: a.pool.wrapping_add(b.pool) % sync_max + 1, name_bits }
    }

    fn advance(&mut self, bit: Option<bool>) {
        if let Some(bit) = bit {
            self.pool = self.pool << 1 | u32::from(bit);
        }
        self.turn = match self.turn {
            Turn::Alg => Turn::Flip,
            Turn::Flip => Turn::Alg,
        };
    }

    pub fn arbitrary(rng: &mut impl Rng) -> Self {
        Self { turn: if rng.random() { Turn::Alg } else { Turn::Flip }, pool: rng.random() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{FleetSize, Schedule, Seed};

    const MEETINGS: usize = 40_000;
    const SYNC_MAX: u32 = 9;

    /// Each meeting's chance, among `n` agents of which the first `flips` start in Flip.
    fn chances(n: usize, flips: usize) -> Vec<Chance> {
        let mut agents = vec![Harvest::default(); n];
        agents[..flips].iter_mut().for_each(|agent| agent.turn = Turn::Flip);
        let mut schedule = Schedule::new(Seed(1));
        let meet = |_| {
            let draw = schedule.draw(FleetSize::new(n).unwrap()).unwrap();
            let [a, b] = agents.get_disjoint_mut([draw.initiator, draw.responder]).unwrap();
            Harvest::meet(a, b, SYNC_MAX)
        };
        (0..MEETINGS).map(meet).collect()
    }

    fn bits(chances: &[Chance]) -> Vec<bool> {
        chances.iter().flat_map(|chance| chance.name_bits).flatten().collect()
    }

    #[track_caller]
    fn assert_near(count: usize, expected: usize) {
        assert!(count.abs_diff(expected) < expected / 10, "{count} is far from {expected}");
    }

    #[test]
    fn two_agents_in_step_never_gain_a_bit() {
        assert!(bits(&chances(2, 0)).is_empty());
    }

    #[test]
    fn three_or_more_gain_fair_bits_and_even_sync_values_from_any_turns() {
        for (n, flips) in [3, 4, 16].into_iter().flat_map(|n| (0..=n).map(move |k| (n, k))) {
            println!("n = {n}, {flips} in Flip");
            let chances = chances(n, flips);
            let bits = bits(&chances);
            assert_near(bits.len(), 2 * MEETINGS / MEETINGS_PER_BIT as usize);
            for pair in [[false, false], [false, true], [true, false], [true, true]] {
                assert_near(bits.windows(2).filter(|&seen| seen == pair).count(), bits.len() / 4);
            }
            for sync in 1..=SYNC_MAX {
                let count = chances.iter().filter(|chance| chance.sync == sync).count();
                assert_near(count, MEETINGS / SYNC_MAX as usize);
            }
        }
    }
}
