//! Meetings with neighbours, and what the memory says after them.
//!
//! A meeting is a call with the caller's state, and an answer with the other's. Each side applies
//! its half as soon as it has the other's state. Under `muster` no half needs the other, so nobody
//! is ever busy, and nobody waits for a neighbour that has just gone out of range.

use std::time::{Duration, Instant};

use rand::RngExt;
use rollcall_net::{
    LinkId,
    message::{Exchange, Neighbour, Session, ToNeighbour},
};
use rollcall_pace::Rate;
use rollcall_proto::{Coin, Constant, FleetSize, Rank, RosterEntry, Rules, Side, Spec};

use super::neighbours::{Linked, Neighbours, probe};
use crate::{
    Config,
    core::{call_timer::CallTimer, event::Message, participant::Participant, publisher::Place},
};

pub struct Meetings {
    spec: Spec,
    timer: CallTimer,
    /// An agent that has met nobody for this long reviews its memory alone.
    review_interval: Duration,
    /// The agent itself first, and when their ages were as they say.
    members: (Vec<RosterEntry>, Instant),
    /// Raised whenever those are read anew.
    pub version: u64,
}

impl Meetings {
    pub fn new(config: &Config, spec: Spec, agent: &mut Participant, now: Instant) -> Self {
        let seed = config.seed.derive(agent.name.as_str());
        let mut meetings = Self {
            spec,
            timer: CallTimer::new(config.rules.pace, seed, Session(0), now),
            review_interval: config.rules.profile.beacon_interval(),
            members: (Vec::new(), now),
            version: 0,
        };
        meetings.read_memory(agent, now);
        meetings
    }

    pub fn rate(&self, now: Instant) -> Rate {
        self.timer.rate(now)
    }

    /// With how long ago each was last heard of.
    pub fn members(&self, now: Instant) -> impl Iterator<Item = (&RosterEntry, Duration)> {
        let (members, read_at) = &self.members;
        let since = now - *read_at;
        let age = move |it: &RosterEntry| Duration::from_millis(it.age_ms).saturating_add(since);
        members.iter().map(move |it| (it, if it.is_self { Duration::ZERO } else { age(it) }))
    }

    /// An agent that has just started and found nobody yet has no n.
    pub fn place(&self, agent: &Participant) -> Place {
        let n = self.members.0.len() as u16;
        let rank =
            agent.agenda.output().and_then(|it| it.rank).map(Rank::get).filter(|&it| it <= n);
        (Some(n).filter(|&n| n > 1 || rank.is_some()), rank)
    }

    /// Whether no more than half of the members have been heard of within half of F. So an agent
    /// says so well before a larger side can forget it, and give its rank away.
    pub fn is_stale(&self) -> bool {
        let (members, recent_ms) = (&self.members.0, self.constant(Constant::ForgetAfter) / 2);
        let heard = members.iter().filter(|member| member.age_ms <= recent_ms).count();
        2 * heard <= members.len() || members.len() == 1 && self.constant(Constant::MostNames) > 1
    }

    pub fn hear(
        &mut self,
        agent: &mut Participant,
        (link, neighbour): (LinkId, &mut Linked),
        theirs: &Exchange,
        is_call: bool,
        now: Instant,
    ) {
        self.timer.hear_news(theirs.calm, now);
        agent.age_memory(now);
        if is_call {
            self.send(agent, link, ToNeighbour::Answer, now);
            neighbour.is_due = false;
        } else if let Some(called_at) = neighbour.called_at.take() {
            self.timer.note_length(now - called_at);
        }
        // If more time has passed here than there since its last message, this one was held up.
        let clocks = (agent.stopwatch.total_ms(now), theirs.clock_ms);
        let (ours_before, theirs_before) = neighbour.clocks_ms.replace(clocks).unwrap_or(clocks);
        let held_up_ms =
            (clocks.0 - ours_before).saturating_sub(clocks.1.saturating_sub(theirs_before));
        neighbour.heard_at = now;

        let side = if is_call { Side::Responder } else { Side::Initiator };
        let (coin, under_way_ms) = (Coin(agent.rng.random()), self.timer.one_way_ms() + held_up_ms);
        if let Some(memory) = agent.agenda.signed_memory() {
            memory.meet_late(side, &theirs.state, coin, under_way_ms);
        }
        tracing::debug!(partner = %neighbour.addr, ?side, "met");
        agent.counts.totals.applied += 1;
        self.take_up_change(agent, now);
    }

    pub fn hear_goodbye(&mut self, agent: &mut Participant, who: &Neighbour, now: Instant) {
        tracing::info!(agent = who.name.as_str(), "left");
        agent.agenda.memory().into_iter().for_each(|memory| memory.dismiss(who.name.as_str()));
        self.review(agent, now);
    }

    /// Forgets those who are overdue, and deals the ranks to the rest.
    pub fn review(&mut self, agent: &mut Participant, now: Instant) {
        agent.age_memory(now);
        agent.agenda.meet_nobody();
        self.take_up_change(agent, now);
    }

    /// Makes the calls that are due, and returns when more will be.
    pub fn advance(
        &mut self,
        agent: &mut Participant,
        neighbours: &mut Neighbours,
        now: Instant,
    ) -> Instant {
        if now >= self.members.1 + self.review_interval {
            self.review(agent, now);
        }
        let (mut free, mut chosen) = (Vec::new(), Vec::new());
        for (link, _, neighbour) in neighbours.iter() {
            match neighbour.called_at {
                None if neighbour.is_due => chosen.push(link),
                None if neighbour.has_met() => free.push(link),
                _ => {}
            }
        }
        if now >= self.timer.due() && !free.is_empty() {
            chosen.extend(self.timer.choose(&free, now));
        }
        for link in chosen {
            agent.age_memory(now);
            self.send(agent, link, ToNeighbour::Call, now);
            probe(agent, link);
            neighbours
                .get_mut(link)
                .into_iter()
                .for_each(|it| (it.called_at, it.is_due) = (Some(now), false));
        }
        let next_review = self.members.1 + self.review_interval;
        if free.is_empty() { next_review } else { next_review.min(self.timer.due()) }
    }

    /// Reads the members anew. A change that an operator has made is no news until a meeting shows it.
    pub fn read_memory(&mut self, agent: &mut Participant, now: Instant) {
        agent.age_memory(now);
        let members = agent.agenda.signed_memory().map(|it| it.members()).unwrap_or_default();
        // The rules' n only sizes the faults. At 1, the agent would lead before it had looked round.
        let n = members.len().max(2).min(self.constant(Constant::MostNames) as usize);
        let n = FleetSize::new(n).filter(|&n| agent.agenda.n() != Some(n));
        n.and_then(|n| Rules::new(&self.spec, n).ok()).inspect(|rules| agent.agenda.adopt(rules));
        (self.members, self.version) = ((members, now), self.version + 1);
    }

    /// The priority or the claim has changed outside a meeting.
    pub fn take_up_news(&mut self, agent: &mut Participant, now: Instant) {
        self.timer.hear_news(Duration::ZERO, now);
        self.take_up_change(agent, now);
    }

    fn take_up_change(&mut self, agent: &mut Participant, now: Instant) {
        let n = self.members.0.len();
        self.read_memory(agent, now);
        if self.members.0.len() != n {
            self.timer.resize(self.members.0.len(), now);
        }
        self.timer.note_output(agent.agenda.output(), now);
        agent.counts.observe(agent.agenda.output(), now);
    }

    fn send(
        &self,
        agent: &mut Participant,
        link: LinkId,
        half: fn(Exchange) -> ToNeighbour,
        now: Instant,
    ) {
        let state = agent.agenda.signed_memory().map(|it| it.encode()).unwrap_or_default().into();
        let exchange =
            Exchange { state, calm: self.timer.calm(now), clock_ms: agent.stopwatch.total_ms(now) };
        agent.send(link, Message::Neighbour(half(exchange)));
    }

    fn constant(&self, letter: Constant) -> u64 {
        self.spec.overrides.get(&letter).copied().unwrap_or_default().into()
    }
}
