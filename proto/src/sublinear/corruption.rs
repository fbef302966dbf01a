//! The states that faults write.

use rand::{Rng, RngExt, seq::SliceRandom};

use super::{
    Collection, Role, State, Sublinear,
    harvest::Harvest,
    history::History,
    name::{Name, Roster},
    tree::{Edge, Tree},
};
use crate::{Protocol, reset::Resettable};

pub fn arbitrary(protocol: &Sublinear, rng: &mut impl Rng) -> State {
    let name = any_name(protocol, rng);
    let role = if rng.random() {
        Role::Resetting(protocol.reset.arbitrary(rng))
    } else {
        let n = protocol.n.get();
        let roster: Roster =
            (0..rng.random_range(0..=n)).map(|_| any_name(protocol, rng)).collect();
        let rank = Some(rng.random_range(0..=n)).filter(|&rank| rank > 0);
        let tree = Tree::arbitrary(&protocol.others(name, &roster), protocol.shape, rng);
        Role::Collecting(Collection { rank, roster, tree: History::Copied(tree) })
    };
    State { name, role, harvest: protocol.empty_harvest().map(|_| Harvest::arbitrary(rng)) }
}

/// A name of full length three times in four, and otherwise of any length.
fn any_name(protocol: &Sublinear, rng: &mut impl Rng) -> Name {
    let full = protocol.name_bits;
    let len = if rng.random_ratio(3, 4) { full } else { rng.random_range(0..=full) };
    Name::random(len, rng)
}

/// Two agents share the first name, and a ghost fills every roster up to n. No roster ever
/// overflows and no history is known yet, so only Detect-Name-Collision can tell.
pub fn hidden_namesakes(protocol: &Sublinear, seat: u16, rng: &mut impl Rng) -> State {
    let mut roster = Roster::default();
    while roster.names().len() < protocol.n.count() {
        roster.insert(Name::random(protocol.name_bits, rng));
    }
    let rank = seat.clamp(1, protocol.n.get());
    let name = roster.names()[usize::from(rank) - 1];
    let collection = Collection { rank: Some(rank), roster, tree: History::default() };
    State { name, role: Role::Collecting(collection), harvest: protocol.empty_harvest() }
}

/// Replaces some of the roster's names, at least one, by new ones.
pub fn plant_ghosts(protocol: &Sublinear, state: &mut State, rng: &mut impl Rng) {
    let collection = awake(protocol, state);
    let real = collection.roster.clone();
    let mut names = real.names().to_vec();
    names.shuffle(rng);
    let ghosts = rng.random_range(1..=protocol.n.get().div_ceil(2));
    names.truncate(protocol.n.count() - usize::from(ghosts));
    // A lone agent has one possible name, so the search must be able to come up empty.
    let candidates = (0..64 * u32::from(ghosts)).map(|_| Name::random(protocol.name_bits, rng));
    names.extend(candidates.filter(|&name| real.position(name).is_none()).take(ghosts.into()));
    collection.roster = names.into_iter().collect();
    protocol.legalize(state);
}

/// Replaces the tree by one of fresh, unexpired meetings between real names.
pub fn forge_history(protocol: &Sublinear, state: &mut State, rng: &mut impl Rng) {
    let (owner, shape) = (state.name, protocol.shape);
    let collection = awake(protocol, state);
    let others = protocol.others(owner, &collection.roster);
    let mut tree = Tree::arbitrary(&others, shape, rng);
    if tree.0.is_empty() {
        let sync = rng.random_range(1..=shape.sync_max);
        tree.0.extend(others.first().map(|&name| Edge { depth: 1, name, sync, timer: 0 }));
    }
    for edge in &mut tree.0 {
        edge.timer = shape.timer_max;
    }
    collection.tree = History::Copied(tree);
    protocol.legalize(state);
}

/// The agent's roster and tree. A resetting agent has none, so it is woken first.
fn awake<'a>(protocol: &Sublinear, state: &'a mut State) -> &'a mut Collection {
    if matches!(state.role, Role::Resetting(_)) {
        protocol.reset(state);
    }
    match &mut state.role {
        Role::Collecting(collection) => collection,
        Role::Resetting(_) => unreachable!("Reset leaves an agent collecting"),
    }
}
