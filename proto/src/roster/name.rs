//! What a protocol calls an agent.

use rand::Rng;
use serde::{Deserialize, Deserializer, Serialize};

const RANDOM_BITS: u64 = (1 << 48) - 1;

/// From here on, a generation leaves room for fewer than 16 million later ones.
const HIGH_GENERATION: u32 = u32::MAX - (1 << 24);

/// Ordered by generation first, so that older agents come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Name {
    generation: u32,
    /// 48 bits.
    #[serde(deserialize_with = "cut_if_json")]
    random: u64,
}

impl Name {
    pub fn new(generation: u32, rng: &mut impl Rng) -> Self {
        Self { generation, random: rng.next_u64() & RANDOM_BITS }
    }

    pub fn after(known: impl Iterator<Item = Self>, rng: &mut impl Rng) -> Self {
        Self::new(known.map(|name| name.generation.saturating_add(1)).max().unwrap_or(0), rng)
    }

    pub fn is_near_the_top(self) -> bool {
        self.generation >= HIGH_GENERATION
    }

    /// This name in the first generation after that of `previous`, if that is a lower one.
    pub fn lowered(self, previous: Option<Self>) -> Option<Self> {
        let generation = previous.map_or(Some(0), |name| name.generation.checked_add(1))?;
        (generation < self.generation).then_some(Self { generation, ..self })
    }

    pub fn is_legal(self) -> bool {
        self.random <= RANDOM_BITS
    }

    /// The name's random part, which almost certainly no other name shares.
    pub fn bits(self) -> u64 {
        self.random
    }

    /// What the name adds to a record's parity. See [`Record::words`](super::Record::words).
    pub fn words(self) -> [u64; 2] {
        [self.generation.into(), self.random]
    }
}

/// Cuts a number from JSON to 48 bits, since people edit dumps by hand. In the binary encoding,
/// extra bits can only be damage, so they are kept for [`Name::is_legal`] to find.
fn cut_if_json<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    let mask = if deserializer.is_human_readable() { RANDOM_BITS } else { u64::MAX };
    Ok(u64::deserialize(deserializer)? & mask)
}
