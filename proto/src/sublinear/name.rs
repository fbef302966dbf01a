//! Names, and rosters of them.

use std::{cmp::Ordering, fmt};

use rand::{Rng, RngExt};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

/// A string of up to 63 bits, stored behind a leading 1.
///
/// Shorter names come first; names of one length are in lexicographic order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name(u64);

impl Name {
    pub const EMPTY: Self = Self(1);

    /// The name that spells the last `len` bits of `bits`.
    pub fn new(bits: u64, len: u32) -> Self {
        Self(1 << len | bits & ((1 << len) - 1))
    }

    pub fn random(len: u32, rng: &mut impl Rng) -> Self {
        Self::new(rng.random(), len)
    }

    /// A number that no other name has.
    pub fn word(self) -> u64 {
        self.0
    }

    pub fn len(self) -> u32 {
        self.0.ilog2()
    }

    pub fn push(&mut self, bit: bool) {
        self.0 = self.0 << 1 | u64::from(bit);
    }

    /// At most the first `len` bits.
    pub fn prefix(self, len: u32) -> Self {
        Self(self.0 >> self.len().saturating_sub(len))
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{:b}", self.0)[1..])
    }
}

/// A string of 0s and 1s in JSON, and a number on the wire.
impl Serialize for Name {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.collect_str(&format_args!("{self:?}"))
        } else {
            serializer.serialize_u64(self.0)
        }
    }
}

impl<'de> Deserialize<'de> for Name {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            let bits = String::deserialize(deserializer)?;
            u64::from_str_radix(&format!("1{bits}"), 2)
                .map(Self)
                .map_err(|_| D::Error::custom("a name is a string of up to 63 0s and 1s"))
        } else {
            u64::deserialize(deserializer).map(|word| Self(word.max(1)))
        }
    }
}

/// A set of names. A legal roster is strictly ascending.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Roster(Vec<Name>);

impl Roster {
    pub fn names(&self) -> &[Name] {
        &self.0
    }

    pub fn position(&self, name: Name) -> Option<usize> {
        self.0.binary_search(&name).ok()
    }

    pub fn insert(&mut self, name: Name) {
        if let Err(position) = self.0.binary_search(&name) {
            self.0.insert(position, name);
        }
    }

    /// Makes both rosters their union.
    pub fn unite(&mut self, other: &mut Self) {
        if self == other {
            return;
        }
        let mut union = Vec::with_capacity(self.0.len().max(other.0.len()));
        let (mut ours, mut theirs) = (self.names(), other.names());
        while let (Some(&our), Some(&their)) = (ours.first(), theirs.first()) {
            let order = our.cmp(&their);
            union.push(our.min(their));
            ours = &ours[usize::from(order != Ordering::Greater)..];
            theirs = &theirs[usize::from(order != Ordering::Less)..];
        }
        union.extend(ours.iter().chain(theirs));
        other.0.clone_from(&union);
        self.0 = union;
    }

    pub fn legalize(&mut self, name_bits: u32, most: usize) {
        let cut = self.0.iter().map(|name| name.prefix(name_bits));
        *self = cut.collect();
        self.0.truncate(most);
    }
}

impl FromIterator<Name> for Roster {
    fn from_iter<I: IntoIterator<Item = Name>>(names: I) -> Self {
        let mut names: Vec<_> = names.into_iter().collect();
        names.sort_unstable();
        names.dedup();
        Self(names)
    }
}
