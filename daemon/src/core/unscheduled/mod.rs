//! An agent without a scheduler: it learns n from SWIM, and calls meetings on its own timer.

mod calls;
mod leader_watch;
mod lease;
mod membership;
mod observer;
mod search;
mod strain;
mod tenure;
mod view;

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_api::Queries;
use rollcall_net::{
    HostPort, LinkError, Throttle,
    message::{AgentId, Hello, ToPeer},
};
use rollcall_proto::Spec;

use self::{
    calls::Calls,
    leader_watch::LeaderWatchers,
    lease::Leases,
    membership::{MEMBERS_LIMIT, Membership},
    observer::Observer,
    search::Search,
};
use super::{
    event::{Action, Event, NewLink, Purpose, Watch},
    mode::{Mode, Sizes, describe, earliest},
    operators::Operators,
    participant::Participant,
    publisher::Holding,
};
use crate::Config;

pub struct Unscheduled {
    spec: Spec,
    search: Search,
    membership: Membership,
    calls: Calls,
    watchers: LeaderWatchers,
    leases: Leases,
    operators: Operators,
    observer: Observer,
    /// When the agent last asked to be woken. If it is woken much later, it has stood still.
    due: Option<Instant>,
    usual_patience: Duration,
    waits: Throttle,
}

impl Unscheduled {
    pub fn new(
        config: &Config,
        seeds: Vec<HostPort>,
        has_mdns: bool,
        agent: &mut Participant,
        now: Instant,
    ) -> Self {
        let rules = &config.rules;
        agent.peers.timing = rules.timing;
        Self {
            spec: rules.spec.clone(),
            membership: Membership::new(rules, !seeds.is_empty() || has_mdns, agent, now),
            search: Search::new(rules, seeds, has_mdns, now),
            calls: Calls::new(rules, config.seed, agent, now),
            watchers: LeaderWatchers::default(),
            leases: Leases::new(config, agent, now),
            operators: Operators::default(),
            observer: Observer::new(rules.clone(), agent.new_rng(), now),
            due: None,
            usual_patience: rules.timing.patience,
            waits: Throttle::default(),
        }
    }

    fn hear(&mut self, agent: &mut Participant, from: AgentId, message: ToPeer, now: Instant) {
        let Self { membership, calls, .. } = self;
        match message {
            ToPeer::Call(call) => calls.hear_call(agent, membership, from, (call, None), now),
            ToPeer::CallWithSeniority(call) => {
                calls.hear_call(agent, membership, from, (call.0, Some(call.1)), now);
            }
            ToPeer::Word(word) => calls.hear_word(agent, from, word, now),
            ToPeer::GoBehind(senior) if agent.awaits(from) => calls.go_behind(agent, *senior, now),
            ToPeer::Gossip(gossip) => membership.hear(agent, from, &gossip, now),
            ToPeer::Wait(wait) => {
                membership.put_off_founding(agent, wait, now);
                self.waits.admit(now).inspect(|_| Participant::warn_of_wait(wait));
            }
            ToPeer::Late(late) => membership.hear_of_lateness(late, now),
            ToPeer::Lease(message) => self.leases.hear(agent, from, message, now),
            ToPeer::LeaderWatch(it) => self.watchers.hear(agent, membership, (from, it), now),
            ToPeer::GoBehind(_) | ToPeer::Addresses(_) | ToPeer::Seek(_) | ToPeer::Cards(_) => {}
        }
    }

    fn admit(
        &mut self,
        agent: &mut Participant,
        link: NewLink,
        hello: Hello,
    ) -> Result<(), String> {
        match hello {
            Hello::Operate { to } if to == agent.id => self.operators.accept(agent, link.id),
            Hello::Introduce(theirs) if theirs.spec != self.spec => {
                return Err(format!(
                    "the caller runs {} and the listener {}; start every agent with the same \
                     --protocol, --depth, --constants, --constant and --coins",
                    describe(&theirs.spec),
                    describe(&self.spec),
                ));
            }
            Hello::Introduce(_) if self.membership.view().n() >= MEMBERS_LIMIT => {
                return Err("the fleet has reached its limit of agents".into());
            }
            Hello::Introduce(theirs) => self.membership.welcome(agent, link, &theirs),
            Hello::Approach(_) => return Err("this agent does not move; leave out --mobile".into()),
            _ => return Err("another agent lives at this address".into()),
        }
        Ok(())
    }
}

impl Mode for Unscheduled {
    fn handle(&mut self, agent: &mut Participant, event: Event, now: Instant) {
        let Self { search, membership, watchers, leases, operators, observer, .. } = self;
        match event {
            Event::FromPeer(from, message) => {
                agent.peers.note_use(from, now);
                self.hear(agent, from, message, now);
            }
            Event::Closed(Purpose::Peer(peer), _, LinkError::Left) => {
                membership.dismiss(agent, peer);
                leases.hear_goodbye(peer, now);
            }
            Event::Unanswered(peer) => watchers.note_silence(agent, peer),
            // The dial shows whether the member has moved, or has been replaced.
            Event::Closed(
                Purpose::Peer(peer),
                _,
                why @ (LinkError::Reset | LinkError::NoAnswer | LinkError::Lost(_)),
            ) => {
                if why == LinkError::NoAnswer && agent.peers.link_to(peer).is_none() {
                    watchers.note_death(agent, membership.view(), peer, now);
                }
                if let Some(member) = membership.view().get(peer) {
                    agent.peers.connect(member.agent_addr(), now);
                }
            }
            Event::Dialled(Purpose::Peer(peer), addr, Err(LinkError::Refused(_))) => {
                membership.doubt(peer, addr, now);
                search.follow(agent, addr);
            }

            Event::Resolved(name, outcome) => {
                search.resolved(agent, membership.view(), &name, outcome, now);
            }
            Event::Announced(announced) => {
                search.set_announced(agent, membership.view(), announced.agents, now);
            }
            Event::Interfaces(_) => search.note_move(agent, membership.view(), now),
            // The host may die before it replies.
            Event::Dialled(Purpose::Introduction(_), _, Ok(link)) => {
                let watch =
                    Watch { timing: agent.timing(), after_quiet: Some(agent.timing().patience) };
                agent.actions.push(Action::Watch(link.id, watch));
            }
            Event::Dialled(Purpose::Introduction(addr), _, Err(error)) => {
                if matches!(error, LinkError::Refused(_) | LinkError::Full) {
                    membership.put_off_founding(agent, Duration::ZERO, now);
                }
                search.failed(addr, &error, membership.view(), now);
            }
            Event::Closed(Purpose::Introduction(addr), _, error) => {
                search.failed(addr, &error, membership.view(), now);
            }
            Event::Introduced(addr, link, reply) => {
                agent.actions.push(Action::Release(link));
                search.answered(addr, reply.host.id);
                membership.join(agent, addr, reply, now);
            }

            Event::FromOperator(link, message) => operators.obey(agent, link, message, now),
            Event::Closed(Purpose::Operator, link, _) => operators.remove(link),

            Event::Dialled(Purpose::Observed(id), _, outcome) => {
                observer.end_dial(agent, id, outcome.ok(), now);
            }
            Event::FromObserved(id, link, message) => observer.hear(id, link, message, now),
            Event::Closed(Purpose::Observed(id), link, _) => observer.lose(id, link, now),

            Event::Greeted(link, hello) => {
                if let Err(reason) = self.admit(agent, link, hello) {
                    agent.actions.push(Action::Refuse(link.id, reason));
                }
            }
            _ => {}
        }
    }

    fn advance(&mut self, agent: &mut Participant, now: Instant) -> Option<Instant> {
        if agent.own.is_awaited() {
            return None;
        }
        let Self { search, membership, calls, watchers, leases, operators, .. } = self;
        if let Some(seed) = agent.membership_fault.take() {
            membership.corrupt(seed, now);
        }
        if let Some(late) = self.due.and_then(|due| now.checked_duration_since(due)) {
            if late > self.usual_patience {
                calls.tenure.note_stall();
            }
            membership.note_lateness(agent, late, now);
        }
        if std::mem::take(&mut agent.candidacy.has_news) {
            calls.hurry(now);
        }
        watchers.advance(agent, membership, now);
        let membership_due = membership.advance(agent, now);
        calls.carry_on(agent, membership, now);
        if let Some(n) = membership.adopt_size(agent, now) {
            calls.resize(agent, n, now);
        }
        // The paper's protocols need every pair to meet, and so every link.
        if self.spec.protocol.keeps_order() {
            agent.peers.release_spare(|id| !membership.view().is_neighbour(id), now);
        }
        self.due = earliest([
            membership_due,
            search.advance(agent, membership.view(), now),
            calls.advance(agent, membership, operators.orders(), now),
            leases.advance(agent, membership.view(), now),
            operators.report(agent, calls.rate(now), now),
        ])
        .map(|due| due.max(now));
        self.due
    }

    fn is_stale(&self) -> bool {
        self.membership.is_stale(|| self.search.has_other_seeds(self.membership.view().me.id))
    }

    fn address(&self, _: &Participant) -> Option<SocketAddr> {
        Some(self.membership.view().me.addr).filter(|addr| !addr.ip().is_unspecified())
    }

    fn holding(&self) -> Option<Holding> {
        self.leases.holding()
    }

    fn may_lead(&self, name: &str, now: Instant) -> bool {
        self.leases.may_lead(name, self.membership.view(), now)
    }

    fn serve(
        &mut self,
        agent: &mut Participant,
        queries: &mut Queries,
        now: Instant,
    ) -> Option<Instant> {
        self.observer.serve(agent, self.membership.view(), queries, now)
    }

    fn sizes(&self) -> Sizes {
        let others = [("search", self.search.count()), ("operators", self.operators.count())];
        [self.membership.sizes(), self.observer.sizes(), others.into()].concat()
    }
}
