//! The contacts of all logs, as one trace.

use std::collections::BTreeSet;

use rollcall_api::contact_log::Event;
use rollcall_contacts::Pair;
use rollcall_net::AgentName;

use super::{clocks::Clocks, logs::AgentRun, logs::LogError};
use crate::spreadsheet::as_text;

/// A shorter pause is no parting: two agents that dial each other at once change links.
const LEAST_GAP_MS: i64 = 1000;

pub struct Trace {
    /// Ascending. An agent's place here is its seat.
    pub names: Vec<AgentName>,
    /// Ascending, on the fleet's clock. No two of one pair share a moment.
    pub contacts: Vec<Contact>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Contact {
    start_ms: i64,
    end_ms: i64,
    pair: Pair,
}

impl Trace {
    pub fn new(runs: &[AgentRun], clocks: &Clocks) -> Result<Self, LogError> {
        let logged = || {
            let lines = runs.iter().flat_map(|run| run.lines.iter().map(move |line| (run, line)));
            lines.filter_map(|(run, line)| match &line.event {
                Event::Contact { name, since_ms, until_ms, .. } if *name != run.name => {
                    let times = [since_ms, until_ms].map(|&ms| clocks.time_ms(run.id, ms));
                    Some(([&run.name, name], times))
                }
                _ => None,
            })
        };
        let names = logged().flat_map(|(names, _)| names).chain(runs.iter().map(|run| &run.name));
        let names = Vec::from_iter(BTreeSet::from_iter(names).into_iter().cloned());
        if names.len() > u16::MAX.into() {
            return Err(LogError::TooMuch);
        }
        let mut trace = Self { names, contacts: Vec::new() };
        let mut contacts = Vec::from_iter(logged().map(|(names, [start_ms, end_ms])| {
            let [a, b] = names.map(|name| trace.seat(name) as u16);
            Contact { start_ms, end_ms, pair: [a.min(b), a.max(b)] }
        }));
        contacts.sort_unstable_by_key(|contact| (contact.pair, contact.start_ms));
        contacts.dedup_by(|later, kept| {
            let overlaps = later.pair == kept.pair && later.start_ms <= kept.end_ms + LEAST_GAP_MS;
            kept.end_ms = if overlaps { kept.end_ms.max(later.end_ms) } else { kept.end_ms };
            overlaps
        });
        contacts.sort_unstable();
        trace.contacts = contacts;
        if trace.contacts.is_empty() { Err(LogError::NoContacts) } else { Ok(trace) }
    }

    pub fn seat(&self, name: &AgentName) -> usize {
        self.names.partition_point(|other| other < name)
    }

    pub fn is_seen_between(&self, seat: usize, from_ms: i64, to_ms: i64) -> bool {
        let mut begun = self.contacts.iter().take_while(|contact| contact.start_ms <= to_ms);
        begun.any(|contact| contact.end_ms >= from_ms && contact.pair.contains(&(seat as u16)))
    }

    /// A time on the fleet's clock, as the trace's file has it.
    pub fn seconds_into(&self, at_ms: i64) -> f64 {
        (at_ms - self.contacts[0].start_ms) as f64 / 1e3
    }

    pub fn length_ms(&self) -> i64 {
        let end_ms = self.contacts.iter().map(|contact| contact.end_ms).max();
        end_ms.unwrap_or_default() - self.contacts[0].start_ms
    }

    /// When each of these `seats` has heard of all the others, if news crosses a contact at once.
    pub fn roll_call_ends_ms(&self, seats: &[usize], from_ms: i64) -> Option<i64> {
        let mut heard = vec![BTreeSet::new(); self.names.len()];
        seats.iter().for_each(|&seat| _ = heard[seat].insert(seat));
        let mut near = vec![Vec::new(); self.names.len()];
        for contact in self.contacts.iter().filter(|contact| contact.end_ms >= from_ms) {
            let (now_ms, [a, b]) = (contact.start_ms.max(from_ms), contact.pair.map(usize::from));
            near[a].push((b, contact.end_ms));
            near[b].push((a, contact.end_ms));
            if heard[a] == heard[b] {
                continue;
            }
            // Agents that contacts join at this moment have all heard the same.
            let (news, mut waiting) = (&heard[a] | &heard[b], vec![a, b]);
            while let Some(seat) = waiting.pop() {
                if heard[seat].len() < news.len() {
                    heard[seat].clone_from(&news);
                    near[seat].retain(|&(_, end_ms)| end_ms >= now_ms);
                    waiting.extend(near[seat].iter().map(|&(other, _)| other));
                }
            }
            if seats.iter().all(|&seat| heard[seat].len() == seats.len()) {
                return Some(now_ms);
            }
        }
        None
    }

    /// In seconds from the first contact.
    pub fn to_csv(&self) -> csv::Result<Vec<u8>> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(["start", "end", "a", "b"])?;
        let seconds = |ms| format!("{:.3}", self.seconds_into(ms));
        for &Contact { start_ms, end_ms, pair } in &self.contacts {
            let [a, b] = pair.map(|seat| as_text(self.names[usize::from(seat)].as_str()));
            writer.write_record([seconds(start_ms), seconds(end_ms), a, b])?;
        }
        writer.into_inner().map_err(|error| error.into_error().into())
    }
}
