//! The states that the command carries between agents, for the faults that copy one.
//!
//! Each agent plays on its own clock. So a state may arrive before the cue that asks for it, and
//! the next such fault may be due while the last one's state is still on its way.

use std::collections::{BTreeMap, BTreeSet};

/// An agent holds the states of so many events, the latest, in each direction.
const STATES_LIMIT: usize = 4;

/// By event.
type States = BTreeMap<u32, Vec<u8>>;

#[derive(Default)]
pub struct Loans {
    lent: States,
    brought: States,
    awaited: BTreeSet<u32>,
}

impl Loans {
    /// The agent is this event's source.
    pub fn put_by(&mut self, event: u32, state: Vec<u8>) {
        keep(&mut self.lent, event, state);
    }

    pub fn hand_out(&mut self, event: u32) -> Option<Vec<u8>> {
        self.lent.remove(&event)
    }

    /// The agent is one of this event's targets.
    pub fn ask_for(&mut self, event: u32) {
        self.awaited.insert(event);
    }

    /// Every agent is brought the state, since only it knows whether it is a target.
    pub fn bring(&mut self, event: u32, state: Vec<u8>) {
        keep(&mut self.brought, event, state);
    }

    /// The states that have been both asked for and brought.
    pub fn take_due(&mut self) -> Vec<(u32, Vec<u8>)> {
        let due = Vec::from_iter(self.brought.keys().copied().filter(|it| self.awaited.remove(it)));
        due.iter().filter_map(|event| self.brought.remove_entry(event)).collect()
    }
}

fn keep(states: &mut States, event: u32, state: Vec<u8>) {
    states.insert(event, state);
    if states.len() > STATES_LIMIT {
        states.pop_first();
    }
}
