//! The fleet as this agent knows it, put together for applications.

use std::{collections::BTreeMap, time::Instant};

use rollcall_net::AgentName;
use rollcall_proto::{self as proto, Rank};

use super::{mode::Mode, participant::Participant};
use crate::{Member, Members};

/// Under a scheduler, ages are in the schedule's time. So when news of each member came is kept.
#[derive(Default)]
pub struct NewsTimes(BTreeMap<u64, (u64, Instant)>);

impl NewsTimes {
    pub fn note(&mut self, roster: &[proto::RosterEntry], now: Instant) {
        let latest = |member: &proto::RosterEntry| {
            let known = self.0.get(&member.id).filter(|(version, _)| *version == member.version);
            (member.id, known.copied().unwrap_or((member.version, now)))
        };
        self.0 = roster.iter().map(latest).collect();
    }

    pub fn age_ms(&self, member: &proto::RosterEntry, now: Instant) -> u64 {
        self.0.get(&member.id).map_or(0, |&(_, at)| (now - at).as_millis() as u64)
    }
}

pub fn list(agent: &Participant, mode: &dyn Mode, now: Instant) -> Members {
    let roster = agent.agenda.members();
    let describe = |member: &proto::RosterEntry| {
        let details = agent.directory.details(member).cloned().unwrap_or_default();
        let age_ms = if member.is_self { 0 } else { mode.age_ms(agent, member, now) };
        Member {
            // A fault may have written any label.
            name: member.label.parse().unwrap_or_else(|_| AgentName::unknown()).to_string(),
            rank: member.rank.map(Rank::get),
            priority: details.priority.unwrap_or(member.priority),
            tags: details.tags,
            addr: details.addr,
            heard_seconds_ago: age_ms as f64 / 1e3,
        }
    };
    let mut members = Vec::from_iter(roster.iter().map(describe));
    let mut first = roster.iter().zip(&members).filter(|(it, _)| it.rank == Some(Rank::LEADER));
    let leader = first.next().filter(|_| first.next().is_none()).filter(|(entry, member)| {
        if entry.is_self {
            agent.candidacy.says_leader
        } else {
            entry.priority > 0 && mode.may_lead(&member.name, now)
        }
    });
    let leader = leader.map(|(_, member)| member.name.clone());
    members.sort_by(|a, b| {
        (a.rank.is_none(), a.rank, &a.name).cmp(&(b.rank.is_none(), b.rank, &b.name))
    });
    Members::new(leader, members)
}
