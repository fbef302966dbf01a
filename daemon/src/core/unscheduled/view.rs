//! The fleet as this agent knows it.

use std::{collections::VecDeque, time::Instant};

use rollcall_net::message::{AgentId, Identity};

const MISSED_LIMIT: usize = 64;

#[derive(Clone, Debug)]
pub struct View {
    /// Raised at each change.
    pub version: u64,
    pub me: Identity,
    /// Ascending by id.
    pub others: Vec<Identity>,
    /// Members that fell silent and are not back, and since when. They may be across a partition,
    /// so they are forgotten only to make room.
    pub missed: VecDeque<(Identity, Instant)>,
}

impl View {
    pub fn alone(me: Identity) -> Self {
        Self { version: 0, me, others: Vec::new(), missed: VecDeque::new() }
    }

    pub fn n(&self) -> usize {
        self.others.len() + 1
    }

    pub fn get(&self, id: AgentId) -> Option<&Identity> {
        find(&self.others, id)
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
        let mut joined = self.others.clone();
        joined.retain(|new| find(&before, new.id).is_none());
        before.retain(|old| self.get(old.id).is_none());
        self.missed.retain(|(old, _)| !joined.iter().any(|new| succeeds(new, old)));
        (joined, before)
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

fn succeeds(new: &Identity, old: &Identity) -> bool {
    new.addr == old.addr || new.name == old.name
}
