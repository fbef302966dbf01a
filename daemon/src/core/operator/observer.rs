//! The links that this agent holds to others on an operator's behalf.
//!
//! They are dialled with the key from the operator's request, since an agent's own key gives no
//! power over another. The observer sleeps until an operator asks, and again once the asking stops.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use rollcall_api::Queries;
use rollcall_net::{
    LinkId,
    message::{AgentAddr, AgentId, Answer, FromOperator, Hello, ToOperator},
};

use super::fleet_view::FleetView;
use crate::core::{
    event::{Action, Dial, DialResult, Event, Message, NewLink, Purpose, Sizes},
    links::Links,
};

/// The observer goes back to sleep this long after the last request.
const AWAKE_TIME: Duration = Duration::from_secs(30);

const SHORTEST_TIMEOUT: Duration = Duration::from_secs(3);

/// The most handshakes at once. The next begins as soon as one ends.
const DIALS_LIMIT: usize = 16;

/// If a dial takes this long, the agent also seeks a link of its own, which may find another path.
const SLOW_DIAL: Duration = Duration::from_millis(250);

pub struct Observer {
    pub fleet: FleetView,
    connections: BTreeMap<AgentId, Connection>,
    /// None while asleep.
    asked_at: Option<Instant>,
}

/// A dial is made `beside` the agent's own link to the member, if it has one.
#[derive(Clone, Copy)]
enum Connection {
    Dialling { since: Instant, beside: Option<LinkId> },
    Linked(NewLink),
    FailedAt(Instant),
}

impl Observer {
    pub fn new(fleet: FleetView) -> Self {
        Self { fleet, connections: BTreeMap::new(), asked_at: None }
    }

    /// Wakes the observer or puts it to sleep, and says whether it is awake.
    pub fn is_awake(&mut self, queries: &Queries, links: &mut Links, now: Instant) -> bool {
        if queries.are_waiting() || self.fleet.monitor.is_in_trial() {
            self.asked_at = Some(now);
        } else if self.asked_at.take_if(|at| now - *at >= AWAKE_TIME).is_some() {
            self.hang_up(|_| true, links);
        }
        self.asked_at.is_some()
    }

    /// Deals with answers and lost requests. Returns `event` if it tells more of a member: that its
    /// link has come up or has ended, or what it has said there.
    pub fn handle(&mut self, event: Event, links: &mut Links, now: Instant) -> Option<Event> {
        match event {
            Event::Dialled(Purpose::Observed(id), _, ref outcome) => {
                self.end_dial(id, outcome, links, now).then_some(event)
            }
            Event::FromObserved(id, link, _) | Event::Closed(Purpose::Observed(id), link, _)
                if self.link_to(id)?.id != link =>
            {
                None
            }
            Event::FromObserved(id, _, ToOperator::Answer { request, answer }) => {
                self.fleet.answer(id, request, answer);
                None
            }
            Event::FromObserved(..) => Some(event),
            Event::Closed(Purpose::Observed(id), ..) => {
                self.connections.remove(&id);
                self.fleet.abandon(id);
                Some(event)
            }
            _ => None,
        }
    }

    /// Dials those of the `members` that have no link yet. Each is dialled where the agent's own
    /// link to it goes, since one behind a NAT or on another network answers only there.
    pub fn dial(
        &mut self,
        members: impl IntoIterator<Item = AgentAddr>,
        links: &mut Links,
        now: Instant,
    ) {
        let timing = links.timing;
        // A dial that takes long is to a silent member, and costs no work.
        let is_at_work = |connection: &&Connection| match connection {
            Connection::Dialling { since, .. } => now - *since < timing.patience,
            _ => false,
        };
        let mut dials = self.connections.values().filter(is_at_work).count();
        for member @ AgentAddr { id, addr } in members {
            let own_link = links.to(id).map(|link| link.id);
            let (is_due, is_slow) = match self.connections.get(&id) {
                None => (true, false),
                Some(Connection::Linked(_)) => (false, false),
                Some(&Connection::FailedAt(at)) => (now - at >= timing.heartbeat, true),
                Some(&Connection::Dialling { since, beside }) => {
                    (own_link.is_some() && own_link != beside, now - since >= SLOW_DIAL)
                }
            };
            if is_slow && id != links.me {
                links.connect(member, now);
            }
            if is_due && dials < DIALS_LIMIT {
                dials += 1;
                let timeout = links.patience_with(id).max(SHORTEST_TIMEOUT);
                self.connections.insert(id, Connection::Dialling { since: now, beside: own_link });
                links.act(Action::Dial(Box::new(Dial {
                    purpose: Purpose::Observed(id),
                    addr,
                    hello: Hello::Operate { to: id },
                    timeout,
                    beside: own_link,
                })));
            }
        }
    }

    pub fn has_dialled(&self, id: AgentId) -> bool {
        matches!(
            self.connections.get(&id),
            Some(Connection::Dialling { .. } | Connection::Linked(_))
        )
    }

    /// Sends what the view has to say. Requests wait for their link, and all else is dropped.
    pub fn flush(&mut self, links: &mut Links) {
        for (id, message) in std::mem::take(&mut self.fleet.outbox) {
            match (message, self.link_to(id)) {
                (FromOperator::Control { request, control }, Some(link))
                    if control.revision() > link.revision =>
                {
                    self.fleet.answer(id, request, Answer::outdated());
                }
                (message, Some(link)) => links.send_on(link.id, Message::Observed(message)),
                (message @ FromOperator::Control { .. }, None) => {
                    self.fleet.outbox.push((id, message))
                }
                (_, None) => {}
            }
        }
    }

    /// Ends the links to the members that are `not_needed`.
    pub fn hang_up(&mut self, not_needed: impl Fn(AgentId) -> bool, links: &mut Links) {
        for id in Vec::from_iter(self.connections.keys().copied().filter(|&id| not_needed(id))) {
            links.actions.extend(self.link_to(id).map(|link| Action::Close(link.id)));
            self.connections.remove(&id);
            self.fleet.abandon(id);
        }
    }

    pub fn sizes(&self) -> Sizes {
        vec![
            ("observed", self.connections.len()),
            ("unanswered requests", self.fleet.requests.count()),
        ]
    }

    fn link_to(&self, id: AgentId) -> Option<NewLink> {
        match self.connections.get(&id)? {
            Connection::Linked(link) => Some(*link),
            _ => None,
        }
    }

    /// Says whether the dial has made a link that was wanted.
    fn end_dial(
        &mut self,
        id: AgentId,
        outcome: &DialResult,
        links: &mut Links,
        now: Instant,
    ) -> bool {
        let is_wanted = self.connections.contains_key(&id) && self.link_to(id).is_none();
        match outcome {
            Ok(link) if is_wanted => {
                self.connections.insert(id, Connection::Linked(*link));
                let heartbeat = links.timing.heartbeat_among(self.fleet.rows.len());
                links.watch(link.id, heartbeat.max(links.spacing_with(id).quiet()));
            }
            Ok(link) => links.act(Action::Close(link.id)),
            Err(_) if is_wanted => {
                self.connections.insert(id, Connection::FailedAt(now));
                self.fleet.abandon(id);
            }
            Err(_) => {}
        }
        is_wanted && outcome.is_ok()
    }
}
