//! Which of a log's meetings a tree is made of.

use super::log::{Event, Log};
use crate::sublinear::name::Roster;

/// The meetings that `head` leads to, each after all that link to it. Only the link before an
/// event that `follows` counts. The order depends on those links alone, and not on the log.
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
    walk(|links| {
        *links += 1;
        *links == 1
    });
    walk(|links| {
        *links -= 1;
        *links == 0
    })
}

/// For each event, whether a tree of that `depth` needs the link before it. Expired edges count,
/// since they still confirm (correction 8). So do paths that repeat a name, which are hard to tell.
pub fn needed_links(log: &Log, head: Event, depth: u8) -> Vec<bool> {
    let order = newest_first(log, head, |_| true);
    let events = Vec::from_iter(order.iter().flat_map(|&meeting| Event::both(meeting)));
    let names = names_in(log, &order);
    let mut partners = vec![0; 2 * log.len()];
    let mut listed = NameSets::new(log, &names);
    for &event in events.iter().rev() {
        partners[event.index()] = names.position(log.partner(event)).unwrap_or_default();
        listed.insert(event, partners[event.index()]);
        log.before(event).into_iter().for_each(|earlier| listed.add_to(event, earlier));
    }

    let mut needed = vec![false; 2 * log.len()];
    let mut heads = vec![head];
    // The partners that some list has yet to come to, when it gets to an event.
    let mut awaited = NameSets::new(log, &names);
    for level in 1..=depth {
        awaited.words.fill(0);
        heads.drain(..).for_each(|head| awaited.set_mut(head).copy_from_slice(listed.set(head)));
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
    meetings.iter().flat_map(|&at| log.meeting(at).names).for_each(|name| names.insert(name));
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

    /// Says whether it was there.
    fn remove(&mut self, event: Event, name: usize) -> bool {
        let (word, bit) = (&mut self.set_mut(event)[name / 64], 1 << (name % 64));
        std::mem::replace(word, *word & !bit) & bit != 0
    }

    /// Adds the names of `from`'s set to `to`'s.
    fn add_to(&mut self, to: Event, from: Event) {
        for k in 0..self.width {
            self.words[to.index() * self.width + k] |= self.words[from.index() * self.width + k];
        }
    }
}
