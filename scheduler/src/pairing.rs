//! Who meets next, and what time it then is on the schedule.

use std::collections::VecDeque;

use rollcall_api::{ContactsView, push_bounded};
use rollcall_contacts::{Contacts, Description, Meetings, RollCall, Series};
use rollcall_net::AgentName;
use rollcall_proto::{Draw, FleetSize, Rules, Seed};

/// The page is shown so many of the last meetings.
const RECENT_LIMIT: usize = 256;

pub struct Pairing {
    contacts: Option<Contacts>,
    /// The contacts are set aside, for a trial's first ranking.
    is_uniform: bool,
    series: Series,
    /// What the series was made from.
    n: FleetSize,
    seed: Seed,
    /// The time of all earlier series together.
    earlier_ms: u64,
    /// The last meetings drawn, if there are contacts, and how many there have been.
    recent: VecDeque<[u16; 2]>,
    drawn: u64,
    /// Each of these takes a pass over a trace, which may be long.
    edges: Vec<[u16; 2]>,
    pub description: Option<Description>,
}

impl Pairing {
    pub fn new(contacts: Option<Contacts>, seed: Seed) -> Self {
        let n = contacts.as_ref().and_then(Contacts::n).unwrap_or(FleetSize::ONE);
        Self {
            series: Series::on(contacts.as_ref(), n, seed),
            edges: contacts.as_ref().map(|contacts| contacts.edges(n)).unwrap_or_default(),
            description: contacts.as_ref().map(Contacts::describe),
            contacts,
            is_uniform: false,
            n,
            seed,
            earlier_ms: 0,
            recent: VecDeque::new(),
            drawn: 0,
        }
    }

    /// The agents that a file of contacts names.
    pub fn names(&self) -> Option<&[AgentName]> {
        self.contacts.as_ref()?.names()
    }

    /// It never goes back.
    pub fn now_ms(&self) -> u64 {
        self.earlier_ms.saturating_add(self.series.now_ms())
    }

    /// Fits the series to the agents that are there, unless a file has fixed its size.
    pub fn resize(&mut self, present: FleetSize) {
        let n = self.contacts.as_ref().and_then(Contacts::n).unwrap_or(present);
        if std::mem::replace(&mut self.n, n) == n {
            return;
        }
        self.recent.clear();
        self.edges = self.contacts.as_ref().map(|contacts| contacts.edges(n)).unwrap_or_default();
        if self.in_force(self.is_uniform).is_some() {
            self.reseed(self.seed, false);
        } else {
            self.series.resize(n);
        }
    }

    pub fn draw(&mut self) -> Option<Draw> {
        let draw = self.series.draw()?;
        if self.contacts.is_some() {
            let pair = [draw.initiator, draw.responder].map(|seat| seat as u16);
            push_bounded(&mut self.recent, RECENT_LIMIT, pair);
            self.drawn += 1;
        }
        Some(draw)
    }

    pub fn reseed(&mut self, seed: Seed, is_uniform: bool) {
        self.earlier_ms = self.now_ms();
        self.series = Series::on(self.in_force(is_uniform), self.n, seed);
        (self.seed, self.is_uniform) = (seed, is_uniform);
    }

    /// Lets the contacts hold again, if they were set aside.
    pub fn end_trial(&mut self) {
        if self.is_uniform && self.contacts.is_some() {
            self.reseed(self.seed, false);
        }
    }

    /// Of the series that [`Self::reseed`] would begin.
    pub fn roll_call(&self, rules: &Rules, seed: Seed, is_uniform: bool) -> RollCall {
        let contacts = self.in_force(is_uniform);
        RollCall::new(rules, contacts, &Series::on(contacts, rules.n(), seed))
    }

    /// `agents` are the members' names, which a file's take the place of.
    pub fn view(&self, agents: Vec<AgentName>) -> Option<ContactsView> {
        let (contacts, description) = self.contacts.as_ref().zip(self.description.clone())?;
        let (positions, range) = contacts.positions(&self.series).unzip();
        let agents = contacts.names().map_or(agents, <[_]>::to_vec);
        (agents.len() == self.n.count()).then(|| ContactsView {
            contacts: description,
            set_aside: self.is_uniform,
            agents,
            edge_count: self.edges.len(),
            edges: self.edges.iter().take(ContactsView::EDGES_LIMIT).copied().collect(),
            positions,
            range,
            seconds: (contacts.has_own_time() && !self.is_uniform)
                .then(|| self.series.now_ms() as f64 / 1e3),
            drawn: self.drawn,
            recent: self.recent.iter().copied().collect(),
        })
    }

    fn in_force(&self, is_uniform: bool) -> Option<&Contacts> {
        self.contacts.as_ref().filter(|_| !is_uniform)
    }
}
