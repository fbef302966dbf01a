//! All randomness, derived from seeds by generators whose streams are the same on every machine.

use std::{fmt, num::ParseIntError, str::FromStr};

use rand::{Rng, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};
use serde::{Deserialize, Serialize};

use crate::FleetSize;

/// The root of a repeatable run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(inline))]
pub struct Seed(pub u64);

impl Seed {
    /// An independent seed for the purpose that `label` names.
    pub fn derive(self, label: &str) -> Self {
        self.absorb(label.as_bytes())
    }

    /// An independent seed for item `index` of a series.
    pub fn nth(self, index: u64) -> Self {
        Self(scramble(scramble(self.0) ^ index))
    }

    /// A seed that depends on every one of `bytes`. Not a cryptographic hash.
    pub fn absorb(self, bytes: &[u8]) -> Self {
        bytes.iter().fold(self.nth(bytes.len() as u64), |seed, &byte| seed.nth(byte.into()))
    }

    pub fn rng(self) -> impl Rng {
        Xoshiro256PlusPlus::seed_from_u64(self.0)
    }
}

fn scramble(word: u64) -> u64 {
    SplitMix64::seed_from_u64(word).next_u64()
}

impl FromStr for Seed {
    type Err = ParseIntError;

    fn from_str(text: &str) -> Result<Self, ParseIntError> {
        text.parse().map(Self)
    }
}

impl fmt::Display for Seed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The randomness of one meeting. Both sides hold the same coin, so both compute the same result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Coin(pub u64);

impl Coin {
    pub(crate) fn flips(self) -> impl Rng {
        SplitMix64::seed_from_u64(self.0)
    }
}

/// One meeting of the schedule. Agents are given by their seat, 0..n.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Draw {
    pub initiator: usize,
    pub responder: usize,
    pub coin: Coin,
}

/// The model's scheduler: an endless series of uniformly random ordered pairs.
#[derive(Clone, Debug)]
pub struct Schedule {
    pairs: Xoshiro256PlusPlus,
    /// A counter is enough: `Coin::flips` scrambles it, and only in protocols that flip.
    next_coin: u64,
}

impl Schedule {
    pub fn new(seed: Seed) -> Self {
        Self {
            pairs: Xoshiro256PlusPlus::seed_from_u64(seed.derive("pairs").0),
            next_coin: seed.derive("coins").0,
        }
    }

    /// The next meeting, unless the agent is alone.
    #[inline]
    pub fn draw(&mut self, n: FleetSize) -> Option<Draw> {
        let n = u128::from(n.get());
        if n < 2 {
            return None;
        }
        // One random word picks both agents. Read as a fraction and multiplied by n, its whole part
        // is the initiator; what is left picks among the other n − 1. The bias is below n²/2⁶⁴.
        let first = u128::from(self.pairs.next_u64()) * n;
        let second = u128::from(first as u64) * (n - 1);
        let (initiator, other) = ((first >> 64) as usize, (second >> 64) as usize);
        self.next_coin = self.next_coin.wrapping_add(1);
        Some(Draw {
            initiator,
            responder: other + usize::from(other >= initiator),
            coin: Coin(self.next_coin),
        })
    }
}
