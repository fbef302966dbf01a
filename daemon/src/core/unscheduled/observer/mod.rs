//! Serves the fleet's API from any agent of a fleet without a scheduler.
//!
//! It sleeps until an operator asks. Then it dials every member with that operator's key, since an
//! agent's own gives no power over another, and follows their readings until the asking stops.

mod readings;

use std::{
    collections::BTreeMap,
    net::{Ipv4Addr, SocketAddr},
    time::{Duration, Instant},
};

use rand::rngs::SmallRng;
use rollcall_api::{Fleet, Queries};
use rollcall_net::{
    LinkId, Revision,
    message::{AgentAddr, AgentId, Answer, FromOperator, Hello, ToOperator},
};

use self::readings::Readings;
use super::view::View;
use crate::{
    FleetRules,
    core::{
        event::{Action, Dial, Message, NewLink, Purpose, Watch},
        mode::Sizes,
        participant::Participant,
    },
};

/// It goes back to sleep this long after the last request.
const AWAKE_TIME: Duration = Duration::from_secs(30);

/// The first request waits at most this long for every member's first reading.
const GATHERING: Duration = Duration::from_secs(3);

/// The next begins as soon as one of these ends.
const DIALS_LIMIT: usize = 16;

const LONGEST_TICK: Duration = Duration::from_millis(250);

pub struct Observer {
    readings: Readings,
    links: BTreeMap<AgentId, Connection>,
    awake: Option<Awake>,
}

#[derive(Clone, Copy, PartialEq)]
enum Connection {
    /// With the agent's own link to the member, if there was one.
    Dialling {
        since: Instant,
        beside: Option<LinkId>,
    },
    Linked(LinkId, Revision),
    FailedAt(Instant),
}

impl Connection {
    fn link(&self) -> Option<LinkId> {
        if let Self::Linked(link, _) = self { Some(*link) } else { None }
    }
}

struct Awake {
    since: Instant,
    asked_at: Instant,
    next_tick: Instant,
    view_version: Option<u64>,
}

impl Observer {
    pub fn new(rules: FleetRules, rng: SmallRng, now: Instant) -> Self {
        Self { readings: Readings::new(rules, rng, now), links: BTreeMap::new(), awake: None }
    }

    pub fn serve(
        &mut self,
        agent: &mut Participant,
        view: &View,
        queries: &mut Queries,
        now: Instant,
    ) -> Option<Instant> {
        let is_asked = queries.are_waiting() || self.readings.monitor().is_in_trial();
        let woken = || Awake { since: now, asked_at: now, next_tick: now, view_version: None };
        let mut awake = self.awake.take().or_else(|| is_asked.then(woken))?;
        if is_asked {
            awake.asked_at = now;
        } else if now - awake.asked_at >= AWAKE_TIME {
            self.hang_up(agent, |_| true);
            self.readings.rest();
            return None;
        }
        // A fault may overwrite this agent's own members, and must still reach all its targets.
        if !self.readings.is_halted()
            && awake.view_version.replace(view.version) != Some(view.version)
        {
            self.readings.enrol(view, now);
            self.hang_up(agent, |id| id != view.me.id && view.get(id).is_none());
            awake.next_tick = now;
        }
        if now >= awake.next_tick {
            self.dial(agent, view, now);
            awake.next_tick = now + agent.timing().heartbeat.min(LONGEST_TICK);
        }
        if self.readings.judge(now - awake.since >= GATHERING, now) {
            queries.run(&mut self.readings, now);
        }
        for (id, message) in self.readings.messages() {
            let Some(&Connection::Linked(link, revision)) = self.links.get(&id) else { continue };
            match message {
                FromOperator::Control { request, control } if control.revision() > revision => {
                    let answer = Answer::outdated();
                    self.readings.hear(id, ToOperator::Answer { request, answer }, now);
                }
                message => agent.send(link, Message::Observed(message)),
            }
        }
        Some(self.awake.insert(awake).next_tick)
    }

    pub fn end_dial(
        &mut self,
        agent: &mut Participant,
        id: AgentId,
        link: Option<NewLink>,
        now: Instant,
    ) {
        let members = self.readings.count_members();
        self.awake.iter_mut().filter(|_| link.is_some()).for_each(|awake| awake.next_tick = now);
        match (self.links.get_mut(&id).filter(|it| it.link().is_none()), link) {
            (Some(connection), Some(link)) => {
                *connection = Connection::Linked(link.id, link.revision);
                let timing = agent.timing();
                let after_quiet = Some(timing.heartbeat_among(members));
                agent.actions.push(Action::Watch(link.id, Watch { timing, after_quiet }));
                self.readings.greet(id);
            }
            (Some(connection), None) => *connection = Connection::FailedAt(now),
            (None, link) => agent.actions.extend(link.map(|link| Action::Close(link.id))),
        }
    }

    pub fn hear(&mut self, id: AgentId, link: LinkId, message: ToOperator, now: Instant) {
        if self.links.get(&id).and_then(Connection::link) == Some(link) {
            self.readings.hear(id, message, now);
        }
    }

    pub fn lose(&mut self, id: AgentId, link: LinkId, now: Instant) {
        if self.links.get(&id).and_then(Connection::link) == Some(link) {
            self.links.remove(&id);
            self.readings.lose(id, now);
        }
    }

    pub fn sizes(&self) -> Sizes {
        vec![("observed", self.links.len()), ("unanswered requests", self.readings.unanswered())]
    }

    fn hang_up(&mut self, agent: &mut Participant, is_over: impl Fn(AgentId) -> bool) {
        self.links.retain(|&id, connection| {
            agent.actions.extend(connection.link().filter(|_| is_over(id)).map(Action::Close));
            !is_over(id)
        });
    }

    /// A member behind a NAT, or on another network, answers where the agent's own link to it goes.
    fn dial(&mut self, agent: &mut Participant, view: &View, now: Instant) {
        let timing = agent.timing();
        // One that takes long is to a silent member, and costs no work.
        let is_at_work = |it: &&Connection| matches!(it, Connection::Dialling { since, .. } if now - *since < timing.patience);
        let mut dials = self.links.values().filter(is_at_work).count();
        let me = AgentAddr { id: agent.id, addr: on_this_host(agent.own.bound) };
        for member @ AgentAddr { id, addr } in
            view.others.iter().map(|it| it.agent_addr()).chain([me])
        {
            let link = agent.peers.link_to(id).map(|link| link.id);
            let (is_due, is_slow) = match self.links.get(&id) {
                None => (true, false),
                Some(Connection::Linked(..)) => (false, false),
                Some(&Connection::FailedAt(at)) => (now - at >= timing.heartbeat, true),
                Some(&Connection::Dialling { since, beside }) => {
                    (link.is_some() && link != beside, now - since >= LONGEST_TICK)
                }
            };
            if is_slow && id != me.id {
                agent.peers.connect(member, now);
            }
            if is_due && dials < DIALS_LIMIT {
                dials += 1;
                self.links.insert(id, Connection::Dialling { since: now, beside: link });
                let (hello, limit) = (Hello::Operate { to: id }, timing.patience.max(GATHERING));
                let dial =
                    Dial { purpose: Purpose::Observed(id), addr, hello, limit, beside: link };
                agent.actions.push(Action::Dial(Box::new(dial)));
            }
        }
    }
}

/// Our own agent may not know its address yet, or may give one that only others can use.
fn on_this_host(bound: SocketAddr) -> SocketAddr {
    if bound.ip().is_unspecified() { (Ipv4Addr::LOCALHOST, bound.port()).into() } else { bound }
}
