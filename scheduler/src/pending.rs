//! Tasks that are out with agents. Reports come in any order; entries leave in the order drawn.

use std::{collections::VecDeque, time::Instant};

use rollcall_api::Ending;
use rollcall_net::message::{AgentId, Outcome, Report, Step};

#[derive(Debug, Default)]
pub struct Pending {
    /// The step of the first entry.
    first: Step,
    entries: VecDeque<Entry>,
    /// How many of the entries are meetings.
    meetings: u64,
}

#[derive(Debug)]
pub enum Entry {
    /// With its time on the schedule, in milliseconds.
    Meeting([Part; 2], u64),
    /// One agent's output may change without a meeting.
    Solo(Part),
}

/// One agent's part in an entry.
#[derive(Clone, Copy, Debug)]
pub struct Part {
    pub agent: AgentId,
    pub fate: Fate,
}

#[derive(Clone, Copy, Debug)]
pub enum Fate {
    Awaited,
    Reported(Report, Instant),
    /// The agent became unreachable first. It counts as not having applied the task.
    WrittenOff,
}

impl Part {
    pub fn awaiting(agent: AgentId) -> Self {
        Self { agent, fate: Fate::Awaited }
    }

    fn applied(&self) -> bool {
        matches!(self.fate, Fate::Reported(Report { outcome: Outcome::Applied, .. }, _))
    }
}

impl Entry {
    pub fn parts(&self) -> &[Part] {
        match self {
            Self::Meeting(parts, _) => parts,
            Self::Solo(part) => std::slice::from_ref(part),
        }
    }

    fn parts_mut(&mut self) -> &mut [Part] {
        match self {
            Self::Meeting(parts, _) => parts,
            Self::Solo(part) => std::slice::from_mut(part),
        }
    }

    pub fn ending(&self) -> Option<Ending> {
        let Self::Meeting([a, b], _) = self else { return None };
        Some(match (a.applied(), b.applied()) {
            (true, true) => Ending::Whole,
            (false, false) => Ending::Skipped,
            _ => Ending::Torn,
        })
    }
}

impl Pending {
    pub fn push(&mut self, entry: Entry) -> Step {
        self.meetings += u64::from(matches!(entry, Entry::Meeting(..)));
        self.entries.push_back(entry);
        self.next_step() - 1
    }

    pub fn next_step(&self) -> Step {
        self.first + self.entries.len() as u64
    }

    /// Every step before this one has been judged.
    pub fn first_step(&self) -> Step {
        self.first
    }

    pub fn meetings(&self) -> u64 {
        self.meetings
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Files a report, unless nobody is waiting for it.
    pub fn file(&mut self, agent: AgentId, report: Report, now: Instant) {
        let index = report.step.checked_sub(self.first).and_then(|index| index.try_into().ok());
        let entry = index.and_then(|index| self.entries.get_mut(index));
        settle(entry.into_iter(), agent, Fate::Reported(report, now));
    }

    pub fn write_off(&mut self, agent: AgentId) {
        settle(self.entries.iter_mut(), agent, Fate::WrittenOff);
    }

    /// The oldest entry, once nothing of it is awaited.
    pub fn pop(&mut self) -> Option<Entry> {
        let parts = self.entries.front()?.parts();
        if parts.iter().any(|part| matches!(part.fate, Fate::Awaited)) {
            return None;
        }
        let entry = self.entries.pop_front()?;
        self.first += 1;
        self.meetings -= u64::from(matches!(entry, Entry::Meeting(..)));
        Some(entry)
    }
}

fn settle<'a>(entries: impl Iterator<Item = &'a mut Entry>, agent: AgentId, fate: Fate) {
    for part in entries.flat_map(Entry::parts_mut) {
        if part.agent == agent && matches!(part.fate, Fate::Awaited) {
            part.fate = fate;
        }
    }
}
