//! Which of a log's meetings a tree is made of.

use super::log::{Event, Log};
use crate::sublinear::name::Roster;

/// The meetings that `head` leads to, in topological order: each comes after all that link to it.
/// The link from an event to the one before it is taken only if `follows(event)`. The order depends
/// on those links alone, so it is the same in every log.
pub fn newest_first(log: &Log, head: Event, follows: impl Fn(Event) -> bool) -> Vec<usize> {
    let earlier = |meeting| {
        let events = Event::both(meeting).into_iter().filter(|&event| follows(event));
        events.filter_map(|event| log.before(event)).map(Event::meeting)
    };
    let mut links_to = vec![0_u32; log.len()];
    // Even in a cycle, the head is then listed only once.
    links_to[head.meeting()] = 1;
    let mut walk = |is_due: fn(&mut u32) -> bool| {
        let (mut order, mut next) = (vec![head.meeting()], 0);
        while let Some(&meeting) = order.get(next) {
            order.extend(earlier(meeting).filter(|&it| is_due(&mut links_to[it])));
            next += 1;
        }
        order
    };
    // The first walk counts the links to each meeting. The second lists a meeting once it has come
    // by all of them.
    walk(|links| {
        *links += 1;
        *links == 1
    });
    walk(|links| {
        *links -= 1;
        *links == 0
    })
}

/// For each event, whether a tree of that `depth` needs the link to the event before it. Links to
/// expired edges are kept, since those still confirm (correction 8). So are links on paths that
/// repeat a name: the tree does not need them, but they are hard to pick out.
pub fn needed_links(log: &Log, head: Event, depth: u8) -> Vec<bool> {
    let order = newest_first(log, head, |_| true);
    let events = Vec::from_iter(order.iter().flat_map(|&meeting| Event::both(meeting)));
    let names = names_in(log, &order);
    let mut partners = vec![0; 2 * log.len()];
    // For each event, the partners in the list that it heads.
    let mut listed = NameSets::new(log, &names);
    for &event in events.iter().rev() {
        partners[event.index()] = names.position(log.partner(event)).unwrap_or_default();
        listed.insert(event, partners[event.index()]);
        if let Some(earlier) = log.before(event) {
            listed.add_to(event, earlier);
        }
    }

    let mut needed = vec![false; 2 * log.len()];
    let mut heads = vec![head];
    // For each event, the partners that a walk down some list has not yet found when it arrives
    // there. The walk needs the next link only while there are any.
    let mut awaited = NameSets::new(log, &names);
    for level in 1..=depth {
        awaited.words.fill(0);
        for head in heads.drain(..) {
            awaited.set_mut(head).copy_from_slice(listed.set(head));
        }
        for &event in &events {
            let is_edge = awaited.remove(event, partners[event.index()]);
            if let Some(subtree) = log.before(event.twin()).filter(|_| is_edge && level < depth) {
                needed[event.twin().index()] = true;
                heads.push(subtree);
            }
            if let Some(earlier) = log.before(event).filter(|_| !awaited.is_empty(event)) {
                needed[event.index()] = true;
                awaited.add_to(earlier, event);
            }
        }
    }
    needed
}

pub fn names_in(log: &Log, meetings: &[usize]) -> Roster {
    let mut names = Roster::default();
    for name in meetings.iter().flat_map(|&at| log.meeting(at).names) {
        names.insert(name);
    }
    names
}

/// A set of names for each event of a log, all in one allocation.
struct NameSets {
    words: Vec<u64>,
    width: usize,
}

impl NameSets {
    fn new(log: &Log, names: &Roster) -> Self {
        let width = names.names().len().div_ceil(64);
        Self { words: vec![0; 2 * log.len() * width], width }
    }

    fn set(&self, event: Event) -> &[u64] {
        &self.words[event.index() * self.width..][..self.width]
    }

    fn set_mut(&mut self, event: Event) -> &mut [u64] {
        &mut self.words[event.index() * self.width..][..self.width]
    }

    fn is_empty(&self, event: Event) -> bool {
        self.set(event).iter().all(|&word| word == 0)
    }

    fn insert(&mut self, event: Event, name: usize) {
        self.set_mut(event)[name / 64] |= 1 << (name % 64);
    }

    /// Returns whether `name` was in the set.
    fn remove(&mut self, event: Event, name: usize) -> bool {
        let word = &mut self.set_mut(event)[name / 64];
        let bit = 1 << (name % 64);
        let was_there = *word & bit != 0;
        *word &= !bit;
        was_there
    }

    /// Adds the names of `from`'s set to `to`'s.
    fn add_to(&mut self, to: Event, from: Event) {
        for k in 0..self.width {
            self.words[to.index() * self.width + k] |= self.words[from.index() * self.width + k];
        }
    }
}
