//! Who is in range of whom as time passes. This is for real agents, which choose their own meetings.

use std::collections::{BTreeMap, BTreeSet};

use rand::RngExt;
use rollcall_proto::{FleetSize, Seed};

use crate::{Contact, Contacts, ContactsError, Links, Pair, contacts::Kind, series::Wandering};

/// With shorter steps, a passing contact would be over before a handshake.
const SHORTEST_STEP_MS: f64 = 10.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RangeChange {
    pub at_ms: u64,
    pub is_near: bool,
    pub pair: Pair,
}

/// At first nobody is in range.
pub struct Ranges {
    source: Source,
    near: BTreeSet<Pair>,
}

enum Source {
    Graph(Vec<Pair>),
    Waypoints(Box<Wandering>),
    Trace(Laps),
}

/// A trace, again and again.
struct Laps {
    changes: Vec<RangeChange>,
    lap_ms: u64,
    /// The time in the trace at which the ranges begin.
    began_ms: u64,
    /// Counted on through the laps.
    next: usize,
    /// How many of each pair's contacts are under way.
    depths: BTreeMap<Pair, u32>,
}

impl Contacts {
    /// On a trace, they begin with a contact that the seed chooses.
    pub fn ranges(&self, n: FleetSize, seed: Seed) -> Result<Ranges, ContactsError> {
        self.check(n)?;
        let source = match &self.kind {
            Kind::Shape(_) => Source::Graph(self.edges(n)),
            Kind::File(file) => match &file.links {
                Links::Graph(edges) => Source::Graph(edges.clone()),
                Links::Trace(contacts) => {
                    Source::Trace(Laps::new(contacts, self.meet_every_ms, seed))
                }
            },
            Kind::Waypoints(waypoints) => {
                let wandering = Wandering::new(*waypoints, n, self.meet_every_ms, seed);
                if wandering.step_ms < SHORTEST_STEP_MS {
                    return Err(ContactsError::TooFast);
                }
                Source::Waypoints(Box::new(wandering))
            }
        };
        Ok(Ranges { source, near: BTreeSet::new() })
    }
}

impl Ranges {
    /// Those of the next moment before `end_ms` at which there are any. None if there is no such.
    pub fn next_changes(&mut self, end_ms: u64) -> Option<Vec<RangeChange>> {
        loop {
            let (at_ms, near): (_, BTreeSet<_>) = match &mut self.source {
                Source::Graph(edges) if self.near.len() < edges.len() => {
                    (0, edges.iter().copied().collect())
                }
                Source::Graph(_) => return None,
                Source::Waypoints(wandering) => {
                    let (at_ms, pairs) = wandering.take_step(end_ms)?;
                    (at_ms, pairs.into_iter().collect())
                }
                Source::Trace(laps) => {
                    (laps.advance(end_ms)?, laps.depths.keys().copied().collect())
                }
            };
            let change = |&pair| RangeChange { at_ms, pair, is_near: near.contains(&pair) };
            let changes = Vec::from_iter(near.symmetric_difference(&self.near).map(change));
            self.near = near;
            if !changes.is_empty() {
                return Some(changes);
            }
        }
    }
}

impl Laps {
    /// A contact that is a mere moment lasts for `moment_ms`.
    fn new(contacts: &[Contact], moment_ms: u64, seed: Seed) -> Self {
        let ends = contacts.iter().flat_map(|&Contact { start_ms, pair, end_ms }| {
            let end_ms = if end_ms == start_ms { end_ms + moment_ms } else { end_ms };
            [(start_ms, true), (end_ms, false)].map(|(at_ms, is_near)| RangeChange {
                at_ms,
                pair,
                is_near,
            })
        });
        let mut changes = Vec::from_iter(ends);
        changes.sort_unstable();
        Self {
            changes,
            lap_ms: Contact::end_of_all(contacts) + moment_ms,
            began_ms: contacts[seed.rng().random_range(0..contacts.len() as u32) as usize].start_ms,
            next: 0,
            depths: BTreeMap::new(),
        }
    }

    fn next_ms(&self) -> u64 {
        let (laps, at) = (self.next / self.changes.len(), self.next % self.changes.len());
        (laps as u64 * self.lap_ms + self.changes[at].at_ms).saturating_sub(self.began_ms)
    }

    /// Takes in all changes of the next moment, if that is before `end_ms`, and returns it.
    fn advance(&mut self, end_ms: u64) -> Option<u64> {
        let now_ms = Some(self.next_ms()).filter(|&at_ms| at_ms < end_ms)?;
        while self.next_ms() == now_ms {
            let RangeChange { pair, is_near, .. } = self.changes[self.next % self.changes.len()];
            let depth = self.depths.entry(pair).or_default();
            *depth = if is_near { *depth + 1 } else { *depth - 1 };
            if *depth == 0 {
                self.depths.remove(&pair);
            }
            self.next += 1;
        }
        Some(now_ms)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::FileContacts;

    #[test]
    fn a_trace_loops_and_its_moments_last_and_join_up() {
        let contact = |start_ms, end_ms| Contact { start_ms, pair: [0, 1], end_ms };
        let links =
            Links::Trace(vec![contact(0, 0), contact(20_000, 20_000), contact(50_000, 60_000)]);
        let names = ["a", "b"].map(|name| name.parse().unwrap()).into();
        let contacts = Contacts::file(FileContacts::new(names, links));
        let timelines = (0..20).map(|seed| {
            let mut ranges = contacts.ranges(FleetSize::new(2).unwrap(), Seed(seed)).unwrap();
            let changes = std::iter::from_fn(|| ranges.next_changes(81_000)).flatten();
            Vec::from_iter(changes.map(|change| change.at_ms / 1000))
        });
        let expected = [vec![0, 10, 30, 70, 80], vec![0, 20, 30, 40, 60], vec![0, 40, 50, 60, 80]];
        assert_eq!(BTreeSet::from_iter(timelines), expected.into());
    }
}
