//! Warns an agent that moves of two mistakes which no handshake shows: a `--name` that another has
//! too, and more agents than `-n`.
//!
//! Faults and restarts leave names behind that look like either. So only those count whose versions
//! keep rising.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use rollcall_proto::RosterEntry;

/// Late news of a name that is gone raises its version a few times at most.
const RISES_OF_THE_LIVING: u8 = 16;

/// The count begins anew once it has four times the names that a memory can hold, or this many.
const NAMES_LIMIT: usize = 8192;

const WARNING_INTERVAL: Duration = Duration::from_secs(600);

#[derive(Default)]
pub struct Headcount {
    /// By id, all names of this count. A name may be missing from the memory for want of room.
    names: BTreeMap<u64, Signs>,
    warned_of_namesake: Option<Instant>,
    warned_of_size: Option<Instant>,
}

struct Signs {
    /// As of the last rise. A fault can change a copy's label, and that is no namesake.
    member: RosterEntry,
    rises: u8,
}

impl Headcount {
    /// `members` begin with the agent itself, and there should be `most` of them at most.
    pub fn check(&mut self, members: &[RosterEntry], most: usize, now: Instant) {
        let Some((me, others)) = members.split_first() else { return };
        for other in others {
            self.note(other);
        }
        let lives = |signs: &Signs| signs.rises >= RISES_OF_THE_LIVING;
        let is_namesake = |other: &RosterEntry| {
            other.label == me.label && self.names.get(&other.id).is_some_and(lives)
        };
        let living = self.names.values().filter(|signs| lives(signs)).count() + 1;
        let [has_namesake, is_overfull] = [others.iter().any(is_namesake), living > most];
        if has_namesake && may_warn(&mut self.warned_of_namesake, now) {
            tracing::warn!(
                "another member has this name, so restarts move ranks; give each its own with --name"
            );
        }
        if is_overfull && may_warn(&mut self.warned_of_size, now) {
            tracing::warn!(
                "the fleet has at least {living} agents, but -n is {most}, so it cannot be ranked; \
                 give all a greater -n, or none"
            );
        }
        if self.names.len() > (4 * most).clamp(256, NAMES_LIMIT) {
            self.names.clear();
        }
    }

    /// A new name makes all prove their life again, so that one which it has replaced does not count.
    fn note(&mut self, member: &RosterEntry) {
        let signs = |rises| Signs { member: member.clone(), rises };
        match self.names.get_mut(&member.id) {
            Some(known) if known.member.label != member.label => *known = signs(0),
            Some(known) if known.member.version < member.version => {
                *known = signs(known.rises.saturating_add(1));
            }
            Some(_) => {}
            None => {
                self.names.values_mut().for_each(|signs| signs.rises = 0);
                self.names.insert(member.id, signs(0));
            }
        }
    }
}

fn may_warn(warned_at: &mut Option<Instant>, now: Instant) -> bool {
    let is_due = warned_at.is_none_or(|at| now - at >= WARNING_INTERVAL);
    if is_due {
        *warned_at = Some(now);
    }
    is_due
}
