//! What an agent knows of itself or of another.

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

use crate::roster::{Name, Record, Sealed};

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

    /// A version that a fault has put near the top counts too. The new name that this calls for is
    /// then a part of the recovery, and no surprise long after it.
    pub fn is_exhausted(self) -> bool {
        self.version > u64::MAX - (1 << 48)
    }
}

pub type Entry = Sealed<Sighting>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sighting {
    pub name: Name,
    pub stamp: Stamp,
    /// In meetings: how long ago the owner was last heard from.
    pub age: u8,
}

impl Entry {
    pub fn new(name: Name, stamp: Stamp, age: u8) -> Self {
        Self::seal(Sighting { name, stamp, age })
    }
}

impl Record for Sighting {
    type Age = u8;

    fn name(&self) -> Name {
        self.name
    }

    fn age(&self) -> u8 {
        self.age
    }

    fn set_age(&mut self, age: u8) {
        self.age = age;
    }

    fn supersedes(&self, other: &Self) -> bool {
        self.stamp > other.stamp
    }

    fn words(&self) -> impl Iterator<Item = u64> {
        self.name.words().into_iter().chain([self.stamp.version, self.stamp.random.into()])
    }
}
