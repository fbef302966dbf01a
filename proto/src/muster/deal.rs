//! Deals the ranks 1..m to m agents, and moves as few as it can.

use std::cmp::Reverse;

use super::{
    State,
    entry::{Claim, Report},
};
use crate::roster::Name;

/// Decides between claims to one rank, from what one agent knows.
pub struct Referee<'a> {
    farewells: Vec<&'a Report>,
}

/// Of two agents that want one rank, the one with the lesser precedence gets it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Precedence {
    /// Counts for rank 1 alone.
    priority: Reverse<u8>,
    lacks_claim: bool,
    among: Reverse<u16>,
    has_given_it_up: bool,
    turn: u32,
    name: Name,
}

impl<'a> Referee<'a> {
    pub fn of(state: &'a State) -> Self {
        Self { farewells: state.other_reports().filter(|it| it.is_farewell()).collect() }
    }

    pub fn precedence(&self, agent: &Report, rank: u16) -> Precedence {
        let claim = agent.claim.filter(|claim| claim.rank == rank);
        let Claim { among, turn, .. } = claim.unwrap_or_default();
        // An agent that said goodbye can get its old rank again from some who missed that. Whoever
        // filled the gap counted the fleet without it, so here it does not count itself either.
        let has_given_it_up = self
            .farewells
            .iter()
            .any(|old| old.claims(rank) && old.owner.label == agent.owner.label);
        Precedence {
            priority: Reverse(if rank == 1 { agent.owner.priority } else { 0 }),
            lacks_claim: claim.is_none(),
            among: Reverse(among.saturating_sub(has_given_it_up.into())),
            has_given_it_up,
            turn,
            name: agent.name,
        }
    }
}

/// The rank that is dealt to `own` among the live names of `state`.
pub fn deal(own: &Report, state: &State) -> u16 {
    let mut agents = Vec::with_capacity(state.others.entries().len() + 1);
    agents.extend(state.live_others());
    let me = agents.partition_point(|other| other.name < own.name);
    agents.insert(me, own);

    let mut holders = keep_claims(&agents, &Referee::of(state));
    if holders[0].is_none() {
        seat_heir(&agents, &mut holders);
    }
    let index = holders.iter().position(|&holder| holder == Some(me)).or_else(|| {
        // The agents that hold no rank take the free ones, in order of name.
        let without_rank_before = seated(&holders)[..me].iter().filter(|&&held| !held).count();
        (0..holders.len()).filter(|&index| holders[index].is_none()).nth(without_rank_before)
    });
    index.expect("there are as many free ranks as agents without one") as u16 + 1
}

/// The holder of each rank, by its place among the agents; rank r is at index r − 1.
type Holders = Vec<Option<usize>>;

/// Gives each rank to its best claim. A greater priority alone takes rank 1 from nobody: the leader
/// gives it up, once it knows that the priority is a living agent's.
fn keep_claims(agents: &[&Report], referee: &Referee) -> Holders {
    let mut holders: Holders = vec![None; agents.len()];
    for (agent, report) in agents.iter().enumerate() {
        let Some(Claim { rank, .. }) = report.claim else { continue };
        let precedence = |agent: usize| referee.precedence(agents[agent], rank);
        if let Some(holder) = usize::from(rank).checked_sub(1).and_then(|at| holders.get_mut(at))
            && holder.is_none_or(|rival| precedence(agent) < precedence(rival))
        {
            *holder = Some(agent);
        }
    }
    holders
}

/// Gives the free rank 1 to an agent of the greatest priority: the earliest that has no rank, or
/// failing that the earliest.
fn seat_heir(agents: &[&Report], holders: &mut Holders) {
    let is_seated = seated(holders);
    let heir = (0..agents.len())
        .min_by_key(|&agent| (Reverse(agents[agent].owner.priority), is_seated[agent]));
    if let Some(old_rank) = holders.iter_mut().find(|holder| **holder == heir) {
        *old_rank = None;
    }
    holders[0] = heir;
}

/// For each agent, whether it holds a rank.
fn seated(holders: &Holders) -> Vec<bool> {
    let mut is_seated = vec![false; holders.len()];
    for &agent in holders.iter().flatten() {
        is_seated[agent] = true;
    }
    is_seated
}
