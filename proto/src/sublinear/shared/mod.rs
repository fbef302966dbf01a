//! History trees that share their parts, and so grow with the meetings and not with the paths.
//!
//! What the paper copies at a meeting is the partner's tree of that moment, so a link to it does
//! as well. A tree is its owner's latest [`Event`], which heads the list of its earlier ones:
//!
//! - A node's children are the first event in its list with each partner.
//! - A child's own list is the partner's, from just before that meeting.
//! - An edge's timer is T, less the events passed on the way to it, itself included.
//! - The depth, and the rule that no path repeats a name, apply on the way.

mod check;
mod copying;
mod log;
mod reach;
#[cfg(test)]
mod tests;
mod transcript;

use std::{
    fmt,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

pub use self::transcript::MEETINGS_LIMIT;
use self::{
    log::{Event, Log, Meeting},
    transcript::Transcript,
};
use super::{
    name::Name,
    tree::{Shape, Tree},
};

/// A tree that is not empty. Trees that meet within one process come to share one log. A log only
/// gains meetings, so no tree is changed by what happens to another.
#[derive(Clone)]
pub struct SharedTree {
    log: Arc<Mutex<Log>>,
    head: Event,
    /// H. Meetings that lie deeper in the tree are left out when it is encoded.
    depth: u8,
}

/// Says whether either of the agents with these `names` accuses the other, and gives their trees
/// after the meeting.
pub fn meet(
    names: [Name; 2],
    trees: [Option<SharedTree>; 2],
    sync: u32,
    shape: Shape,
    spare_meetings: usize,
) -> (bool, [SharedTree; 2]) {
    let home = common_log(&trees, spare_meetings);
    let heads = trees.map(|tree| tree?.move_to(&home));
    let mut log = lock(&home);
    let is_collision = check::finds_collision(&log, names, heads, shape);
    let events = log.add(Meeting { names, sync, timer: None, before: heads });
    let tree = |head| SharedTree { log: Arc::clone(&home), head, depth: shape.depth };
    (is_collision, events.map(tree))
}

/// The log that both trees use from now on: the one of theirs that takes precedence, or a new one
/// if that is overgrown. A tree that moves takes along only the meetings that it reaches, and the
/// last tree to leave a log frees it.
fn common_log(trees: &[Option<SharedTree>; 2], spare_meetings: usize) -> Arc<Mutex<Log>> {
    let logs = trees.iter().flatten().map(|tree| &tree.log);
    let Some(chosen) = logs.max_by_key(|log| lock(log).precedence()) else {
        return Arc::default();
    };
    let successor = lock(chosen).successor_if_overgrown(spare_meetings);
    successor.map_or_else(|| Arc::clone(chosen), |log| Arc::new(Mutex::new(log)))
}

fn lock(log: &Mutex<Log>) -> MutexGuard<'_, Log> {
    log.lock().unwrap_or_else(PoisonError::into_inner)
}

impl SharedTree {
    /// None if the legal `tree` is empty.
    pub fn from_copied(owner: Name, tree: &Tree, shape: Shape) -> Option<Self> {
        let mut log = Log::default();
        let head = copying::enter(&mut log, owner, tree)?;
        Some(Self { log: Arc::new(Mutex::new(log)), head, depth: shape.depth })
    }

    /// None if the tree is too large to copy.
    pub fn to_copied(&self, shape: Shape) -> Option<Tree> {
        copying::copy(&lock(&self.log), self.head, shape)
    }

    /// The whole tree if it is legal, and otherwise None. An illegal meeting cannot just be taken
    /// out, since the id of every later meeting is a hash that includes it.
    pub fn if_legal(self, owner: Name, others: &[Name], shape: Shape) -> Option<Self> {
        let log = lock(&self.log);
        let is_known = |name: &Name| *name == owner || others.binary_search(name).is_ok();
        let is_legal = |&at: &usize| {
            let Meeting { names, sync, timer, .. } = log.meeting(at);
            names.iter().all(is_known)
                && (1..=shape.sync_max).contains(sync)
                && *timer <= Some(shape.timer_max)
        };
        let is_legal = log.owner(self.head) == owner
            && reach::newest_first(&log, self.head, |_| true).iter().all(is_legal);
        drop(log);
        is_legal.then_some(Self { depth: shape.depth, ..self })
    }

    fn transcript(&self) -> Transcript {
        Transcript::of(&lock(&self.log), self.head, self.depth)
    }

    /// Enters the tree into the log `home`, and returns its head there.
    fn move_to(self, home: &Arc<Mutex<Log>>) -> Option<Event> {
        if Arc::ptr_eq(&self.log, home) {
            return Some(self.head);
        }
        let transcript = self.transcript();
        transcript.enter(&mut lock(home)).ok()
    }
}

impl PartialEq for SharedTree {
    fn eq(&self, other: &Self) -> bool {
        self.transcript() == other.transcript()
    }
}

impl Eq for SharedTree {}

impl fmt::Debug for SharedTree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.transcript().fmt(f)
    }
}

impl Serialize for SharedTree {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.transcript().serialize(serializer)
    }
}

/// A decoded tree has depth 0 until [`SharedTree::if_legal`] gives it the protocol's.
impl<'de> Deserialize<'de> for SharedTree {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut log = Log::default();
        let head = Transcript::deserialize(deserializer)?.enter(&mut log).map_err(Error::custom)?;
        Ok(Self { log: Arc::new(Mutex::new(log)), head, depth: 0 })
    }
}
