//! The meetings that trees are made of, each held once.

use std::{collections::HashMap, iter::successors, num::NonZeroU32};

use crate::{Seed, sublinear::name::Name};

/// One agent's side of a meeting in a log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event(NonZeroU32);

impl Event {
    pub fn both(meeting: usize) -> [Self; 2] {
        [0, 1].map(|side| Self(NonZeroU32::MIN.saturating_add(2 * meeting as u32 + side)))
    }

    /// The event's place in a table that has two entries for each of the log's meetings.
    pub fn index(self) -> usize {
        self.0.get() as usize - 1
    }

    pub fn meeting(self) -> usize {
        self.index() / 2
    }

    /// The partner's side of the same meeting.
    pub fn twin(self) -> Self {
        Self::both(self.meeting())[1 - self.side()]
    }

    fn side(self) -> usize {
        self.index() % 2
    }
}

#[derive(Clone, Copy)]
pub struct Meeting {
    /// The two agents, whose names always differ.
    pub names: [Name; 2],
    pub sync: u32,
    /// Some if this meeting was made from an edge of a copied tree. A fault can give such edges
    /// timers that no series of meetings would, so the timer is stored and not worked out.
    pub timer: Option<u16>,
    /// Each agent's latest event until then, if there was one and this log has it.
    pub before: [Option<Event>; 2],
}

impl Meeting {
    /// How much this meeting takes off the timer of each edge that is reached through it: 1, or 0
    /// if it was made from a copied tree's edge.
    pub fn ticks(&self) -> u16 {
        self.timer.is_none().into()
    }

    /// The timer of this meeting's edges, before the meetings on the way to it take their ticks
    /// off.
    pub fn fresh_timer(&self, timer_max: u16) -> u16 {
        self.timer.unwrap_or(timer_max.saturating_sub(1))
    }
}

/// A hash of a meeting and of the ids of the two before it. So it is the same in every log, however
/// much of the past each has kept, and a corrupted meeting cannot pass for the true one.
pub type Id = u64;

/// Stands before an agent's first meeting.
pub const NO_ID: Id = 0;

#[derive(Default)]
pub struct Log {
    meetings: Vec<Meeting>,
    /// For each meeting: its id, and the ids of its two agents' previous meetings.
    ids: Vec<(Id, [Id; 2])>,
    by_id: HashMap<Id, usize>,
    /// Indexed by [`Event::index`].
    followers: Vec<Followers>,
    /// How many overgrown logs came before this one.
    generation: u64,
    /// The most meetings that one tree has had when it was entered into this log.
    pub largest_tree: usize,
}

/// The events that come right after one, as a linked list. Only a fault makes them more than one.
#[derive(Clone, Copy, Default)]
struct Followers {
    first: Option<Event>,
    /// The next event that follows the same event as this one does.
    next: Option<Event>,
}

impl Log {
    pub fn len(&self) -> usize {
        self.meetings.len()
    }

    pub fn meeting(&self, at: usize) -> &Meeting {
        &self.meetings[at]
    }

    pub fn owner(&self, event: Event) -> Name {
        self.meetings[event.meeting()].names[event.side()]
    }

    pub fn partner(&self, event: Event) -> Name {
        self.owner(event.twin())
    }

    /// The previous event of `event`'s owner.
    pub fn before(&self, event: Event) -> Option<Event> {
        self.meetings[event.meeting()].before[event.side()]
    }

    /// The id of the previous meeting of `event`'s owner, even if this log lacks that meeting.
    pub fn id_before(&self, event: Event) -> Id {
        self.ids[event.meeting()].1[event.side()]
    }

    /// `head` and its owner's earlier events, newest first. Forged ids can make this list endless.
    pub fn list(&self, head: Option<Event>) -> impl Iterator<Item = Event> {
        successors(head, |&event| self.before(event))
    }

    pub fn followers(&self, event: Event) -> impl Iterator<Item = Event> {
        successors(self.followers[event.index()].first, |it| self.followers[it.index()].next)
    }

    /// The side of `meeting` that belongs to the agent called `name`.
    pub fn event_of(&self, meeting: usize, name: Name) -> Option<Event> {
        Event::both(meeting).into_iter().find(|&event| self.owner(event) == name)
    }

    pub fn add(&mut self, meeting: Meeting) -> [Event; 2] {
        self.add_after(meeting, [NO_ID; 2])
    }

    /// Adds `meeting`. For a side on which `meeting.before` is None, `dropped` gives the id of the
    /// previous meeting. If the log has the meeting already, that only gains the links it lacked.
    pub fn add_after(&mut self, meeting: Meeting, dropped: [Id; 2]) -> [Event; 2] {
        let Meeting { names, sync, timer, before } = meeting;
        let id_of = |side: usize| before[side].map_or(dropped[side], |it| self.ids[it.meeting()].0);
        let earlier = [id_of(0), id_of(1)];
        let values = u64::from(sync) << 32 | timer.map_or(0, |timer| u64::from(timer) + 1);
        let words = [names[0].word(), names[1].word(), earlier[0], earlier[1]];
        let id = words.into_iter().fold(Seed(values), Seed::nth).0;

        let at = *self.by_id.entry(id).or_insert(self.meetings.len());
        if at == self.meetings.len() {
            self.meetings.push(Meeting { before: [None; 2], ..meeting });
            self.ids.push((id, earlier));
            self.followers.extend([Followers::default(); 2]);
        }
        for (event, earlier) in Event::both(at).into_iter().zip(before) {
            if let (None, Some(earlier)) = (self.before(event), earlier) {
                self.link(event, earlier);
            }
        }
        Event::both(at)
    }

    /// When trees from two logs meet, both move to the log whose precedence is greater.
    pub fn precedence(&self) -> (u64, usize) {
        (self.generation, self.len())
    }

    /// An empty log that takes precedence over this one.
    pub fn successor_if_overgrown(&self, spare_meetings: usize) -> Option<Self> {
        (self.len() > 2 * self.largest_tree + spare_meetings)
            .then(|| Self { generation: self.generation + 1, ..Self::default() })
    }

    pub(super) fn link(&mut self, event: Event, earlier: Event) {
        // The owners differ only if the ids of two meetings collide.
        if self.owner(event) == self.owner(earlier) {
            self.meetings[event.meeting()].before[event.side()] = Some(earlier);
            self.followers[event.index()].next =
                self.followers[earlier.index()].first.replace(event);
        }
    }
}
