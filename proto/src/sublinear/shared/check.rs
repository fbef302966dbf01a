//! Whether one shared tree accuses another, without a walk of all its paths.
//!
//! The search goes backwards, from each unexpired edge that ends at the accused, and follows the
//! accused's own tree alongside. It turns back wherever a sync value agrees, which is nearly always
//! at once. A way back to the accuser on which none agrees is a collision.

use super::log::{Event, Log};
use crate::sublinear::{name::Name, tree::Shape};

/// A corrupted tree can have far more ways back than a true one. After so many steps nobody is
/// accused, which can only put a detection off: the false edges expire.
const STEPS_LIMIT: usize = 1 << 21;

const UNREACHED: u16 = u16::MAX;

pub fn finds_collision(
    log: &Log,
    names: [Name; 2],
    heads: [Option<Event>; 2],
    shape: Shape,
) -> bool {
    let (ages, own_meetings) = least_ages(log, names, heads, shape.timer_max);
    [(0, 1), (1, 0)].into_iter().any(|(accuser, accused)| {
        let Some(root) = heads[accuser] else { return false };
        let path = vec![names[accused]];
        let mut search = Search { log, shape, ages: &ages, root, path, steps: 0 };
        let events = own_meetings.iter().filter_map(|&at| log.event_of(at, names[accused]));
        events.map(Event::twin).any(|edge| search.gets_back(edge, UNREACHED, heads[accused]))
    })
}

/// For each meeting, the fewest ticks on any way to it from one of the `heads`, if that is below
/// `limit`. Also lists those of these meetings that one of the `names` took part in.
///
/// Most of a simulation's time goes here. Nearly every link leads to an earlier place in the log,
/// so one pass from its end is faster than a breadth-first search. The rare link that leads the
/// other way puts its meeting on `passed_already`, to be visited again.
fn least_ages(
    log: &Log,
    names: [Name; 2],
    heads: [Option<Event>; 2],
    limit: u16,
) -> (Vec<u16>, Vec<usize>) {
    let mut ages = vec![UNREACHED; log.len()];
    let heads = heads.into_iter().flatten().map(Event::meeting);
    for head in heads.clone() {
        ages[head] = 0;
    }
    let mut lowest = heads.min().unwrap_or(log.len());
    let mut cursor = log.len();
    let (mut own_meetings, mut passed_already) = (Vec::new(), Vec::new());
    while cursor > lowest {
        cursor -= 1;
        let mut next = Some(cursor).filter(|&at| ages[at] < limit);
        while let Some(at) = next {
            let meeting = log.meeting(at);
            let age = ages[at] + meeting.ticks();
            for earlier in meeting.before.into_iter().flatten().map(Event::meeting) {
                if earlier >= cursor && age < ages[earlier].min(limit) {
                    passed_already.push(earlier);
                }
                ages[earlier] = age.min(ages[earlier]);
                lowest = lowest.min(earlier);
            }
            if meeting.names.iter().any(|name| names.contains(name)) {
                own_meetings.push(at);
            }
            next = passed_already.pop();
        }
    }
    (ages, own_meetings)
}

struct Search<'a> {
    log: &'a Log,
    shape: Shape,
    ages: &'a [u16],
    /// The head of the accuser's tree.
    root: Event,
    /// The names on the way so far, from the accused on. The depth H bounds its length, and with
    /// that the recursion of the search.
    path: Vec<Name>,
    steps: usize,
}

impl Search<'_> {
    /// Whether an unconfirmed way leads from `edge`, which ends at the path's last name, back to
    /// the root in at most `ticks`. In the accused's tree, `mirror` heads that name's list.
    fn gets_back(&mut self, edge: Event, ticks: u16, mirror: Option<Event>) -> bool {
        let (log, owner) = (self.log, self.log.owner(edge));
        let meeting = log.meeting(edge.meeting());
        let Some(lifetime) = meeting.fresh_timer(self.shape.timer_max).checked_sub(1) else {
            return false;
        };
        let has_room = self.path.len() < self.shape.depth.into() || owner == log.owner(self.root);
        let ticks = ticks.min(lifetime);
        if !has_room || self.ages[edge.meeting()] > ticks || self.path.contains(&owner) {
            return false;
        }
        let reverse = log.list(mirror).find(|&it| !self.step() || log.partner(it) == owner);
        if reverse.is_some_and(|it| log.meeting(it.meeting()).sync == meeting.sync) {
            return false;
        }
        self.path.push(owner);
        let gets_back = self.climb(edge, ticks, reverse.and_then(|it| log.before(it.twin())));
        self.path.pop();
        gets_back
    }

    /// Goes up through the heads of all the lists in which `edge` is the first with its partner.
    fn climb(&mut self, edge: Event, ticks: u16, mirror: Option<Event>) -> bool {
        let log = self.log;
        let is_at_root = log.owner(edge) == log.owner(self.root);
        let mut heads = vec![(edge, ticks)];
        while let Some((head, ticks)) = heads.pop().filter(|_| self.step()) {
            if head == self.root {
                return true;
            }
            for later in log.followers(head) {
                if !self.step() {
                    return false;
                }
                let ticks = ticks.checked_sub(log.meeting(later.meeting()).ticks());
                let Some(ticks) = ticks.filter(|&ticks| self.ages[later.meeting()] <= ticks) else {
                    continue;
                };
                if !is_at_root && self.gets_back(later.twin(), ticks, mirror) {
                    return true;
                }
                if log.partner(later) != log.partner(edge) {
                    heads.push((later, ticks));
                }
            }
        }
        false
    }

    /// Counts one step, and returns whether the search is still within [`STEPS_LIMIT`].
    fn step(&mut self) -> bool {
        self.steps += 1;
        self.steps <= STEPS_LIMIT
    }
}
