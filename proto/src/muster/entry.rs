//! What an agent knows of itself or of another.

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

use crate::{
    Owner, Rank, RosterEntry,
    roster::{Name, Record, Sealed},
};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Claim {
    pub rank: u16,
    /// The size of the fleet, as the owner knew it, when it was last dealt this rank. Always 0 if
    /// agents are told n.
    pub among: u16,
    /// Greater than the turn of every claim that the owner knew when it made this one. It goes back
    /// to 0 once the claim has stood unopposed.
    pub turn: u32,
}

pub type Entry = Sealed<Report>;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Report {
    pub name: Name,
    /// The owner raises this at each meeting. A merge takes the whole report that has the greater
    /// version, apart from its age.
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
        RosterEntry {
            id: self.name.bits(),
            label: self.owner.label.clone(),
            rank: self.rank(),
            priority: self.owner.priority,
            version: self.version,
            age_ms: self.age_ms,
            is_self: false,
        }
    }

    pub fn claims(&self, rank: u16) -> bool {
        self.claim.is_some_and(|claim| claim.rank == rank)
    }

    pub fn leads(&self) -> bool {
        self.claims(1)
    }

    /// With the greatest version, no late news from the owner can undo the mark.
    pub fn bid_farewell(&mut self) {
        (self.gone, self.version) = (true, u64::MAX);
    }

    pub fn is_farewell(&self) -> bool {
        self.gone && self.version == u64::MAX
    }

    /// Raises the version by ⌊1/u²⌋, with u uniform in (0, 1]. Steps of every size occur, so two
    /// copies of one agent drift apart fast. The copy that lags then hears of a version that it
    /// never issued, and takes a new name.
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
