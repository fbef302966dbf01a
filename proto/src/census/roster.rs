//! The entries that an agent holds about others.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::entry::{Entry, Name};

/// A legal roster is strictly ascending by name.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Roster(Vec<Entry>);

impl Roster {
    pub fn entries(&self) -> &[Entry] {
        &self.0
    }

    pub fn get(&self, name: Name) -> Option<&Entry> {
        self.search(name).ok().map(|at| &self.0[at])
    }

    pub fn count_before(&self, name: Name) -> usize {
        self.0.partition_point(|entry| entry.name < name)
    }

    pub fn has_the_names_of(&self, other: &Self) -> bool {
        self.0.iter().map(|entry| entry.name).eq(other.0.iter().map(|entry| entry.name))
    }

    pub fn merged(&self, other: &Self) -> Self {
        let mut union = Vec::with_capacity(self.0.len().max(other.0.len()) + 2);
        let (mut ours, mut theirs) = (self.entries(), other.entries());
        while let (Some(&our), Some(&their)) = (ours.first(), theirs.first()) {
            let order = our.name.cmp(&their.name);
            union.push(match order {
                Ordering::Less => our,
                Ordering::Equal => our.merged(their),
                Ordering::Greater => their,
            });
            ours = &ours[usize::from(order.is_le())..];
            theirs = &theirs[usize::from(order.is_ge())..];
        }
        union.extend(ours.iter().chain(theirs));
        Self(union)
    }

    pub fn insert(&mut self, entry: Entry) {
        match self.search(entry.name) {
            Ok(at) => self.0[at] = self.0[at].merged(entry),
            Err(at) => self.0.insert(at, entry),
        }
    }

    pub fn remove(&mut self, name: Name) {
        if let Ok(at) = self.search(name) {
            self.0.remove(at);
        }
    }

    pub fn grow_older(&mut self) {
        self.0.iter_mut().for_each(|entry| entry.age = entry.age.saturating_add(1));
    }

    /// Of equal ages, the earlier name stays. Says whether any entry went.
    pub fn keep_youngest(&mut self, most: usize) -> bool {
        if self.0.len() <= most {
            return false;
        }
        let mut order = Vec::from_iter(self.0.iter().map(|entry| (entry.age, entry.name)));
        let first_to_go = *order.select_nth_unstable(most).1;
        self.0.retain(|entry| (entry.age, entry.name) < first_to_go);
        true
    }

    pub fn legalize(&mut self) {
        self.0.retain(Entry::is_intact);
        self.0.sort_by_key(|entry| entry.name);
        self.0.dedup_by_key(|entry| entry.name);
    }

    fn search(&self, name: Name) -> Result<usize, usize> {
        self.0.binary_search_by_key(&name, |entry| entry.name)
    }
}

impl FromIterator<Entry> for Roster {
    fn from_iter<I: IntoIterator<Item = Entry>>(entries: I) -> Self {
        let mut roster = Self(entries.into_iter().collect());
        roster.legalize();
        roster
    }
}
