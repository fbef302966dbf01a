//! The fleet as this agent knows it, put together for applications.

use std::{collections::BTreeMap, net::SocketAddr, time::Instant};

use rollcall_net::AgentName;
use rollcall_proto::{Rank, RosterEntry};

use crate::{Member, Members, core::meeting::Meetings};

/// When each member's latest version came. Under a scheduler the memory's own ages are in the
/// schedule's time, which means nothing to an application.
#[derive(Default)]
pub struct NewsTimes(BTreeMap<u64, (u64, Instant)>);

impl NewsTimes {
    pub fn note(&mut self, roster: &[RosterEntry], now: Instant) {
        let latest = |member: &RosterEntry| {
            let known = self.0.get(&member.id).filter(|(version, _)| *version == member.version);
            (member.id, known.copied().unwrap_or((member.version, now)))
        };
        self.0 = roster.iter().map(latest).collect();
    }

    pub fn age_ms(&self, member: &RosterEntry, now: Instant) -> u64 {
        self.0.get(&member.id).map_or(0, |&(_, at)| (now - at).as_millis() as u64)
    }
}

/// Only the mode knows how old the news of another member is, and whether that member `may_lead`.
/// `usable_here` turns the address on a card into one that a program on this host can use.
pub fn list_members(
    meetings: &Meetings,
    says_leader: bool,
    age_ms: impl Fn(&RosterEntry) -> u64,
    may_lead: impl Fn(&str) -> bool,
    usable_here: impl Fn(SocketAddr) -> Option<SocketAddr>,
) -> Members {
    let roster = meetings.agenda.members();
    let describe = |member: &RosterEntry| {
        let details = meetings.directory.details(member).cloned().unwrap_or_default();
        let age_ms = if member.is_self { 0 } else { age_ms(member) };
        Member {
            // A fault may have written any label.
            name: member.label.parse().unwrap_or_else(|_| AgentName::unknown()).to_string(),
            rank: member.rank.map(Rank::get),
            priority: details.priority.unwrap_or(member.priority),
            tags: details.tags,
            addr: details.addr.and_then(&usable_here),
            heard_seconds_ago: age_ms as f64 / 1e3,
        }
    };
    let mut members = Vec::from_iter(roster.iter().map(describe));
    let mut first = roster.iter().zip(&members).filter(|(it, _)| it.rank == Some(Rank::LEADER));
    let leader = match (first.next(), first.next()) {
        (Some((entry, Member { name, .. })), None) => {
            let leads =
                if entry.is_self { says_leader } else { entry.priority > 0 && may_lead(name) };
            leads.then(|| name.clone())
        }
        _ => None,
    };
    members.sort_by(|a, b| {
        (a.rank.is_none(), a.rank, &a.name).cmp(&(b.rank.is_none(), b.rank, &b.name))
    });
    Members::new(leader, members)
}
