//! The states that faults write.

use rand::{Rng, RngExt, seq::SliceRandom};

use super::{Census, Entry, Name, Stamp, State};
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

/// It looks just heard from, and as old as the fleet.
fn ghost(rng: &mut impl Rng) -> Entry {
    Entry::new(Name::new(0, rng), Stamp::new(0, rng), 0)
}

/// Every agent leads under one name, in a full roster of ghosts that it has long trusted.
pub fn one_of_a_crowd_of_clones(protocol: &Census, rng: &mut impl Rng) -> State {
    let own = Some(ghost(rng));
    let others = (1..protocol.n.get()).map(|_| ghost(rng)).collect();
    State { own, others, tick: 0, calm: protocol.quiet, rank: Some(1) }
}

/// Replaces some of the names, at least one, by new ones.
pub fn plant_ghosts(protocol: &Census, state: &mut State, rng: &mut impl Rng) {
    let mut real = state.others.entries().to_vec();
    real.shuffle(rng);
    let ghosts = rng.random_range(1..=protocol.n.get().div_ceil(2));
    real.truncate(protocol.n.count().saturating_sub(usize::from(ghosts) + 1));
    state.others = real.into_iter().chain((0..ghosts).map(|_| ghost(rng))).collect();
    protocol.legalize(state);
}

/// Gives some of the others, at least one, stamps that they never issued.
pub fn forge_stamps(state: &mut State, rng: &mut impl Rng) {
    let mut entries = state.others.entries().to_vec();
    entries.shuffle(rng);
    let forged = rng.random_range(1..=entries.len().max(1) as u32);
    for entry in entries.iter_mut().take(forged as usize) {
        let stamp = entry.stamp.ahead(rng.random_range(1000..1_000_000), rng);
        *entry = Entry::new(entry.name, stamp, entry.age);
    }
    state.others = entries.into_iter().collect();
}
