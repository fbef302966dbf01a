//! What an agent knows of itself or of another.

use std::cmp::Reverse;

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

use crate::{
    Rank,
    roster::{Name, Record, Sealed},
};

/// What an agent's settings say of it. No fault can reach those.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Owner {
    /// Its `--name`.
    pub(super) label: SmolStr,
    /// The greatest leads.
    pub priority: u8,
}

impl Owner {
    pub const USUAL_PRIORITY: u8 = 100;

    const LABEL_LIMIT_BYTES: usize = 64;

    pub fn named(label: &str) -> Self {
        Self { label: label.into(), priority: Self::USUAL_PRIORITY }
    }

    /// Writes these settings over what a state, which may not have been signed yet, has of them.
    pub fn describe(&self, member: &mut RosterEntry) {
        (member.label, member.priority) = (self.label.clone(), self.priority);
    }

    pub(super) fn is_legal(&self) -> bool {
        self.label.len() <= Self::LABEL_LIMIT_BYTES
    }
}

impl Default for Owner {
    fn default() -> Self {
        Self::named("")
    }
}

/// An agent, as another's memory or its own has it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RosterEntry {
    /// The random bits of its name, or 0 while it has none.
    pub id: u64,
    pub label: SmolStr,
    pub rank: Option<Rank>,
    pub priority: u8,
    /// It rises with each of the member's meetings.
    pub version: u64,
    /// How long ago it was last heard from.
    pub age_ms: u64,
    pub is_self: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Claim {
    pub rank: u16,
    /// Without n: among how many names the owner was last dealt this rank. Otherwise 0.
    pub among: u16,
    /// Greater than that of every claim known when this was made.
    pub turn: u32,
}

impl Claim {
    /// The lesser wins a conflict: the claim from the larger fleet, and else the earlier.
    pub fn precedence(self) -> impl Ord {
        (Reverse(self.among), self.turn)
    }
}

pub type Entry = Sealed<Report>;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Report {
    pub name: Name,
    /// Only the owner raises it, and its `claim` and `owner` go with it.
    pub version: u64,
    pub claim: Option<Claim>,
    pub owner: Owner,
    /// Somebody has reason to think the owner gone. Any greater version undoes that.
    pub gone: bool,
    /// How long ago the owner was last heard from.
    pub age_ms: u64,
}

impl Report {
    pub fn first(name: Name, owner: Owner) -> Self {
        Self { name, version: 0, claim: None, owner, gone: false, age_ms: 0 }
    }

    pub fn is_live(&self) -> bool {
        !self.gone
    }

    pub fn rank(&self) -> Option<Rank> {
        Rank::new(self.claim?.rank)
    }

    pub fn member(&self) -> RosterEntry {
        let Self { name, version, age_ms, owner: Owner { ref label, priority }, .. } = *self;
        let (id, label) = (name.bits(), label.clone());
        RosterEntry { id, label, rank: self.rank(), priority, version, age_ms, is_self: false }
    }

    pub fn leads(&self) -> bool {
        self.rank() == Some(Rank::LEADER)
    }

    /// By ⌊1/u²⌋. Such steps drive two copies of one agent apart at every scale, so the lesser is
    /// found out however far apart they are.
    pub fn raise_version(&mut self, rng: &mut impl Rng) {
        let u = 1.0 - rng.random::<f64>();
        self.version = self.version.saturating_add(((u * u).recip() as u64).min(1 << 32));
    }
}

impl Record for Report {
    type Age = u64;

    fn name(&self) -> Name {
        self.name
    }

    fn age(&self) -> u64 {
        self.age_ms
    }

    fn set_age(&mut self, age_ms: u64) {
        self.age_ms = age_ms;
    }

    fn supersedes(&self, other: &Self) -> bool {
        (self.version, self.gone) > (other.version, other.gone)
    }

    fn words(&self) -> impl Iterator<Item = u64> {
        let claim =
            self.claim.iter().flat_map(|it| [it.rank.into(), it.among.into(), it.turn.into()]);
        let fixed = [self.version, self.owner.priority.into(), self.gone.into()];
        let label = self.owner.label.bytes().map(u64::from);
        self.name.words().into_iter().chain(fixed).chain(claim).chain(label)
    }

    fn is_legal(&self) -> bool {
        self.name.is_legal() && self.owner.is_legal()
    }
}
