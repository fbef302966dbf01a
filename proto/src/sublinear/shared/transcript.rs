//! A shared tree as it is sent and dumped: a flat list, with each meeting once.

use serde::{Deserialize, Serialize};

use super::{
    log::{Event, Id, Log, Meeting, NO_ID},
    reach::{names_in, needed_links, newest_first},
};
use crate::sublinear::name::Name;

/// A tree with more meetings than this loses its oldest. So many fit within the size limits of an
/// encoded state and of a dump.
pub const MEETINGS_LIMIT: usize = 150_000;

#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Transcript {
    pub owner: Name,
    pub names: Vec<Name>,
    /// The owner's latest first, and each before those that it links to.
    pub meetings: Vec<Entry>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Entry {
    /// Places in `names`.
    pub agents: [u16; 2],
    pub sync: u32,
    /// See [`Meeting::timer`].
    pub timer: Option<u16>,
    /// Each agent's previous meeting.
    pub before: [Link; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Link {
    None,
    /// So many places further down the list.
    Down(u32),
    /// The meeting with this id, which is left out because the tree does not reach it.
    Dropped(Id),
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Flaw {
    #[error("a tree has from 1 to {MEETINGS_LIMIT} meetings, and its owner is in the first")]
    Extent,
    #[error("the agents of meeting {0} are not two different ones of the names")]
    Agents(usize),
    #[error("meeting {0} has a link that leads to no earlier meeting of that agent")]
    Link(usize),
}

impl Transcript {
    pub fn of(log: &Log, head: Event, depth: u8) -> Self {
        let needed = needed_links(log, head, depth);
        let mut order = newest_first(log, head, |event| needed[event.index()]);
        order.truncate(MEETINGS_LIMIT);
        let names = names_in(log, &order);
        let mut places = vec![0; log.len()];
        for (place, &meeting) in (0..).zip(&order) {
            places[meeting] = place;
        }

        let link = |event: Event| {
            let earlier = log.before(event).filter(|_| needed[event.index()]);
            let down = earlier
                .and_then(|it| u32::checked_sub(places[it.meeting()], places[event.meeting()]));
            match (down, log.id_before(event)) {
                (Some(down @ 1..), _) => Link::Down(down),
                (_, NO_ID) => Link::None,
                (_, id) => Link::Dropped(id),
            }
        };
        let entry = |&at: &usize| {
            let Meeting { names: agents, sync, timer, .. } = *log.meeting(at);
            let agents = agents.map(|name| names.position(name).unwrap_or_default() as u16);
            Entry { agents, sync, timer, before: Event::both(at).map(link) }
        };
        let meetings = order.iter().map(entry).collect();
        Self { owner: log.owner(head), names: names.names().to_vec(), meetings }
    }

    /// Adds to `log` what it lacks, and returns the tree's head there.
    pub fn enter(&self, log: &mut Log) -> Result<Event, Flaw> {
        if self.meetings.len() > MEETINGS_LIMIT {
            return Err(Flaw::Extent);
        }
        log.largest_tree = log.largest_tree.max(self.meetings.len());
        // The place in the log of each meeting that has been entered, the oldest first.
        let mut entered: Vec<usize> = Vec::with_capacity(self.meetings.len());
        for (place, &Entry { agents, sync, timer, before }) in
            self.meetings.iter().enumerate().rev()
        {
            let names = match agents.map(|agent| self.names.get(usize::from(agent))) {
                [Some(&a), Some(&b)] if a != b => [a, b],
                _ => return Err(Flaw::Agents(place)),
            };
            let mut meeting = Meeting { names, sync, timer, before: [None; 2] };
            let mut dropped = [NO_ID; 2];
            for (side, link) in before.into_iter().enumerate() {
                match link {
                    Link::None => {}
                    Link::Down(down) => {
                        let at = entered.len().checked_sub(down as usize);
                        let event = at.and_then(|at| log.event_of(*entered.get(at)?, names[side]));
                        meeting.before[side] = Some(event.ok_or(Flaw::Link(place))?);
                    }
                    Link::Dropped(id) => dropped[side] = id,
                }
            }
            entered.push(log.add_after(meeting, dropped)[0].meeting());
        }
        entered.last().and_then(|&first| log.event_of(first, self.owner)).ok_or(Flaw::Extent)
    }
}
