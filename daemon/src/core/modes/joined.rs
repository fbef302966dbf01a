//! An agent without a scheduler: it learns n from the members, and calls meetings on its own timer.

use std::time::{Duration, Instant};

use rollcall_api::{Happening, Journal, Queries, journal::Exit};
use rollcall_net::{
    LinkError, Throttle, WRONG_AGENT,
    message::{AgentId, Hello, Identity, Introduction, IntroductionReply, LeadEnd, ToPeer},
    without_zone,
};
use rollcall_proto::{FleetSize, Parting, Phase, Rank, Rules, Spec};

use super::{
    mismatch::Mismatch,
    mode::{Mode, warn_of_wait},
};
use crate::{
    Config,
    core::{
        discovery::Seeds,
        event::{Action, Event, Message, NewLink, Purpose, Sizes},
        lead::{Leases, Outlook},
        meeting::{Calls, Meetings},
        membership::{Leaver, MEMBERS_LIMIT, Membership},
        operator::Readings,
        participant::Participant,
        timers::{Due, earliest},
    },
};

pub struct Joined {
    spec: Spec,
    seeds: Seeds,
    membership: Membership,
    calls: Calls,
    leases: Leases,
    readings: Readings,
    /// An n that the protocol has no rules for.
    unworkable: Option<FleetSize>,
    /// When the agent last asked to be woken. If it is woken a patience later, it has stood still.
    due: Option<Instant>,
    /// Since when ranks have been kept for absent agents, while those present lack a ranking.
    stuck_since: Option<Instant>,
    waits: Throttle,
}

impl Joined {
    pub fn new(config: &Config, agent: &mut Participant, now: Instant) -> Self {
        let rules = &config.rules;
        let addr = without_zone(agent.own.bound);
        let me = Identity { name: agent.name.clone(), id: agent.links.me, addr, life: 0 };
        let searches = !config.seeds().is_empty() || config.has_mdns();
        Self {
            spec: rules.spec.clone(),
            seeds: Seeds::new(config, agent.new_rng(), now),
            membership: Membership::new(me, rules, searches, agent.new_rng(), now),
            calls: Calls::new(rules, config.seed.derive(agent.name.as_str()), agent.new_rng(), now),
            leases: Leases::new(config, agent.suspended, now),
            readings: Readings::new(rules, agent.new_rng(), now),
            unworkable: None,
            due: None,
            stuck_since: None,
            waits: Throttle::default(),
        }
    }

    fn hear(&mut self, agent: &mut Participant, from: AgentId, message: ToPeer, now: Instant) {
        let Self { membership, calls, .. } = self;
        let Participant { meetings, links, .. } = agent;
        links.note_message(from, now);
        match message {
            ToPeer::Call(call) => {
                calls.hear_call(from, (call, None), membership, meetings, links, now)
            }
            ToPeer::CallWithSeniority(call) => {
                calls.hear_call(from, (call.0, Some(call.1)), membership, meetings, links, now)
            }
            ToPeer::Word(word) => calls.hear_word(from, word, meetings, links, now),
            ToPeer::GoBehind(senior) if meetings.awaits(from) => {
                calls.go_behind(senior.0, &senior.1, links.me, meetings, now);
            }
            ToPeer::Lease(message) => self.leases.hear(from, message, links, now),
            ToPeer::Wait(wait) => {
                membership.put_off_founding(wait, now);
                if self.waits.admit(now).is_some() {
                    warn_of_wait(wait);
                }
            }
            other => membership.hear(from, other, links, now),
        }
    }

    fn welcome(&mut self, agent: &mut Participant, link: NewLink, theirs: Introduction) {
        let Participant { links, own, .. } = agent;
        if theirs.spec != self.spec {
            let specs = Mismatch { caller: &theirs.spec, listener: &self.spec };
            let is_alone = self.membership.view.others.is_empty();
            return links.refuse(link, &specs.between_joined_agents(is_alone));
        } else if self.membership.view.n() >= MEMBERS_LIMIT {
            return links.refuse(link, "the fleet has reached its limit of agents");
        }
        if theirs.from != links.me {
            self.membership.locate(theirs.dialled, own);
        }
        let reply = IntroductionReply { host: self.membership.me().clone(), seen_at: link.remote };
        links.act(Action::Accept(link.id, Purpose::Welcome));
        links.send_on(link.id, Message::Stranger(reply));
        links.act(Action::Release(link.id));
    }

    /// Tells the memory who has gone, and puts it under the rules for the present n. This waits
    /// for the end of a meeting, which both sides must apply under the same rules.
    fn follow_members(&mut self, meetings: &mut Meetings, journal: &mut Journal, now: Instant) {
        let Some(n) = FleetSize::new(self.membership.view.seats()) else { return };
        self.unworkable.take_if(|unworkable| *unworkable != n);
        if !meetings.agenda.is_idle() {
            return;
        }
        meetings.agenda.apply_partings();
        if meetings.agenda.n() == Some(n)
            || self.unworkable.is_some()
            || !self.membership.has_fleet()
        {
            return;
        }
        match Rules::new(&self.spec, n) {
            Ok(rules) => {
                journal.note(Happening::Resized(n.get()), now);
                meetings.agenda.adopt(&rules);
                meetings.count_output(now);
                self.calls.resize(&rules, now);
            }
            Err(why) => {
                tracing::warn!("no meetings can take place: {why}");
                self.unworkable = Some(n);
            }
        }
    }

    fn part_with(&self, Leaver { id, name, exit }: Leaver, agent: &mut Participant, now: Instant) {
        let Participant { meetings, links, .. } = agent;
        meetings.stop_awaiting(id, links, now);
        // One that has restarted is to find its old name in the roster, and its rank with it.
        let is_back = self.membership.view.everyone().any(|member| member.name == name);
        match exit {
            Exit::Watchers => meetings.agenda.note_parting(name, Parting::LeaderGone),
            Exit::Pause(_) => {}
            _ if is_back => {}
            _ => meetings.agenda.note_parting(name, Parting::MemberGone),
        }
    }

    /// An absent agent can do nothing for a recovery, so its rank is given up if one is stuck.
    fn review_kept_ranks(&mut self, agent: &Participant, now: Instant) -> Due {
        let agenda = &agent.meetings.agenda;
        let is_sound = || {
            agenda.output().is_some_and(|output| output.phase == Phase::Settled)
                && agenda.members().iter().any(|member| member.rank == Some(Rank::LEADER))
        };
        let is_stuck = !self.membership.view.absent.is_empty() && !is_sound();
        self.stuck_since = is_stuck.then(|| self.stuck_since.unwrap_or(now));
        let limit = self.stuck_since? + agent.links.usual_timing().recovery_time();
        if now >= limit {
            self.membership.kept_seats.give_up_all(now);
        }
        Some(limit)
    }

    /// The agent had asked to be woken at `due`.
    fn note_lateness(&mut self, due: Instant, agent: &mut Participant, now: Instant) {
        let Some(late) = now.checked_duration_since(due) else { return };
        let Membership { detector, view, .. } = &mut self.membership;
        if late > detector.timeouts.usual.patience {
            self.calls.tenure.note_stall();
            agent.journal.note(Happening::Stalled(late), now);
        }
        detector.note_lateness(late, view, &mut agent.links, now);
    }

    fn keep_lease(&mut self, agent: &mut Participant, now: Instant) -> Due {
        let Participant { meetings, links, candidacy, journal, suspended, .. } = agent;
        let has_rank_1 = meetings.agenda.leads();
        let due =
            self.leases.advance(has_rank_1, candidacy, *suspended, &self.membership, links, now);
        if let Some(holding) = self.leases.holding {
            self.membership.detector.lacks_quorum = !holding.is_with_quorum();
            let counts = &mut meetings.counts;
            (counts.quorum, counts.running_grants) = (holding.quorum.get(), holding.grants);
            counts.grants = self.leases.grants_received;
        }
        if !self.leases.must_make_way(now) {
            return due;
        }
        candidacy.make_way(LeadEnd::Lease, &mut meetings.agenda, journal, now);
        meetings.count_output(now);
        Some(now)
    }
}

impl Mode for Joined {
    fn handle(&mut self, agent: &mut Participant, event: Event, now: Instant) {
        let Self { seeds, membership, leases, .. } = self;
        let Participant { links, own, .. } = agent;
        match event {
            Event::FromPeer(from, message) => self.hear(agent, from, message, now),
            Event::Answered(path) => membership.await_joining(path, now),
            Event::Unanswered(peer) => membership.detector.watchers.note_silence(peer, links),
            Event::PortClosed(peer) => {
                if let Some(member) = membership.view.get(peer) {
                    agent.journal.note(Happening::PortClosed(member.name.clone()), now);
                }
            }
            Event::Closed(Purpose::Peer(peer), _, why) => {
                membership.lose_link(peer, &why, links, now);
                if let LinkError::Left(_) = why {
                    leases.hear_goodbye(peer, now);
                }
            }
            // An agent of this fleet is there, and it is not the one that we thought.
            Event::Dialled(Purpose::Peer(peer), addr, Err(LinkError::Refused(_))) => {
                membership.note_stranger(peer, addr, now);
                seeds.search.dial_at_once(addr);
            }

            Event::Resolved(lookup) => seeds.resolved(&lookup, &membership.view, now),
            Event::Announced { agents, .. } => seeds.search.set_announced(&agents),
            // Another host may have taken an address that was ours.
            Event::Interfaces(_) => {
                seeds.search.forget_hosts(|addr| own.successor_of(addr).is_some());
                seeds.search.hurry();
            }
            // The host may die before it replies.
            Event::Dialled(Purpose::Introduction(_), _, Ok(link)) => {
                links.watch(link.id, links.timing.patience);
            }
            Event::Dialled(Purpose::Introduction(addr), _, Err(error)) => {
                if matches!(error, LinkError::Refused(_) | LinkError::Full) {
                    membership.put_off_founding(Duration::ZERO, now);
                }
                seeds.failed(addr, &error, &membership.view, now);
            }
            Event::Closed(Purpose::Introduction(addr), _, error) => {
                seeds.failed(addr, &error, &membership.view, now);
            }
            Event::Introduced(addr, link, reply) => {
                links.act(Action::Release(link));
                seeds.search.end_dial(addr);
                seeds.search.note_host(addr, reply.host.id);
                membership.join(addr, reply, own, links, now);
            }

            Event::Greeted(link, hello) => match hello {
                Hello::Operate { .. } => agent.operators.accept(link, links),
                Hello::Introduce(theirs) => self.welcome(agent, link, theirs),
                Hello::Approach(_) => {
                    links.refuse(link, "this agent does not move; leave out --mobile");
                }
                _ => links.refuse(link, WRONG_AGENT),
            },
            other => self.readings.handle(other, links, now),
        }
    }

    fn advance(&mut self, agent: &mut Participant, queries: &mut Queries, now: Instant) -> Due {
        if agent.own.is_awaited() {
            return None;
        }
        if let Some(seed) = agent.membership_fault.take() {
            self.membership.corrupt(seed, now);
        }
        if let Some(due) = self.due {
            self.note_lateness(due, agent, now);
        }
        if std::mem::take(&mut agent.candidacy.has_news) {
            self.calls.timer.hurry(now);
        }
        let Participant { meetings, links, own, journal, .. } = agent;
        for leaver in self.membership.advance(meetings.agenda.leads(), own, links, journal, now) {
            self.part_with(leaver, agent, now);
        }
        let Participant { meetings, links, journal, operators, .. } = agent;
        meetings.counts.strain = self.membership.detector.timeouts.factor;
        meetings.check_on_partner(links, now);
        meetings.work(links, now);
        let doubted = self.membership.detector.doubted_members(&self.membership.view);
        self.calls.finish(meetings, &self.membership.view, doubted, links, now);
        links.share_limit();
        self.follow_members(meetings, journal, now);

        let view = &self.membership.view;
        // The paper's protocols need every pair to meet, and so every link.
        if self.spec.protocol.keeps_order() {
            links.release_spare(|id| !view.is_neighbour(id), now);
        }
        self.calls.timer.least_interval = self.membership.detector.strain.call_spacing(view.n());
        let due = earliest([
            self.membership.due(),
            Some(self.seeds.advance(view, links, now)),
            self.calls.advance(operators.orders(), view, meetings, links, now),
            self.keep_lease(agent, now),
            self.review_kept_ranks(agent, now),
            agent.report(self.calls.timer.rate(now), now),
        ]);
        self.due = due.map(|due| due.max(now));
        let view = &self.membership.view;
        let tick = self.readings.serve(queries, view, agent.own.bound, &mut agent.links, now);
        earliest([self.due, tick])
    }

    fn outlook(&self, agent: &Participant) -> Outlook {
        let has_other_seeds = || !self.seeds.search.names_only(agent.links.me);
        let is_stale = self.membership.is_stale(has_other_seeds);
        let addr = agent.own.known_at(self.membership.view.me.addr);
        Outlook { addr, holding: self.leases.holding, ..agent.outlook(is_stale) }
    }

    fn may_lead(&self, name: &str, now: Instant) -> bool {
        self.leases.may_lead(name, &self.membership.view, now)
    }

    fn sizes(&self) -> Sizes {
        let search = vec![("search", self.seeds.search.count())];
        [self.membership.sizes(), self.readings.observer.sizes(), search].concat()
    }
}
