//! `--keep-rank-for`: what an agent does before it stops, so that the fleet can keep its rank.
//!
//! Its entry stays in every roster. That entry must neither lead nor be anybody's heir, so the agent
//! first spreads the priority 0, and a leader swaps ranks with a successor.

use std::{
    cmp::Reverse,
    time::{Duration, Instant},
};

use rollcall_proto::{Rank, RosterEntry};

use crate::core::{
    meeting::{Meetings, Stance},
    timers::Due,
};

/// A supervisor's patience with a stop has an end too.
const LONGEST_FAREWELL: Duration = Duration::from_secs(10);

/// After so many meetings, others carry the agent's last entry on, even if some of them were torn.
const LAST_MEETINGS: u64 = 3;

pub struct Farewell {
    deadline: Instant,
    /// The count of meetings at which the entry was fit to be kept.
    fit_since: Option<u64>,
    /// Once the agent may stop: whether its rank can be kept, or why not.
    pub outcome: Option<Result<(), &'static str>>,
}

impl Farewell {
    /// It takes at most `time`. A successor that `is_near` is preferred.
    pub fn begin(
        meetings: &mut Meetings,
        is_near: impl Fn(&str) -> bool,
        time: Duration,
        now: Instant,
    ) -> Result<Self, &'static str> {
        let members = meetings.agenda.members();
        if members.len() < 2 {
            return Err("it knows no other agent that runs muster");
        }
        if meetings.agenda.leads() {
            let ranked = successors(members).filter_map(|it| Some((it.rank?, it)));
            let best = ranked.min_by_key(|(_, it)| (Reverse(it.priority), !is_near(&it.label)));
            meetings.agenda.stance = Stance::Displaces(best.ok_or("no other agent may lead")?.0);
        }
        Ok(Self { deadline: now + time.min(LONGEST_FAREWELL), fit_since: None, outcome: None })
    }

    pub fn advance(&mut self, meetings: &mut Meetings, now: Instant) -> Due {
        if self.outcome.is_some() {
            return None;
        }
        let members = meetings.agenda.members();
        let is_led = members.iter().any(|it| !it.is_self && it.rank == Some(Rank::LEADER));
        if is_led {
            meetings.agenda.stance = Stance::Usual;
        }
        let is_fit = is_led && members.iter().any(|it| it.is_self && it.rank > Some(Rank::LEADER));
        let applied = meetings.counts.totals.applied;
        self.fit_since = is_fit.then(|| self.fit_since.unwrap_or(applied));
        if self.fit_since.is_some_and(|since| applied >= since + LAST_MEETINGS) {
            self.outcome = Some(Ok(()));
        } else if now >= self.deadline {
            self.outcome = Some(Err("the fleet has not settled under another leader in time"));
        }
        Some(self.deadline).filter(|_| self.outcome.is_none())
    }
}

/// Who could lead, the best first. Among equal priorities that is the last rank. A rolling restart
/// has been there already or, with kept ranks, will pass the lead back from there.
pub fn successors(mut members: Vec<RosterEntry>) -> impl Iterator<Item = RosterEntry> {
    members.retain(|member| !member.is_self && member.priority > 0);
    members.sort_by_key(|member| Reverse((member.priority, member.rank)));
    members.into_iter()
}
