//! The states that faults write.

use rand::{Rng, RngExt, distr::Alphanumeric};

use super::{
    Muster, State,
    entry::{Claim, Entry, Report},
};
use crate::{FleetSize, Owner, Protocol, roster::Name};

pub fn arbitrary(protocol: &Muster, rng: &mut impl Rng) -> State {
    let n = protocol.n;
    let mut state = State {
        owner: any_owner(rng),
        own: rng.random_ratio(7, 8).then(|| any_entry(protocol, rng)),
        others: (0..rng.random_range(0..n.get())).map(|_| any_entry(protocol, rng)).collect(),
        named_ms: any_time(rng),
        claimed_ms: rng.random(),
        leaderless: rng.random_range(0..=protocol.longest_wait()),
    };
    protocol.legalize(&mut state);
    state
}

fn any_entry(protocol: &Muster, rng: &mut impl Rng) -> Entry {
    let n = protocol.n;
    let among = protocol.most_names.map_or(0, |_| rng.random_range(0..=n.get()));
    let (generation, rank) = (rng.random(), rng.random_range(0..=n.get()));
    Entry::seal(Report {
        name: Name::new(generation, rng),
        version: rng.random(),
        claim: (rank > 0).then(|| Claim { rank, among, turn: rng.random() }),
        owner: any_owner(rng),
        gone: rng.random_ratio(1, 8),
        age_ms: any_time(rng),
    })
}

fn any_owner(rng: &mut impl Rng) -> Owner {
    let label = (0..6).map(|_| char::from(rng.sample(Alphanumeric))).collect();
    Owner { label, priority: rng.random() }
}

/// A time in which every order of magnitude is equally likely. A uniform draw would nearly always
/// give an age so great that the entry is dropped at once.
fn any_time(rng: &mut impl Rng) -> u64 {
    rng.next_u64() >> rng.random_range(32..64_u32)
}

/// An entry for an agent that does not exist. It looks just heard from, and seems to have held
/// `rank` since the fleet began.
fn ghost(rank: u16, rng: &mut impl Rng) -> Entry {
    let owner = Owner { label: any_owner(rng).label, ..Owner::default() };
    let claim = Some(Claim { rank, among: 0, turn: 0 });
    Entry::seal(Report { claim, ..Report::first(Name::new(0, rng), owner) })
}

/// A ghost that claims a follower's rank.
pub fn any_ghost(n: FleetSize, rng: &mut impl Rng) -> Entry {
    ghost(rng.random_range(2..=n.get().max(2)), rng)
}

/// Every agent leads under one name, in a roster of ghosts that hold all other ranks.
pub fn one_of_a_crowd_of_clones(n: FleetSize, rng: &mut impl Rng) -> State {
    let own = Some(ghost(1, rng));
    State { own, others: (2..=n.get()).map(|rank| ghost(rank, rng)).collect(), ..State::default() }
}

/// Gives `report` a version far beyond any that its owner has issued.
pub fn forge_version(report: &mut Report, rng: &mut impl Rng) {
    report.version = report.version.saturating_add(rng.random_range(1 << 10..1 << 40));
}
