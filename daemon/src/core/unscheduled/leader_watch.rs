//! Finds a dead leader far sooner than SWIM would.
//!
//! The leader appoints a few members, which probe their links to it all the time. If each of them
//! finds it silent for a patience, or briefly silent and its port closed, all members drop it at
//! once. In any other case, as when a watcher has died too, SWIM decides.

use std::{collections::BTreeMap, time::Instant};

use rand::seq::SliceRandom;
use rollcall_net::{
    LinkId, Revision,
    message::{AgentId, Identity, LeaderWatch, ToPeer},
};
use rollcall_pace::Timing;
use rollcall_proto::Output;

use super::{membership::Membership, view::View};
use crate::core::{
    event::{Action, Watch},
    participant::Participant,
};

const WATCHERS: usize = 3;

/// Whoever hears of the death from another passes it on to so many.
const FORWARDS: usize = 8;

/// An appointment is repeated after so many heartbeats, since a rival's may have displaced it.
const REPEAT_HEARTBEATS: u32 = 50;

#[derive(Default)]
pub struct LeaderWatchers {
    /// While this agent leads: its watchers, each with the link on which it was appointed.
    appointed: Vec<(AgentId, LinkId)>,
    appointed_at: Option<Instant>,
    post: Option<Post>,
}

/// This agent's appointment.
struct Post {
    leader: AgentId,
    /// This agent among them.
    watchers: Vec<AgentId>,
    link: Option<LinkId>,
    /// When each watcher found the leader dead.
    verdicts: BTreeMap<AgentId, Instant>,
}

impl LeaderWatchers {
    pub fn hear(
        &mut self,
        agent: &mut Participant,
        membership: &mut Membership,
        (from, message): (AgentId, LeaderWatch),
        now: Instant,
    ) {
        match message {
            LeaderWatch::Appoint(mut watchers) => {
                watchers.truncate(WATCHERS);
                let is_appointed = watchers.contains(&agent.id);
                let ended = self.post.take_if(|post| is_appointed || post.leader == from);
                agent.actions.extend(ended.and_then(|post| post.link).map(Action::Unwatch));
                if is_appointed {
                    let verdicts = BTreeMap::new();
                    self.post = Some(Post { leader: from, watchers, link: None, verdicts });
                }
            }
            LeaderWatch::Verdict(leader) => {
                let is_fellow = |it: &&mut Post| it.leader == leader && it.watchers.contains(&from);
                if let Some(post) = self.post.as_mut().filter(is_fellow) {
                    post.verdicts.insert(from, now);
                    agent.actions.extend(post.link.map(Action::ProbeNow));
                }
            }
            LeaderWatch::Dead(leader) => spread_death(agent, membership, *leader, FORWARDS),
        }
    }

    /// The link to `peer` has left a few probes unanswered.
    pub fn note_silence(&self, agent: &mut Participant, peer: AgentId) {
        if self.post.as_ref().is_some_and(|post| post.leader == peer) {
            let link = agent.peers.link_to(peer);
            agent.actions.extend(link.map(|link| Action::CheckPort(link.id)));
        } else {
            // The leader's own address may be gone, and it has a patience to dial from the new one.
            agent.actions.push(Action::LookAtInterfaces);
        }
    }

    /// This agent has found `peer` dead.
    pub fn note_death(
        &mut self,
        agent: &mut Participant,
        view: &View,
        peer: AgentId,
        now: Instant,
    ) {
        let Some(post) = self.post.as_mut().filter(|post| post.leader == peer) else { return };
        post.verdicts.insert(agent.id, now);
        for fellow in post.watchers.iter().filter_map(|&id| view.get(id)) {
            let verdict = ToPeer::LeaderWatch(LeaderWatch::Verdict(peer));
            agent.peers.post(fellow.agent_addr(), verdict, now);
        }
    }

    pub fn advance(&mut self, agent: &mut Participant, membership: &mut Membership, now: Instant) {
        self.appoint(agent, membership, now);
        let Some(post) = &mut self.post else { return };
        let Some(leader) = membership.view().get(post.leader).cloned() else {
            self.post = None;
            return;
        };
        let link = agent.peers.link_to(leader.id).map(|link| link.id);
        if let (true, Some(link)) = (std::mem::replace(&mut post.link, link) != link, link) {
            post.verdicts.remove(&agent.id);
            agent.actions.push(Action::Watch(link, watch(agent.timing(), 1)));
        }
        let patience = agent.timing().patience;
        post.verdicts.retain(|_, at| now - *at < 2 * patience);
        if post.watchers.iter().all(|watcher| post.verdicts.contains_key(watcher)) {
            self.post = None;
            spread_death(agent, membership, leader, usize::MAX);
        }
    }

    /// Keeps the watchers that are still linked, and fills up with others that are.
    fn appoint(&mut self, agent: &mut Participant, membership: &Membership, now: Instant) {
        let view = membership.view();
        let is_watched =
            agent.agenda.output().is_some_and(Output::leads) && membership.drops_at_once();
        let wanted = if is_watched { WATCHERS.min(view.others.len()) } else { 0 };
        let linked = |id: AgentId| {
            let link = agent.peers.link_to(id).filter(|link| link.revision >= Revision::Fourth);
            link.filter(|_| view.is_neighbour(id)).map(|link| (id, link.id))
        };
        let mut chosen = Vec::from_iter(self.appointed.iter().filter_map(|&(id, _)| linked(id)));
        let kept = chosen.clone();
        let others =
            view.neighbours().filter_map(|it| linked(it.id)).filter(|it| !kept.contains(it));
        chosen.extend(others.take(wanted.saturating_sub(kept.len())));
        // Fewer would be trusted too far.
        chosen.truncate(if chosen.len() < wanted { 0 } else { wanted });
        let spacing = REPEAT_HEARTBEATS * agent.timing().heartbeat;
        if chosen == self.appointed && self.appointed_at.is_some_and(|at| now < at + spacing) {
            return;
        }
        self.appointed_at = Some(now);
        let watchers = Vec::from_iter(chosen.iter().map(|&(id, _)| id));
        for (id, link) in std::mem::replace(&mut self.appointed, chosen) {
            if !watchers.contains(&id) {
                agent.actions.push(Action::Unwatch(link));
                agent.peers.tell(id, ToPeer::LeaderWatch(LeaderWatch::Appoint(Vec::new())));
            }
        }
        for &(id, link) in &self.appointed {
            agent.actions.push(Action::Watch(link, watch(agent.timing(), 2)));
            agent.peers.tell(id, ToPeer::LeaderWatch(LeaderWatch::Appoint(watchers.clone())));
        }
    }
}

fn watch(timing: Timing, heartbeats: u32) -> Watch {
    Watch { timing, after_quiet: Some(heartbeats * timing.heartbeat) }
}

/// Gossip of a death would be checked with the member first, which takes another patience.
fn spread_death(agent: &mut Participant, membership: &mut Membership, dead: Identity, most: usize) {
    if membership.drop_leader(&dead) {
        let others = membership.view().others.iter().map(|member| member.id);
        let mut linked =
            Vec::from_iter(others.filter(|&id| id != dead.id && agent.peers.link_to(id).is_some()));
        linked.shuffle(&mut agent.rng);
        for id in linked.into_iter().take(most) {
            agent.peers.tell(id, ToPeer::LeaderWatch(LeaderWatch::Dead(Box::new(dead.clone()))));
        }
    }
}
