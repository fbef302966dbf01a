//! What a protocol calls an agent.

use rand::Rng;
use serde::{Deserialize, Deserializer, Serialize};

const RANDOM_BITS: u64 = (1 << 48) - 1;

/// Ordered by generation first, so that older agents come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Name {
    generation: u32,
    /// 48 bits.
    #[serde(deserialize_with = "cut_if_typed")]
    random: u64,
}

impl Name {
    pub fn new(generation: u32, rng: &mut impl Rng) -> Self {
        Self { generation, random: rng.next_u64() & RANDOM_BITS }
    }

    pub fn after(known: impl Iterator<Item = Self>, rng: &mut impl Rng) -> Self {
        Self::new(known.map(|name| name.generation.saturating_add(1)).max().unwrap_or(0), rng)
    }

    pub fn is_legal(self) -> bool {
        self.random <= RANDOM_BITS
    }

    /// Tells it from others, all but surely.
    pub fn bits(self) -> u64 {
        self.random
    }

    /// Its share of a seal.
    pub fn words(self) -> [u64; 2] {
        [self.generation.into(), self.random]
    }
}

/// People edit the JSON. In bytes, a number that is too long shows damage.
fn cut_if_typed<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    let mask = if deserializer.is_human_readable() { RANDOM_BITS } else { u64::MAX };
    Ok(u64::deserialize(deserializer)? & mask)
}
