//! Deals the ranks 1..m to m agents, and moves as few as it can.

use super::entry::{Claim, Report};

/// What one agent is dealt.
pub struct Hand<'a> {
    pub rank: u16,
    /// Who is dealt rank 1.
    pub leader: &'a Report,
}

/// The hand of `agents[me]`. The agents are in order of name.
pub fn deal<'a>(agents: &[&'a Report], me: usize) -> Hand<'a> {
    let mut holders = keep_claims(agents);
    seat_leader(agents, &mut holders);
    let index = holders.iter().position(|&holder| holder == Some(me)).or_else(|| {
        // The agents that hold no rank take the free ones, in order of name.
        let without_rank_before = seated(&holders)[..me].iter().filter(|&&held| !held).count();
        (0..holders.len()).filter(|&index| holders[index].is_none()).nth(without_rank_before)
    });
    let index = index.expect("there are as many free ranks as agents without one");
    let leader = holders[0].expect("somebody has the greatest priority");
    Hand { rank: index as u16 + 1, leader: agents[leader] }
}

/// The holder of each rank, by its place in `agents`; rank r is at index r − 1.
type Holders = Vec<Option<usize>>;

/// Gives each rank to its best claim, by [`Claim::precedence`] and then by the earliest name.
fn keep_claims(agents: &[&Report]) -> Holders {
    let mut holders: Holders = vec![None; agents.len()];
    let precedence = |agent: usize| agents[agent].claim.map(Claim::precedence);
    for (agent, report) in agents.iter().enumerate() {
        let index = report.claim.and_then(|claim| usize::from(claim.rank).checked_sub(1));
        if let Some(holder) = index.and_then(|index| holders.get_mut(index))
            && holder.is_none_or(|rival| precedence(agent) < precedence(rival))
        {
            *holder = Some(agent);
        }
    }
    holders
}

/// Gives rank 1 to an agent of the greatest priority. The present holder keeps it if it is one.
/// Otherwise it goes to the earliest such agent with no rank, or failing that to the earliest.
fn seat_leader(agents: &[&Report], holders: &mut Holders) {
    let greatest = agents.iter().map(|report| report.owner.priority).max();
    let may_lead = |&agent: &usize| Some(agents[agent].owner.priority) == greatest;
    if holders[0].filter(may_lead).is_none() {
        let is_seated = seated(holders);
        let leader = (0..agents.len()).filter(may_lead).min_by_key(|&agent| is_seated[agent]);
        if let Some(old_rank) = holders.iter_mut().find(|holder| **holder == leader) {
            *old_rank = None;
        }
        holders[0] = leader;
    }
}

/// For each agent, whether it holds a rank.
fn seated(holders: &Holders) -> Vec<bool> {
    let mut is_seated = vec![false; holders.len()];
    for &agent in holders.iter().flatten() {
        is_seated[agent] = true;
    }
    is_seated
}
