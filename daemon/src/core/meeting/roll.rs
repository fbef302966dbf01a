//! Who comes and goes in a fleet that moves, where the names in the memory are the only list.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use rollcall_api::{Happening, journal::Exit};
use rollcall_net::AgentName;
use rollcall_proto::RosterEntry;

/// Only neighbours say goodbye, so few pause at once. The ranks of any more stay until forgotten.
const PAUSED_LIMIT: usize = 64;

#[derive(Default)]
pub struct Roll {
    /// Neighbours that have stopped with `--keep-rank-for`: the id in the memory, and until when.
    paused: Vec<(AgentName, u64, Instant)>,
    /// How the member that is being taken out of the memory went.
    pub exit: Option<(AgentName, Exit)>,
    /// For the mode to take.
    pub changes: Vec<Happening>,
}

impl Roll {
    /// A member is forgotten at the age `forget_after`.
    pub fn compare(
        &mut self,
        before: &[RosterEntry],
        after: &[RosterEntry],
        forget_after: Duration,
    ) {
        let ages = |roster: &[RosterEntry]| {
            let others = roster.iter().filter(|member| !member.is_self);
            BTreeMap::from_iter(others.filter_map(|it| Some((it.label.parse().ok()?, it.age_ms))))
        };
        let (before, after): (BTreeMap<AgentName, u64>, _) = (ages(before), ages(after));
        for (name, &age_ms) in before.iter().filter(|(name, _)| !after.contains_key(name)) {
            let exit = match self.exit.take_if(|(leaver, _)| leaver == name) {
                Some((_, exit)) => exit,
                None if Duration::from_millis(age_ms) >= forget_after / 2 => Exit::Forgotten,
                None => Exit::Unlisted,
            };
            self.changes.push(Happening::Departed(name.clone(), exit));
        }
        let newcomers = after.into_keys().filter(|name| !before.contains_key(name));
        self.changes.extend(newcomers.map(|name| Happening::Joined(name, None)));
    }

    pub fn pause(&mut self, name: AgentName, id: u64, time: Duration, now: Instant) {
        self.changes.push(Happening::Departed(name.clone(), Exit::Pause(time)));
        if self.paused.len() < PAUSED_LIMIT {
            self.paused.push((name, id, now + time));
        }
    }

    /// A paused member whose time is over. One that is back has another id in the `roster`.
    pub fn take_overdue(
        &mut self,
        roster: &[RosterEntry],
        now: Instant,
    ) -> Option<(AgentName, u64)> {
        self.paused.retain(|(_, id, _)| roster.iter().any(|member| member.id == *id));
        let (name, id, _) = self.paused.extract_if(.., |(.., until)| now >= *until).next()?;
        Some((name, id))
    }
}
