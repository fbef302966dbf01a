//! The fleet as this agent knows it.

use std::{collections::VecDeque, time::Instant};

use rollcall_net::message::{AgentId, Identity};

const MISSED_LIMIT: usize = 64;

#[derive(Clone, Debug)]
pub struct View {
    /// Raised at each change.
    pub version: u64,
    pub me: Identity,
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
        self.others.iter().find(|other| other.id == id)
    }

    pub fn everyone(&self) -> impl Iterator<Item = &Identity> {
        std::iter::once(&self.me).chain(&self.others)
    }

    /// Returns those who are gone.
    pub fn replace(&mut self, me: Identity, others: Vec<Identity>, now: Instant) -> Vec<AgentId> {
        let before = std::mem::replace(&mut self.others, others);
        (self.me, self.version) = (me, self.version + 1);
        for new in self.others.iter().filter(|new| before.iter().all(|old| old.id != new.id)) {
            tracing::info!(agent = new.name.as_str(), addr = %new.addr, "joined");
            if new.name == self.me.name {
                let advice = "unless this agent has just restarted, give each its own with --name";
                tracing::warn!(addr = %new.addr, "another member has this name; {advice}");
            }
        }
        let gone = Vec::from_iter(before.into_iter().filter(|old| self.get(old.id).is_none()));
        for old in &gone {
            tracing::warn!(agent = old.name.as_str(), "dropped");
        }

        let mut missed = std::mem::take(&mut self.missed);
        missed.extend(gone.iter().map(|old| (old.clone(), now)));
        missed.retain(|(old, _)| self.everyone().all(|m| m.addr != old.addr && m.name != old.name));
        missed.drain(..missed.len().saturating_sub(MISSED_LIMIT));
        self.missed = missed;
        gone.into_iter().map(|old| old.id).collect()
    }

    /// The member has said goodbye, and will not be missed.
    pub fn dismiss(&mut self, id: AgentId) -> Option<Identity> {
        self.version += 1;
        self.missed.retain(|(old, _)| old.id != id);
        let member = self.others.extract_if(.., |other| other.id == id).next()?;
        tracing::info!(agent = member.name.as_str(), "left");
        Some(member)
    }
}
