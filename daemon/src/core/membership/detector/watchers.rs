//! Finds a dead leader far sooner than SWIM's probes would.
//!
//! The leader appoints a few members, which probe their links to it all the time. If each of them
//! finds it silent for a patience, or briefly silent and its port closed, all members drop it at
//! once. In any other case, as when a watcher has died too, the usual probes decide.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use rand::{Rng, seq::SliceRandom};
use rollcall_net::{
    LinkId, Revision,
    message::{AgentId, Identity, LeaderWatch, ToPeer},
};

use rollcall_pace::Spacing;

use crate::core::{event::Action, links::Links, membership::view::View};

const WATCHERS: usize = 3;

/// Whoever hears of the death from another passes it on to so many.
const FORWARDS: usize = 8;

/// An appointment is repeated after so many heartbeats, since a rival's may have displaced it.
const REPEAT_HEARTBEATS: u32 = 50;

#[derive(Default)]
pub struct Watchers {
    /// While this agent leads: its watchers, each with the link on which it was appointed.
    appointed: Vec<(AgentId, LinkId)>,
    appointed_at: Option<Instant>,
    /// The longest that a limit on sending had any of those links be quiet then.
    quiet: Option<Duration>,
    post: Option<Post>,
    /// Verdicts that others have passed on since the last turn.
    heard: Vec<Verdict>,
}

/// This agent's appointment as a watcher.
struct Post {
    leader: AgentId,
    /// All the leader's watchers, this agent among them.
    watchers: Vec<AgentId>,
    /// The link that is being watched, and the spacing that this was ordered for.
    link: Option<(LinkId, Spacing)>,
    /// When each watcher found the leader dead.
    findings: BTreeMap<AgentId, Instant>,
}

/// All its watchers have found this leader dead.
pub struct Verdict {
    pub leader: Identity,
    /// How many members this agent is to tell.
    audience: usize,
}

impl Verdict {
    /// This goes past the usual gossip, since that would be checked with the leader first.
    pub fn pass_on(self, view: &View, links: &mut Links, rng: &mut impl Rng) {
        let mut linked = Vec::from_iter(view.others.iter().map(|member| member.id));
        linked.retain(|&id| id != self.leader.id && links.to(id).is_some());
        linked.shuffle(rng);
        for id in linked.into_iter().take(self.audience) {
            links.tell(id, ToPeer::LeaderWatch(LeaderWatch::Dead(Box::new(self.leader.clone()))));
        }
    }
}

impl Watchers {
    pub fn hear(&mut self, from: AgentId, message: LeaderWatch, links: &mut Links, now: Instant) {
        match message {
            LeaderWatch::Appoint(mut watchers) => {
                watchers.truncate(WATCHERS);
                let is_appointed = watchers.contains(&links.me);
                let ended = self.post.take_if(|post| is_appointed || post.leader == from);
                links.actions.extend(
                    ended.and_then(|post| post.link).map(|(link, _)| Action::Unwatch(link)),
                );
                if is_appointed {
                    let findings = BTreeMap::new();
                    self.post = Some(Post { leader: from, watchers, link: None, findings });
                }
            }
            LeaderWatch::Verdict(leader) => {
                let is_fellow = |it: &&mut Post| it.leader == leader && it.watchers.contains(&from);
                if let Some(post) = self.post.as_mut().filter(is_fellow) {
                    post.findings.insert(from, now);
                    links.actions.extend(post.link.map(|(link, _)| Action::ProbeNow(link)));
                }
            }
            LeaderWatch::Dead(leader) => {
                self.heard.push(Verdict { leader: *leader, audience: FORWARDS })
            }
        }
    }

    /// The link to `peer` has left a few probes unanswered.
    pub fn note_silence(&self, peer: AgentId, links: &mut Links) {
        if self.post.as_ref().is_none_or(|post| post.leader != peer) {
            // We are the leader, and our own address may be gone. If so, we have only a patience
            // in which to dial our watchers from the new one.
            links.act(Action::LookAtInterfaces);
        }
    }

    /// The link to `peer` has been closed for its silence.
    pub fn note_dead_link(&mut self, peer: AgentId, view: &View, links: &mut Links, now: Instant) {
        let Some(post) = self.post.as_mut().filter(|post| post.leader == peer) else { return };
        post.findings.insert(links.me, now);
        for fellow in post.watchers.iter().filter_map(|&id| view.get(id)) {
            links.post(fellow.agent_addr(), ToPeer::LeaderWatch(LeaderWatch::Verdict(peer)), now);
        }
    }

    /// Has this agent watched if it `is_watched`, and returns the verdicts that have been reached.
    pub fn advance(
        &mut self,
        is_watched: bool,
        view: &View,
        links: &mut Links,
        now: Instant,
    ) -> Vec<Verdict> {
        let wanted = if is_watched { WATCHERS.min(view.others.len()) } else { 0 };
        self.appoint(self.choose(wanted, view, links), links, now);
        let own = self.keep_watch(view, links, now);
        self.heard.drain(..).chain(own).collect()
    }

    fn keep_watch(&mut self, view: &View, links: &mut Links, now: Instant) -> Option<Verdict> {
        self.post.take_if(|post| view.get(post.leader).is_none());
        let post = self.post.as_mut()?;
        let link = links.to(post.leader).map(|link| (link.id, links.spacing_with(post.leader)));
        if let Some((new, _)) = link.filter(|_| link != post.link) {
            post.findings.remove(&links.me);
            links.watch_closely(new);
        }
        post.link = link;
        post.findings.retain(|_, at| now - *at < 2 * links.patience_with(post.leader));
        let is_unanimous =
            |post: &mut Post| post.watchers.iter().all(|it| post.findings.contains_key(it));
        let leader = view.get(self.post.take_if(is_unanimous)?.leader)?.clone();
        Some(Verdict { leader, audience: usize::MAX })
    }

    /// Keeps the watchers that are still linked, and fills up with other neighbours that are.
    fn choose(&self, wanted: usize, view: &View, links: &Links) -> Vec<(AgentId, LinkId)> {
        let candidates =
            self.appointed.iter().map(|&(id, _)| id).chain(view.neighbours().map(|it| it.id));
        let mut chosen = Vec::new();
        for id in candidates {
            if chosen.len() == wanted {
                break;
            }
            if let Some(link) = links.to(id).filter(|link| link.revision > Revision::First)
                && view.is_neighbour(id)
                && !chosen.contains(&(id, link.id))
            {
                chosen.push((id, link.id));
            }
        }
        // With too few watchers, one bad link could have a live leader dropped. Better have none.
        if chosen.len() == wanted { chosen } else { Vec::new() }
    }

    fn appoint(&mut self, chosen: Vec<(AgentId, LinkId)>, links: &mut Links, now: Instant) {
        let heartbeat = links.timing.heartbeat;
        let quiet = chosen.iter().map(|&(id, _)| links.spacing_with(id).quiet()).max();
        let pause = (REPEAT_HEARTBEATS * heartbeat).max(4 * quiet.unwrap_or_default());
        let is_recent = |at| now < at + pause;
        if chosen == self.appointed
            && quiet == self.quiet
            && self.appointed_at.is_some_and(is_recent)
        {
            return;
        }
        (self.appointed_at, self.quiet) = (Some(now), quiet);
        let watchers = Vec::from_iter(chosen.iter().map(|&(id, _)| id));
        for (id, link) in std::mem::replace(&mut self.appointed, chosen) {
            if !watchers.contains(&id) {
                links.act(Action::Unwatch(link));
                links.tell(id, ToPeer::LeaderWatch(LeaderWatch::Appoint(Vec::new())));
            }
        }
        for &(id, link) in &self.appointed {
            links.watch(link, 2 * heartbeat);
            links.tell(id, ToPeer::LeaderWatch(LeaderWatch::Appoint(watchers.clone())));
        }
    }
}
