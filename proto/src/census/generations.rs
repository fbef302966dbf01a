//! Brings generations down from the top of their range, where a fault may have put them.
//!
//! There a newcomer's name could not come after the others. So while the last name is near the top,
//! each agent moves its own down to just behind the one before it. The random part stays, by which
//! the others know it for the same agent, and so no rank changes.

use rand::Rng;

use super::{
    Census,
    entry::{Entry, Sighting},
};
use crate::roster::{Name, Roster};

/// The agent's `own` entry under a lower generation, if one is needed and there is one.
pub fn lowered(own: Entry, others: &Roster<Sighting>, rng: &mut impl Rng) -> Option<Entry> {
    let last = others.entries().last().map_or(own.name, |last| last.name.max(own.name));
    if !last.is_near_the_top() {
        return None;
    }
    let previous = others.entries()[..others.count_before(own.name)].last();
    let name = own.name.lowered(previous.map(|entry| entry.name))?;
    Some(Entry::new(name, own.stamp.next(rng), 0))
}

impl Census {
    /// Drops the names that agents had before they lowered them, if room is short.
    pub(super) fn drop_former_names(&self, others: &mut Roster<Sighting>, own: Name) {
        others.retain(|other| other.name.bits() != own.bits());
        if others.entries().len() < self.n.count() {
            return;
        }
        let mut sightings = Vec::from_iter(others.entries().iter().map(|entry| **entry));
        sightings.sort_unstable_by_key(|sighting| (sighting.name.bits(), sighting.stamp));
        for pair in sightings.windows(2) {
            let (former, later) = (pair[0], pair[1]);
            // A later name that is far older is a false one, and must be left to be crowded out.
            let is_as_fresh = u32::from(later.age) <= u32::from(former.age) + self.period;
            if later.name.bits() == former.name.bits() && is_as_fresh {
                others.remove(former.name);
            }
        }
    }
}
