//! The members as of this turn, for the rest of the agent to read, and which are its neighbours.

use std::{collections::VecDeque, time::Instant};

use rollcall_net::{
    AgentName,
    message::{AgentId, Identity},
};
use rollcall_proto::{FleetSize, Seed};

const MISSED_LIMIT: usize = 64;

/// In a fleet of up to this size, all are neighbours.
const SMALL_FLEET: usize = 32;

/// In a larger one, each member is paired with about so many.
const PAIRS_PER_MEMBER: u64 = 16;

#[derive(Clone, Debug)]
pub struct View {
    /// Raised at each change of the members.
    pub version: u64,
    pub me: Identity,
    /// Ascending by id.
    pub others: Vec<Identity>,
    /// Agents that have stopped, and whose ranks are kept.
    pub absent: Vec<(AgentId, AgentName)>,
    /// The neighbours' places in `others`, ascending.
    neighbours: Vec<usize>,
    /// Members that fell silent and are not back, and since when. They may be across a partition,
    /// so they are forgotten only to make room.
    pub missed: VecDeque<(Identity, Instant)>,
}

impl View {
    pub fn alone(me: Identity) -> Self {
        Self {
            version: 0,
            me,
            others: Vec::new(),
            absent: Vec::new(),
            neighbours: Vec::new(),
            missed: VecDeque::new(),
        }
    }

    pub fn n(&self) -> usize {
        self.others.len() + 1
    }

    /// The n that the protocol is to run with.
    pub fn seats(&self) -> usize {
        self.n() + self.absent.len()
    }

    /// The memory's `n`, if that is the number of seats. Only then can the agent meet.
    pub fn agreeing(&self, n: Option<FleetSize>) -> Option<FleetSize> {
        n.filter(|n| n.count() == self.seats())
    }

    pub fn get(&self, id: AgentId) -> Option<&Identity> {
        find(&self.others, id)
    }

    /// The members that this agent keeps links to. They are those that it is paired with, and the
    /// next on either side in the circle of ids, so that bad luck in pairing cannot split the fleet.
    pub fn neighbours(&self) -> impl ExactSizeIterator<Item = &Identity> {
        self.neighbours.iter().map(|&at| &self.others[at])
    }

    pub fn is_neighbour(&self, id: AgentId) -> bool {
        self.neighbours.binary_search_by_key(&id, |&at| self.others[at].id).is_ok()
    }

    /// Both members work this out alike from a hash of their ids, and few pairs change when n does.
    pub fn are_paired(&self, a: AgentId, b: AgentId) -> bool {
        let share = u64::MAX / self.n() as u64;
        a != b
            && (self.n() <= SMALL_FLEET
                || Seed(a.0.min(b.0)).nth(a.0.max(b.0)).0 < share * PAIRS_PER_MEMBER)
    }

    pub fn everyone(&self) -> impl Iterator<Item = &Identity> {
        std::iter::once(&self.me).chain(&self.others)
    }

    /// Returns those who are new, and those who are gone.
    pub fn replace(
        &mut self,
        me: Identity,
        mut others: Vec<Identity>,
    ) -> (Vec<Identity>, Vec<Identity>) {
        others.sort_by_key(|other| other.id);
        let mut before = std::mem::replace(&mut self.others, others);
        (self.me, self.version) = (me, self.version + 1);
        self.neighbours = self.find_neighbours();
        let joined = self.others.iter().filter(|new| find(&before, new.id).is_none());
        let joined = Vec::from_iter(joined.cloned());
        before.retain(|old| self.get(old.id).is_none());
        self.missed.retain(|(old, _)| !joined.iter().any(|new| succeeds(new, old)));
        (joined, before)
    }

    fn find_neighbours(&self) -> Vec<usize> {
        let (count, next) =
            (self.others.len(), self.others.partition_point(|it| it.id < self.me.id));
        let is_next = |at: usize| at == next % count || (at + 1) % count == next % count;
        (0..count)
            .filter(|&at| is_next(at) || self.are_paired(self.me.id, self.others[at].id))
            .collect()
    }

    pub fn miss(&mut self, old: Identity, now: Instant) {
        if !self.everyone().any(|member| succeeds(member, &old)) {
            self.missed.push_back((old, now));
            self.missed.drain(..self.missed.len().saturating_sub(MISSED_LIMIT));
        }
    }
}

fn find(members: &[Identity], id: AgentId) -> Option<&Identity> {
    members.binary_search_by_key(&id, |member| member.id).ok().map(|at| &members[at])
}

/// Whether `new` is likely `old` again, or has taken its place.
fn succeeds(new: &Identity, old: &Identity) -> bool {
    new.addr == old.addr || new.name == old.name
}
