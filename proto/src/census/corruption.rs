//! The states that faults write.

use rand::{Rng, RngExt};

use super::{Census, Entry, Name, Sighting, Stamp, State};
use crate::Protocol;

pub fn arbitrary(protocol: &Census, rng: &mut impl Rng) -> State {
    let n = protocol.n.get();
    let mut state = State {
        own: rng.random_ratio(7, 8).then(|| any_entry(rng)),
        others: (0..rng.random_range(0..n)).map(|_| any_entry(rng)).collect(),
        tick: rng.random_range(0..protocol.period),
        calm: rng.random_range(0..=protocol.quiet),
        rank: Some(rng.random_range(0..=n)),
    };
    protocol.legalize(&mut state);
    state
}

fn any_entry(rng: &mut impl Rng) -> Entry {
    let (generation, version) = (rng.random(), rng.random());
    Entry::new(Name::new(generation, rng), Stamp::new(version, rng), rng.random())
}

/// An entry for an agent that does not exist. It looks just heard from, and as old as the fleet.
pub fn ghost(rng: &mut impl Rng) -> Entry {
    Entry::new(Name::new(0, rng), Stamp::new(0, rng), 0)
}

/// Every agent leads under one name, in a full roster of ghosts that it has long trusted.
pub fn one_of_a_crowd_of_clones(protocol: &Census, rng: &mut impl Rng) -> State {
    let own = Some(ghost(rng));
    let others = (1..protocol.n.get()).map(|_| ghost(rng)).collect();
    State { own, others, tick: 0, calm: protocol.quiet, rank: Some(1) }
}

/// Gives `sighting` a stamp that its owner never issued.
pub fn forge_stamp(sighting: &mut Sighting, rng: &mut impl Rng) {
    sighting.stamp = sighting.stamp.ahead(rng.random_range(1000..1_000_000), rng);
}
