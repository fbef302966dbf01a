//! Decides how much of the gossip to believe.
//!
//! Plain SWIM takes every report of a death for true, and a restart for a second member. Here an
//! agent's own word about itself counts most, and an unexpected death is checked with the member.

use std::time::Instant;

use rollcall_net::message::{Gossip, GossipKind, Identity, Liveness, Record};

use super::{detector::Detector, swim::Swim, table::Departure, view::View};

/// Of the members that may be a newcomer's earlier runs, at most so many are asked.
const OLD_SELVES_LIMIT: usize = 4;

/// A rumour about a member that is no neighbour costs a handshake to check, and its neighbours hear
/// it too. So such a rumour is ignored while this many members are being asked.
const DISTANT_QUESTIONS_LIMIT: usize = 4;

pub struct Vetting<'a> {
    pub swim: &'a mut Swim,
    pub detector: &'a mut Detector,
    pub view: &'a View,
    pub now: Instant,
}

impl Vetting<'_> {
    /// `agent` has spoken for itself. Says whether it is new to us.
    pub fn hear_from(&mut self, agent: &Identity) -> bool {
        self.detector.note_word(agent.id);
        if let Some(Record { member: known, .. }) = self.swim.table.get(agent.id) {
            // Our record would prevail over the agent's own word, and can only be wrong.
            if known != agent && known.life >= agent.life {
                self.swim.table.erase(agent.id);
            }
            return false;
        }
        let members = self.swim.table.living().map(|record| &record.member);
        let is_akin = |old: &&Identity| old.name == agent.name || old.addr == agent.addr;
        let mut akin = Vec::from_iter(members.filter(is_akin).cloned());
        akin.sort_by_key(|old| (old.addr != agent.addr, old.addr.ip() != agent.addr.ip()));
        for old in akin.into_iter().take(OLD_SELVES_LIMIT) {
            if is_same_agent(&old, agent) {
                self.swim.table.update(Departure::Restart.record(old), self.now);
            } else {
                self.detector.ask(old, None, self.swim, self.now);
            }
        }
        true
    }

    /// For gossip whose sender has been admitted.
    pub fn hear(&mut self, mut gossip: Gossip) {
        let (sender, life) = (gossip.from.clone(), self.swim.me().life);
        let is_probe = matches!(gossip.kind, GossipKind::Ping(_) | GossipKind::Ack(_));
        self.detector.note_gossip(&gossip, self.now);
        let mut corrections = Vec::new();
        gossip
            .news
            .retain(|said| said.member.id == sender.id || self.believes(said, &mut corrections));
        self.outdo_if_false(&gossip.to);
        let suspects = gossip.news.iter().filter(|record| record.liveness == Liveness::Suspect);
        let suspects = suspects.cloned().collect();
        self.swim.hear(gossip, self.now);
        self.detector.review(suspects, self.swim, self.now);

        // A suspect that never heard of the suspicion would stay one for ever. Only probes get this
        // reply, or two that suspect each other would answer each other's replies.
        if is_probe && self.detector.suspected_since(sender.id).is_some() {
            corrections.extend(self.swim.table.get(sender.id).cloned());
        }
        if !corrections.is_empty() {
            self.swim.tell(sender.clone(), GossipKind::News, corrections);
        }
        // Having been taken for dead, we have likely missed some news.
        if self.swim.me().life != life {
            self.swim.announce(sender);
        }
    }

    /// Whether to take `said` for true. What its teller has wrong is added to `corrections`.
    fn believes(&mut self, said: &Record, corrections: &mut Vec<Record>) -> bool {
        let member = &said.member;
        if member.id == self.swim.me().id {
            self.outdo_if_false(member);
            return member == self.swim.me();
        }
        let Some(known) = self.swim.table.get(member.id) else {
            return self.believes_of_stranger(said);
        };
        match (Departure::of(said), Departure::of(known)) {
            (Some(Departure::Silence), None) if member.life >= known.member.life => {
                self.believes_death(said)
            }
            (None, Some(_)) if member.life <= known.member.life => {
                corrections.push(known.clone());
                false
            }
            // The member is gone for certain, and had a last life that we missed. If it does live,
            // its answer will show it.
            (None, Some(how)) if how.is_certain() => {
                corrections.push(Departure::Silence.record(member.clone()));
                self.swim.tell(member.clone(), GossipKind::Ping(0), Vec::new());
                false
            }
            _ => true,
        }
    }

    /// The death of a member that has been a suspect for a while is believed. Any other is checked.
    fn believes_death(&mut self, said: &Record) -> bool {
        let Self { detector, view, now, .. } = self;
        let (id, a_while) = (said.member.id, detector.timeouts.suspicion() / 2);
        let is_expected = detector.suspected_since(id).is_some_and(|since| *now - since >= a_while);
        if !is_expected && (view.is_neighbour(id) || detector.questions() < DISTANT_QUESTIONS_LIMIT)
        {
            detector.ask(said.member.clone(), Some(said.clone()), self.swim, *now);
        }
        is_expected
    }

    /// A stranger with our own name is an earlier run of this agent, or a namesake.
    fn believes_of_stranger(&mut self, said: &Record) -> bool {
        let stranger = &said.member;
        if said.liveness == Liveness::Dead || stranger.name != self.swim.me().name {
            return true;
        }
        if is_same_agent(stranger, self.swim.me()) {
            self.swim.table.update(Departure::Restart.record(stranger.clone()), self.now);
            return false;
        }
        if self.detector.questions() < OLD_SELVES_LIMIT {
            self.detector.ask(stranger.clone(), None, self.swim, self.now);
        }
        true
    }

    /// Others know this agent as `told`. If that is false and would prevail, we take a later life.
    fn outdo_if_false(&mut self, told: &Identity) {
        let me = self.swim.me();
        if told != me && told.life >= me.life {
            self.swim.renew(me.addr, told.life);
        }
    }
}

/// Two runs with one name and one address cannot both be alive.
fn is_same_agent(a: &Identity, b: &Identity) -> bool {
    a.name == b.name && a.addr == b.addr
}

#[cfg(test)]
mod tests;
