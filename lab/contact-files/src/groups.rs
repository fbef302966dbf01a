//! Finds the groups of agents that never meet each other.

use std::cmp::Reverse;

use rollcall_contacts::Contact;
use rollcall_proto::AgentName;
use rollcall_text::listed;

use super::words::{count, grouped, quoted};

/// The numbers of the agents to keep, in the order of their names.
pub fn keep_one(
    names: &[AgentName],
    is_declared: &[bool],
    contacts: &[Contact],
    largest_group: bool,
    notes: &mut Vec<String>,
) -> Result<Vec<u16>, String> {
    let groups = groups(names, is_declared, contacts);
    let sizes: Vec<_> = groups.iter().map(|group| grouped(group.len() as u64)).collect();
    match &groups[..] {
        [_, .., smallest] if !largest_group => Err(format!(
            "its agents fall into {} that never meet (sizes {}; the smallest holds {}; {}); \
             keep the largest with --largest-group",
            count(groups.len(), "group"),
            listed(&sizes),
            quoted(names[usize::from(smallest[0])].as_str()),
            // It says how the file was read, and wrong columns also split a fleet.
            notes.first().map_or("", String::as_str)
        )),
        [largest, others @ ..] => {
            if !others.is_empty() {
                let agents = count(others.iter().map(Vec::len).sum(), "agent");
                notes.push(format!("{agents} in {} left out", count(others.len(), "other group")));
            }
            Ok(largest.clone())
        }
        [] => Ok(Vec::new()),
    }
}

/// The largest first. Of equal ones, that with the first name, so the rows' order does not matter.
fn groups(names: &[AgentName], is_declared: &[bool], contacts: &[Contact]) -> Vec<Vec<u16>> {
    let mut parents: Vec<u16> = (0..=u16::MAX).take(names.len()).collect();
    // An agent that only ever met itself is not of the fleet.
    let mut is_present = is_declared[..names.len()].to_vec();
    for &agent in contacts.iter().flat_map(|contact| &contact.pair) {
        is_present[usize::from(agent)] = true;
    }
    for contact in contacts {
        let [a, b] = contact.pair.map(|agent| root(&mut parents, agent));
        parents[usize::from(a.max(b))] = a.min(b);
    }
    let mut groups = vec![Vec::new(); names.len()];
    for (agent, _) in (0..=u16::MAX).zip(is_present).filter(|&(_, is_present)| is_present) {
        groups[usize::from(root(&mut parents, agent))].push(agent);
    }
    groups.retain(|group| !group.is_empty());
    let name = |agent: &u16| &names[usize::from(*agent)];
    groups.iter_mut().for_each(|group| group.sort_unstable_by_key(name));
    groups.sort_by_key(|group| (Reverse(group.len()), name(&group[0])));
    groups
}

/// Union-find with path halving.
fn root(parents: &mut [u16], mut agent: u16) -> u16 {
    while parents[usize::from(agent)] != agent {
        let grandparent = parents[usize::from(parents[usize::from(agent)])];
        parents[usize::from(agent)] = grandparent;
        agent = grandparent;
    }
    agent
}
