//! `--quorum`: a lease on top of the protocol's leader, much as in PaxosLease.
//!
//! The protocol says who should lead. That agent asks every member, and says `leader` only while a
//! quorum of grants run. Two quorums of more than half share a grantor, which has one holder at a
//! time, and none for a lease's length after its start.

mod grantor;
mod holder;

use std::{
    num::NonZeroU16,
    time::{Duration, Instant},
};

use rollcall_net::{
    Throttle,
    message::{AgentId, AskedAt, Lease, ToPeer},
};

pub use self::holder::Term;
use self::{
    grantor::{Grant, Grantor},
    holder::{Holder, TRUSTED_SHARE},
};
use super::candidacy::{Candidacy, Usage};
use crate::{
    Config, LeaseFlaw,
    core::{
        links::Links,
        membership::View,
        timers::{Due, earliest},
    },
};

/// A slowness that is over within this time is worth no warning.
const PASSING: Duration = Duration::from_secs(5);
const WARNING_INTERVAL: Duration = Duration::from_secs(600);

/// How an agent with `--quorum` stands with its lease.
#[derive(Clone, Copy, Debug)]
pub struct Holding {
    pub quorum: NonZeroU16,
    pub grants: u16,
    pub term: Option<Term>,
}

pub struct Leases {
    length: Duration,
    grantor: Grantor,
    /// None without `--quorum`. Such an agent still grants, so a fleet can take it up in turns.
    holder: Option<Holder>,
    /// As of the last turn.
    pub holding: Option<Holding>,
    /// Whether our last request said that we lead.
    has_told_of_lead: bool,
    /// The member that has last said that it leads, and until when that is believed.
    leader: Option<(AgentId, Instant)>,
    /// The most members that the quorum has been compared with.
    most_members: usize,
    mismatches: Throttle,
    /// Since when the paths have been too slow for the lease, and when that was last warned of.
    too_slow_since: Option<Instant>,
    warned_at: Option<Instant>,
}

impl Leases {
    pub fn new(config: &Config, suspended: Duration, now: Instant) -> Self {
        let length = config.lease.unwrap_or(config.rules.timing.lease());
        let (wait, share) = match config.lease_flaw {
            None => (length, TRUSTED_SHARE),
            Some(LeaseFlaw::NoWaitAfterStart) => (Duration::ZERO, TRUSTED_SHARE),
            Some(LeaseFlaw::NoMargin) => (length, 1.0),
        };
        let holder = |quorum| Holder::new(quorum, length, share, now + suspended);
        Self {
            length,
            grantor: Grantor::new(length, now + wait),
            holder: config.quorum.map(holder),
            holding: None,
            has_told_of_lead: false,
            leader: None,
            most_members: 0,
            mismatches: Throttle::default(),
            too_slow_since: None,
            warned_at: None,
        }
    }

    /// Whether the member of this `name` can be taken to lead, given that it has rank 1.
    pub fn may_lead(&self, name: &str, view: &View, now: Instant) -> bool {
        let leader = self.leader.filter(|&(_, until)| now < until).and_then(|(id, _)| view.get(id));
        self.holder.is_none() || leader.is_some_and(|leader| leader.name.as_str() == name)
    }

    pub fn hear(&mut self, from: AgentId, message: Lease, links: &mut Links, now: Instant) {
        match message {
            Lease::Ask(ask) => {
                self.leader.take_if(|(leader, _)| *leader == from);
                self.leader = ask.leads.then_some((from, now + self.length)).or(self.leader);
                let grant = self.grantor.ask(from, ask, now);
                self.pass_on(grant, links);
            }
            Lease::Grant { asked_at, length, quorum } => {
                if let Some(holder) = &mut self.holder {
                    holder.note_grant(from, asked_at, length);
                }
                if quorum != self.quorum() && self.mismatches.admit(now).is_some() {
                    tracing::warn!(
                        "a member has another --quorum, or none, so two agents could lead; \
                         give every agent the same"
                    );
                }
            }
            Lease::Release(until) => self.release(from, until, now),
        }
    }

    /// An agent says goodbye only once nothing counts on its lease.
    pub fn hear_goodbye(&mut self, from: AgentId, now: Instant) {
        self.release(from, AskedAt::MAX, now);
    }

    /// The host has been `suspended` for so long in all.
    pub fn advance(
        &mut self,
        has_rank_1: bool,
        candidacy: &Candidacy,
        suspended: Duration,
        view: &View,
        links: &mut Links,
        now: Instant,
    ) -> Due {
        self.compare_quorum(view);
        self.check_length(view, links, now);
        let (message, due) = self.ask_or_release(has_rank_1, candidacy, now + suspended);
        if let Some(message) = message {
            for member in &view.others {
                links.post(member.agent_addr(), ToPeer::Lease(message), now);
            }
            self.hear(links.me, message, links, now);
        }
        let grant = self.grantor.advance(now);
        self.pass_on(grant, links);
        self.holding = self.holder.as_mut().map(|holder| Holding {
            quorum: holder.quorum,
            term: holder.term(now + suspended),
            grants: holder.grants() as u16,
        });
        self.leader.take_if(|(_, until)| *until <= now);
        earliest([
            due.map(|due| due - suspended),
            self.grantor.due(),
            self.leader.map(|(_, until)| until),
        ])
    }

    /// Returns what to tell every member, and when to look again. `now` counts suspends.
    fn ask_or_release(
        &mut self,
        has_rank_1: bool,
        candidacy: &Candidacy,
        now: Instant,
    ) -> (Option<Lease>, Due) {
        let Some(holder) = &mut self.holder else { return (None, None) };
        let should_lead = has_rank_1 && candidacy.is_willing();
        // While commands are being ended, renewals give them their whole grace.
        if should_lead || holder.is_asking() && candidacy.usage == Usage::InUse {
            let leads = candidacy.says_leader;
            let is_news = std::mem::replace(&mut self.has_told_of_lead, leads) != leads;
            (holder.ask(leads, is_news, now).map(Lease::Ask), Some(holder.next_request))
        } else if candidacy.usage == Usage::Overdue
            && let Some(term) = holder.term(now)
        {
            // An application may still count on the time that it was promised, so the lease is
            // not given back but left to run out.
            (None, Some(term.ends_at))
        } else {
            (holder.is_asking().then(|| Lease::Release(holder.release())), None)
        }
    }

    fn release(&mut self, from: AgentId, until: AskedAt, now: Instant) {
        self.leader.take_if(|(leader, _)| *leader == from);
        self.grantor.release(from, until, now);
    }

    fn pass_on(&mut self, grant: Option<Grant>, links: &mut Links) {
        let Some((asker, asked_at, length)) = grant else { return };
        if asker != links.me {
            let grant = Lease::Grant { asked_at, length, quorum: self.quorum() };
            links.tell(asker, ToPeer::Lease(grant));
        } else if let Some(holder) = &mut self.holder {
            holder.note_grant(asker, asked_at, length);
        }
    }

    fn quorum(&self) -> Option<NonZeroU16> {
        self.holder.as_ref().map(|holder| holder.quorum)
    }

    /// A lease's length is never adapted, since its safety rests on all agents having the same. So
    /// if the links or the limit cannot keep it up, the user has to be told.
    fn check_length(&mut self, view: &View, links: &Links, now: Instant) {
        let Some(quorum) = self.quorum() else { return };
        if self.warned_at.is_some_and(|at| now - at < WARNING_INTERVAL) {
            return;
        }
        let mut paths =
            Vec::from_iter(view.others.iter().filter_map(|it| links.measured_path(it.id)));
        paths.sort_unstable_by_key(|path| path.round_trip);
        // The agent's own grant needs no path.
        let slowest_needed = usize::from(quorum.get()).checked_sub(2).and_then(|at| paths.get(at));
        let advice = links.budget.lease_advice(self.length, view.others.len());
        let advice = advice.or_else(|| slowest_needed?.lease_advice(self.length));
        self.too_slow_since = advice.as_ref().map(|_| self.too_slow_since.unwrap_or(now));
        if let Some(advice) =
            advice.filter(|_| self.too_slow_since.is_some_and(|at| now - at >= PASSING))
        {
            tracing::warn!("{advice}");
            self.warned_at = Some(now);
        }
    }

    fn compare_quorum(&mut self, view: &View) {
        let (Some(quorum), n) = (self.quorum(), view.n()) else { return };
        if n > self.most_members && 2 * usize::from(quorum.get()) <= n {
            tracing::warn!(
                "--quorum {quorum} is not more than half of the {n} members, so two agents could \
                 lead; give every agent --quorum {}",
                n / 2 + 1
            );
        }
        self.most_members = self.most_members.max(n);
    }
}
