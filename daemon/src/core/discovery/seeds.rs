//! Looks for agents that should be members and are not: seeds, announced ones and the missed.
//! It never stops, which is how the sides of a partition find each other again.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rand::rngs::SmallRng;
use rollcall_net::{
    LinkError, Throttle,
    message::{AgentId, Hello, Introduction},
    without_zone,
};
use rollcall_proto::Spec;

use super::search::{Effort, Search};
use crate::{
    Config,
    core::{
        event::{Lookup, Purpose},
        links::Links,
        membership::View,
        timers::Backoff,
    },
};

/// How often a lone agent asks by mDNS.
const LONE_QUESTION: Duration = Duration::from_secs(3);

/// How often a whole fleet does, in case there is another part of it.
const FLEET_QUESTION: Duration = Duration::from_secs(10);

pub struct Seeds {
    pub search: Search,
    spec: Spec,
    has_mdns: bool,
    /// The version of the view that the search last took its missed members from.
    view_version: u64,
    silences: Throttle,
    refusals: Throttle,
}

impl Seeds {
    pub fn new(config: &Config, rng: SmallRng, now: Instant) -> Self {
        Self {
            search: Search::new(config.seeds().to_vec(), rng, now),
            spec: config.rules.spec.clone(),
            has_mdns: config.has_mdns(),
            view_version: 0,
            silences: Throttle::default(),
            refusals: Throttle::default(),
        }
    }

    pub fn advance(&mut self, view: &View, links: &mut Links, now: Instant) -> Instant {
        if self.view_version != view.version {
            self.view_version = view.version;
            self.search.remembered = view.missed.iter().map(|(member, _)| member.addr).collect();
            self.search.hurry();
        }
        if now >= self.search.next_round {
            // An agent that is linked to us and is no member has been missed by gossip.
            for addr in links.release_strangers(|id| view.get(id).is_none(), now) {
                self.search.dial_at_once(addr);
            }
        }
        let is_member = |addr, host: Option<AgentId>| {
            host == Some(view.me.id)
                || view.others.iter().any(|it| it.addr == without_zone(addr) || host == Some(it.id))
        };
        let greeting = |addr| {
            let us = Introduction { spec: self.spec.clone(), from: view.me.id, dialled: addr };
            (Purpose::Introduction(addr), Hello::Introduce(us))
        };
        self.search.advance(self.effort(view, links), is_member, greeting, links, now)
    }

    /// A member has no need of its seeds, so only a lone agent warns that one does not resolve.
    pub fn resolved(&mut self, lookup: &Lookup, view: &View, now: Instant) {
        if let Err(error) = self.search.resolved(lookup)
            && view.others.is_empty()
            && self.silences.admit(now).is_some()
        {
            tracing::warn!("cannot join: {error}");
        }
    }

    pub fn failed(&mut self, addr: SocketAddr, error: &LinkError, view: &View, now: Instant) {
        let is_refusal = matches!(error, LinkError::Refused(_));
        let throttle = if is_refusal { &mut self.refusals } else { &mut self.silences };
        let matters = is_refusal || view.others.is_empty();
        if self.search.end_dial(addr) && matters && throttle.admit(now).is_some() {
            tracing::warn!("cannot join through {addr}: {error}");
        }
    }

    /// A lone agent tries hard. In a fleet, each member does a small share.
    fn effort(&self, view: &View, links: &Links) -> Effort {
        let (first, is_alone) = (3 * links.timing.heartbeat, view.others.is_empty());
        let (longest, named, others, question_spacing) = if is_alone {
            (3 * links.timing.search_interval() / 2, 8, 3, LONE_QUESTION)
        } else {
            (16 * first, 2, 1, FLEET_QUESTION * view.n() as u32)
        };
        let question_spacing = self.has_mdns.then_some(question_spacing);
        let backoff = Backoff { first, longest };
        Effort { backoff, named, others, question_spacing, overlaps: false, is_eager: is_alone }
    }
}
