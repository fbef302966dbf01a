//! What an agent that moves knows of each peer to which it has a link.
//!
//! A neighbour stays one for as long as its link answers, with beacons or without. So nothing that
//! drowns beacons can take a neighbour away.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use bytes::Bytes;
use rollcall_net::{
    LinkId,
    message::{AgentId, Neighbour},
};

use super::{partners::MEETING_DEADLINE, pool::Links};
use crate::core::{
    event::{Action, DialResult, NewLink},
    timers::Due,
};

/// A neighbour is probed once it has been silent for so many intervals between beacons.
const SILENT_INTERVALS: u32 = 3;

#[derive(Default)]
pub struct Neighbours {
    /// Links that we have dialled, and when. Only the other end's welcome says who is there.
    unwelcomed: BTreeMap<LinkId, (NewLink, Instant)>,
    pub in_range: BTreeMap<AgentId, InRange>,
}

pub struct InRange {
    pub who: Neighbour,
    /// When its last beacon or message came, or we last probed it.
    pub heard_at: Instant,
    /// It is to be called at once, whatever the pace.
    pub is_due: bool,
    /// When we made a call that it has yet to answer.
    pub called_at: Option<Instant>,
    /// Our clock and its own, when its last state came.
    pub clocks_ms: Option<(u64, u64)>,
    /// That state. It says which name in the protocol is the neighbour's, should it say goodbye.
    pub state: Bytes,
}

impl InRange {
    /// A neighbour that has only greeted may be `rollcall doctor`, which is no member.
    pub fn has_met(&self) -> bool {
        self.clocks_ms.is_some()
    }
}

impl Neighbours {
    pub fn end_dial(&mut self, outcome: DialResult, now: Instant) {
        if let Ok(link) = outcome {
            self.unwelcomed.insert(link.id, (link, now));
        }
    }

    pub fn take_unwelcomed(&mut self, link: LinkId) -> Option<NewLink> {
        self.unwelcomed.remove(&link).map(|(link, _)| link)
    }

    /// The neighbour `is_due` if we have dialled it, since the dialler makes the first call.
    pub fn add(&mut self, who: Neighbour, is_due: bool, now: Instant) {
        let (called_at, clocks_ms, state) = (None, None, Bytes::new());
        let neighbour = InRange { who, heard_at: now, is_due, called_at, clocks_ms, state };
        self.in_range.insert(neighbour.who.id, neighbour);
    }

    /// The neighbours that answer probes, but have long left a call unanswered.
    pub fn overdue(&self, links: &Links, now: Instant) -> Vec<AgentId> {
        let is_overdue = |it: &&InRange| {
            it.called_at
                .is_some_and(|at| now - at >= MEETING_DEADLINE + links.patience_with(it.who.id))
        };
        self.in_range.values().filter(is_overdue).map(|it| it.who.id).collect()
    }

    /// Has the silent probed, and returns when the next will have been silent for long enough.
    pub fn advance(&mut self, beacon_interval: Duration, links: &mut Links, now: Instant) -> Due {
        let longest_silence = SILENT_INTERVALS * beacon_interval;
        self.unwelcomed.retain(|&link, &mut (NewLink { path, .. }, since)| {
            // A welcome comes with the acceptance, so an end that still owes it is dead.
            let is_overdue = now - since >= longest_silence + links.timing.over(path).patience;
            links.actions.extend(is_overdue.then_some(Action::Close(link)));
            !is_overdue
        });
        let probe_if_silent = |(&id, neighbour): (&AgentId, &mut InRange)| {
            let silence = longest_silence.max(links.spacing_with(id).quiet());
            if now >= neighbour.heard_at + silence {
                neighbour.heard_at = now;
                links.probe(id);
            }
            neighbour.heard_at + silence
        };
        self.in_range.iter_mut().map(probe_if_silent).min()
    }
}
