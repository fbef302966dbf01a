//! A record with its parity.

use std::ops::Deref;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Name;

/// What an agent has issued about itself, and how long ago it was last heard from.
pub trait Record: Clone {
    type Age: Copy + Ord;

    fn name(&self) -> Name;

    fn age(&self) -> Self::Age;

    fn set_age(&mut self, age: Self::Age);

    /// Whether this is later news than `other`, which is of the same name.
    fn supersedes(&self, other: &Self) -> bool;

    /// What the parity covers: every field but the age, which each holder changes.
    fn words(&self) -> impl Iterator<Item = u64>;

    fn is_legal(&self) -> bool {
        self.name().is_legal()
    }
}

/// A record and its parity byte, the seal. Without the seal, one flipped bit in a follower's copy
/// of the leader's record could look like later news, and unseat the leader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sealed<R> {
    record: R,
    seal: u8,
}

impl<R: Record> Sealed<R> {
    pub fn seal(record: R) -> Self {
        Self { seal: parity(&record), record }
    }

    pub fn is_intact(&self) -> bool {
        self.seal == parity(&self.record) && self.record.is_legal()
    }

    /// Applies `change` to the record, and seals it anew.
    pub fn edit(&mut self, change: impl FnOnce(&mut R)) {
        change(&mut self.record);
        self.seal = parity(&self.record);
    }

    pub fn set_age(&mut self, age: R::Age) {
        self.record.set_age(age);
    }

    pub fn with_age(mut self, age: R::Age) -> Self {
        self.set_age(age);
        self
    }

    /// Of two records for one name: the later one, with the lesser of the two ages.
    pub fn merged(&self, other: &Self) -> Self {
        let later = if other.supersedes(self) { other } else { self };
        later.clone().with_age(self.age().min(other.age()))
    }
}

fn parity(record: &impl Record) -> u8 {
    let sum = record.words().fold(0, |sum, word| sum ^ word);
    sum.to_le_bytes().into_iter().fold(0, |sum, byte| sum ^ byte)
}

impl<R> Deref for Sealed<R> {
    type Target = R;

    fn deref(&self) -> &R {
        &self.record
    }
}

/// JSON leaves the seal out, so that people can edit a dump by hand.
impl<R: Serialize> Serialize for Sealed<R> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            self.record.serialize(serializer)
        } else {
            (&self.record, self.seal).serialize(serializer)
        }
    }
}

impl<'de, R: Record + Deserialize<'de>> Deserialize<'de> for Sealed<R> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            R::deserialize(deserializer).map(Self::seal)
        } else {
            Deserialize::deserialize(deserializer).map(|(record, seal)| Self { record, seal })
        }
    }
}
