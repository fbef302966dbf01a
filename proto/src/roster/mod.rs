//! What an agent of `census` or `muster` knows of the others.

mod name;
mod sealed;

use std::cmp::Ordering;

use rand::{Rng, RngExt, seq::SliceRandom};
use serde::{Deserialize, Serialize};

pub use self::{
    name::Name,
    sealed::{Record, Sealed},
};
use crate::FleetSize;

/// A legal roster is strictly ascending by name.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(bound(deserialize = "R: Record + Deserialize<'de>"))]
pub struct Roster<R>(Vec<Sealed<R>>);

impl<R: Record> Roster<R> {
    pub fn entries(&self) -> &[Sealed<R>] {
        &self.0
    }

    /// The caller must not change a name, since the roster is sorted by name.
    pub fn entries_mut(&mut self) -> &mut [Sealed<R>] {
        &mut self.0
    }

    pub fn get(&self, name: Name) -> Option<&Sealed<R>> {
        self.search(name).ok().map(|at| &self.0[at])
    }

    /// The caller must not change the name.
    pub fn get_mut(&mut self, name: Name) -> Option<&mut Sealed<R>> {
        self.search(name).ok().map(|at| &mut self.0[at])
    }

    pub fn count_before(&self, name: Name) -> usize {
        self.0.partition_point(|entry| entry.name() < name)
    }

    /// A name stays the same when its generation is lowered.
    pub fn has_the_names_of(&self, other: &Self) -> bool {
        let bits = |entry: &Sealed<R>| entry.name().bits();
        self.0.iter().map(bits).eq(other.0.iter().map(bits))
    }

    /// What the agent called `me` knows after it has met `partner`, who knows `theirs`.
    pub fn merged(&self, theirs: &Self, partner: Option<&Sealed<R>>, me: Name) -> Self {
        let mut union = Vec::with_capacity(self.0.len().max(theirs.0.len()) + 2);
        let (mut ours, mut theirs) = (self.entries(), theirs.entries());
        while let (Some(our), Some(their)) = (ours.first(), theirs.first()) {
            let order = our.name().cmp(&their.name());
            union.push(match order {
                Ordering::Less => our.clone(),
                Ordering::Equal => our.merged(their),
                Ordering::Greater => their.clone(),
            });
            ours = &ours[usize::from(order.is_le())..];
            theirs = &theirs[usize::from(order.is_ge())..];
        }
        union.extend(ours.iter().chain(theirs).cloned());
        let mut union = Self(union);
        if let Some(partner) = partner {
            union.insert(partner);
        }
        union.remove(me);
        union
    }

    pub fn remove(&mut self, name: Name) {
        if let Ok(at) = self.search(name) {
            self.0.remove(at);
        }
    }

    pub fn retain(&mut self, stays: impl Fn(&R) -> bool) {
        self.0.retain(|entry| stays(entry));
    }

    /// Among the entries for which `counts` is true, keeps only the `most` youngest; the earlier
    /// name wins a tie. Returns whether any entry was removed.
    pub fn keep_youngest(&mut self, most: usize, counts: impl Fn(&R) -> bool) -> bool {
        if self.0.len() <= most {
            return false;
        }
        let place = |entry: &Sealed<R>| (entry.age(), entry.name());
        let mut order = Vec::from_iter(self.0.iter().filter(|entry| counts(entry)).map(place));
        if order.len() <= most {
            return false;
        }
        let first_to_go = *order.select_nth_unstable(most).1;
        self.0.retain(|entry| !counts(entry) || place(entry) < first_to_go);
        true
    }

    pub fn legalize(&mut self) {
        self.0.retain(Sealed::is_intact);
        self.0.sort_by_key(|entry| entry.name());
        self.0.dedup_by_key(|entry| entry.name());
    }

    /// Replaces some of the entries, at least one, by `ghost`s.
    pub fn plant<G: Rng>(
        &mut self,
        n: FleetSize,
        rng: &mut G,
        ghost: impl Fn(&mut G) -> Sealed<R>,
    ) {
        self.0.shuffle(rng);
        let ghosts = rng.random_range(1..=n.get().div_ceil(2));
        self.0.truncate(n.count().saturating_sub(usize::from(ghosts) + 1));
        self.0.extend((0..ghosts).map(|_| ghost(rng)));
        self.legalize();
    }

    /// Lets `forge` change some of the entries, at least one.
    pub fn forge<G: Rng>(&mut self, rng: &mut G, forge: impl Fn(&mut R, &mut G)) {
        self.0.shuffle(rng);
        let forged = rng.random_range(1..=self.0.len().max(1) as u32);
        for entry in self.0.iter_mut().take(forged as usize) {
            entry.edit(|record| forge(record, rng));
        }
        self.legalize();
    }

    pub fn insert(&mut self, entry: &Sealed<R>) {
        match self.search(entry.name()) {
            Ok(at) => self.0[at] = self.0[at].merged(entry),
            Err(at) => self.0.insert(at, entry.clone()),
        }
    }

    fn search(&self, name: Name) -> Result<usize, usize> {
        self.0.binary_search_by_key(&name, |entry| entry.name())
    }
}

impl<R> Default for Roster<R> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<R: Record> FromIterator<Sealed<R>> for Roster<R> {
    fn from_iter<I: IntoIterator<Item = Sealed<R>>>(entries: I) -> Self {
        let mut roster = Self(entries.into_iter().collect());
        roster.legalize();
        roster
    }
}
