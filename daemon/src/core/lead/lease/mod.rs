//! `--quorum`: a lease on top of the protocol's leader, much as in PaxosLease.
//!
//! The protocol says who should lead. That agent asks every member, and says `leader` only while a
//! quorum of grants run. Two quorums of more than half share a grantor, which has one holder at a
//! time, and none for a lease's length after its start.

mod grantor;
mod holder;
mod trial;

use std::{
    num::NonZeroU16,
    time::{Duration, Instant},
};

use rollcall_net::{
    Throttle,
    message::{AgentId, AskedAt, Lease, ToPeer},
};
use rollcall_pace::Path;

pub use self::holder::Term;
use self::{
    grantor::{Grant, Grantor},
    holder::{Holder, TRUSTED_SHARE},
    trial::{Facts, Trial},
};
use super::candidacy::{Candidacy, Prospect, Usage};
use crate::{
    Config, LeaseFlaw,
    core::{
        links::Links,
        membership::{Membership, View},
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
    /// How many agents it has lately heard from, itself included.
    pub heard: u16,
    /// The grants that run or, if it has rank 1 and does not ask, the most that it could hope for.
    pub support: u16,
    /// The grants that present members keep renewing.
    pub grants: u16,
    pub term: Option<Term>,
    /// Whether the lease is good enough to say `leader` on.
    pub is_firm: bool,
    /// Whether the lease would outlast any one follower.
    pub has_spare: bool,
}

impl Holding {
    pub fn is_with_quorum(self) -> bool {
        self.heard >= self.quorum.get()
    }
}

pub struct Leases {
    length: Duration,
    grantor: Grantor,
    /// None without `--quorum`. Such an agent still grants, so a fleet can take it up in turns.
    holder: Option<Holder>,
    trial: Trial,
    /// False only in a test that takes the making way out.
    makes_way: bool,
    /// How many grants the agent has got in all.
    pub grants_received: u64,
    /// As of the last turn.
    pub holding: Option<Holding>,
    /// Whether our last request said that we lead.
    has_told_of_lead: bool,
    /// The member that has last said that it leads, and until when that is believed.
    leader: Option<(AgentId, Instant)>,
    /// The last member that has led, unless this agent has since.
    predecessor: Option<AgentId>,
    /// The most members that the quorum has been compared with.
    most_members: usize,
    mismatches: Throttle,
    /// Since when the paths have been too slow for the lease, and when that was last warned of.
    too_slow_since: Option<Instant>,
    warned_at: Option<Instant>,
}

impl Leases {
    pub fn new(config: &Config, suspended: Duration, now: Instant) -> Self {
        let length = config.lease_length();
        let (wait, share) = match config.lease_flaw {
            None | Some(LeaseFlaw::NoMakingWay) => (length, TRUSTED_SHARE),
            Some(LeaseFlaw::NoWaitAfterStart) => (Duration::ZERO, TRUSTED_SHARE),
            Some(LeaseFlaw::NoMargin) => (length, 1.0),
        };
        let holder = |quorum| Holder::new(quorum, length, share, now + suspended);
        Self {
            length,
            grantor: Grantor::new(length, now + wait),
            holder: config.quorum.map(holder),
            trial: Trial::new(length, config.rules.timing),
            makes_way: !matches!(config.lease_flaw, Some(LeaseFlaw::NoMakingWay)),
            grants_received: 0,
            holding: None,
            has_told_of_lead: false,
            leader: None,
            predecessor: None,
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
                self.predecessor = ask.leads.then_some(from).or(self.predecessor);
                let grant = self.grantor.ask(from, ask, now);
                self.pass_on(grant, links);
            }
            Lease::Grant { asked_at, length, quorum } => {
                if let Some(holder) = &mut self.holder {
                    holder.note_grant(from, asked_at, length);
                    self.grants_received += 1;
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

    /// Says, once, that the agent has failed to hold a lease and has to let another try.
    pub fn must_make_way(&mut self, now: Instant) -> bool {
        self.trial.take_failure(now) && self.makes_way
    }

    /// The host has been `suspended` for so long in all.
    pub fn advance(
        &mut self,
        has_rank_1: bool,
        candidacy: &mut Candidacy,
        suspended: Duration,
        membership: &Membership,
        links: &mut Links,
        now: Instant,
    ) -> Due {
        let view = &membership.view;
        self.compare_quorum(view);
        self.check_length(view, links, now);
        let wants_lead = has_rank_1 && candidacy.objection().is_none();
        // An agent that asks in vain keeps its few grants from one that could use them.
        let has_enough = self.quorum().is_some_and(|quorum| view.n() >= quorum.get().into());
        let (message, due) =
            self.ask_or_release(wants_lead && has_enough, candidacy, now + suspended);
        if let Some(message) = message {
            for member in &view.others {
                links.post(member.agent_addr(), ToPeer::Lease(message), now);
            }
            self.hear(links.me, message, links, now);
        }
        let grant = self.grantor.advance(now);
        self.pass_on(grant, links);
        self.leader.take_if(|(_, until)| *until <= now);
        self.holding = self.take_stock(has_rank_1, suspended, membership, links, now);
        let is_at_ease = self.has_quorum_over(Path::carries_with_ease, membership, links, now);

        let trial_due = self.holding.as_mut().and_then(|holding| {
            let predecessor =
                self.predecessor.filter(|&id| id != links.me && self.leader.is_none());
            let facts = Facts {
                wants_lead,
                holds_lease: holding.term.is_some_and(|term| now + suspended < term.leads_until),
                is_excused: !has_enough
                    || predecessor.is_some_and(|id| self.grantor.is_held_by(id, now)),
                misses_leader: self.leader.is_none() && holding.is_with_quorum(),
                is_slow: holding.is_with_quorum() && !is_at_ease,
            };
            let due = self.trial.advance(facts, now);
            holding.is_firm = self.trial.is_firm;
            due
        });
        candidacy.is_lease_overdue = self.trial.is_overdue(now);
        candidacy.prospect = self.prospect(is_at_ease, membership, links, now);
        earliest([
            due.map(|due| due - suspended),
            trial_due,
            self.grantor.due(),
            self.leader.map(|(_, until)| until),
        ])
    }

    fn take_stock(
        &mut self,
        has_rank_1: bool,
        suspended: Duration,
        Membership { view, detector, .. }: &Membership,
        links: &Links,
        now: Instant,
    ) -> Option<Holding> {
        let holder = self.holder.as_mut()?;
        let (quorum, term) = (holder.quorum, holder.term(now + suspended));
        let heard = detector.in_touch(|_| true, view, links, now) as u16;
        let grantors = || holder.grantors(now + suspended);
        let followers = grantors().filter(|&id| view.get(id).is_some()).count() as u16;
        let own = u16::from(grantors().any(|id| id == links.me));
        Some(Holding {
            quorum,
            heard,
            support: if has_rank_1 && !holder.is_asking() { heard } else { holder.grants() as u16 },
            grants: own + followers,
            term,
            is_firm: false,
            has_spare: own + followers.saturating_sub(1) >= quorum.get(),
        })
    }

    fn prospect(
        &self,
        is_at_ease: bool,
        membership: &Membership,
        links: &Links,
        now: Instant,
    ) -> Prospect {
        let Some(holding) = self.holding.filter(|_| self.makes_way) else { return Prospect::Good };
        // Paths that only just carry the lease get the benefit of the doubt, until a trial fails.
        let may_do = || {
            !self.trial.has_ever_failed
                && self.has_quorum_over(Path::can_carry, membership, links, now)
        };
        if !holding.is_with_quorum() {
            Prospect::NoQuorum
        } else if is_at_ease || may_do() {
            Prospect::Good
        } else {
            Prospect::Slow
        }
    }

    /// Whether the agent hears a quorum over paths that `suit` the lease's length.
    fn has_quorum_over(
        &self,
        suit: fn(Path, Duration) -> bool,
        Membership { view, detector, .. }: &Membership,
        links: &Links,
        now: Instant,
    ) -> bool {
        let count = || detector.in_touch(|path| suit(path, self.length), view, links, now);
        self.quorum().is_some_and(|quorum| count() >= quorum.get().into())
    }

    /// Returns what to tell every member, and when to look again. `now` counts suspends.
    fn ask_or_release(
        &mut self,
        should_lead: bool,
        candidacy: &Candidacy,
        now: Instant,
    ) -> (Option<Lease>, Due) {
        let Some(holder) = &mut self.holder else { return (None, None) };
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
        // The agent's own grant needs no path. In a large fleet, a few paths stand for the rest.
        let sampled = paths.len().max(view.neighbours().len());
        let place = usize::from(quorum.get()).checked_sub(2);
        let slowest_needed =
            place.and_then(|at| paths.get(at * sampled / view.others.len().max(1)));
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
