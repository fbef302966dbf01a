//! What an agent knows of itself or of another.

use rand::{Rng, RngExt};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

const NAME_BITS: u64 = (1 << 48) - 1;

/// Ordered by generation first, so that older agents come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Name {
    generation: u32,
    /// 48 bits.
    random: u64,
}

impl Name {
    pub fn new(generation: u32, rng: &mut impl Rng) -> Self {
        Self { generation, random: rng.next_u64() & NAME_BITS }
    }

    pub fn after(known: impl Iterator<Item = Self>, rng: &mut impl Rng) -> Self {
        Self::new(known.map(|name| name.generation.saturating_add(1)).max().unwrap_or(0), rng)
    }
}

/// Only a name's owner issues its stamps, each greater than the last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stamp {
    version: u64,
    random: u16,
}

impl Stamp {
    pub fn new(version: u64, rng: &mut impl Rng) -> Self {
        Self { version, random: rng.random() }
    }

    pub fn next(self, rng: &mut impl Rng) -> Self {
        self.ahead(1, rng)
    }

    pub fn ahead(self, versions: u64, rng: &mut impl Rng) -> Self {
        Self::new(self.version.saturating_add(versions), rng)
    }

    pub fn is_exhausted(self) -> bool {
        self.version == u64::MAX
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    pub name: Name,
    pub stamp: Stamp,
    /// In meetings: how long ago the owner was last heard from.
    pub age: u8,
    /// The parity of name and stamp. Without it, one flipped bit in a follower could outdo the
    /// leader's name or stamp, and so unseat it.
    seal: u8,
}

impl Entry {
    pub fn new(name: Name, stamp: Stamp, age: u8) -> Self {
        let fields = [name.generation.into(), name.random, stamp.version, stamp.random.into()];
        let seal = fields.into_iter().flat_map(u64::to_le_bytes).fold(0, |sum, byte| sum ^ byte);
        Self { name, stamp, age, seal }
    }

    pub fn is_intact(&self) -> bool {
        *self == Self::new(self.name, self.stamp, self.age) && self.name.random <= NAME_BITS
    }

    pub fn with_age(self, age: u8) -> Self {
        Self { age, ..self }
    }

    /// The best of two entries for one name.
    pub fn merged(self, other: Self) -> Self {
        if other.stamp > self.stamp { other } else { self }.with_age(self.age.min(other.age))
    }
}

/// People edit the JSON, so it has no seal.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Unsealed {
    name: Name,
    stamp: Stamp,
    age: u8,
}

impl Serialize for Entry {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { name, stamp, age, seal } = *self;
        if serializer.is_human_readable() {
            Unsealed { name, stamp, age }.serialize(serializer)
        } else {
            (name, stamp, age, seal).serialize(serializer)
        }
    }
}

impl<'de> Deserialize<'de> for Entry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            let Unsealed { name, stamp, age } = Unsealed::deserialize(deserializer)?;
            Ok(Self::new(Name { random: name.random & NAME_BITS, ..name }, stamp, age))
        } else {
            let (name, stamp, age, seal) = Deserialize::deserialize(deserializer)?;
            Ok(Self { name, stamp, age, seal })
        }
    }
}
