//! A trace in its order, again and again.

use std::{collections::VecDeque, sync::Arc};

use rand::RngExt;
use rollcall_proto::Seed;

use crate::{Contact, FileContacts, Links, Pair};

#[derive(Clone, Debug)]
pub struct Replay {
    file: Arc<FileContacts>,
    every_ms: u64,
    /// The trace's length, and one interval before it starts again.
    lap_length_ms: u64,
    /// The contact that is the next to start.
    next: usize,
    /// What is left of the contacts that have started, each from its next meeting on. All meet at
    /// one interval, so this stays in order.
    lasting: VecDeque<Contact>,
    laps: u64,
    /// These two are times in the trace.
    began_ms: u64,
    last_ms: u64,
}

/// Once through a trace. From any start, that takes the same time and the same number of meetings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lap {
    /// Where in the trace the series began.
    pub began_ms: u64,
    pub ms: u64,
    pub meetings: u64,
}

impl Replay {
    /// Begins when one of the contacts does.
    pub fn new(file: Arc<FileContacts>, every_ms: u64, seed: Seed) -> Self {
        let all = contacts(&file);
        let lap_length_ms = Contact::end_of_all(all) + every_ms;
        let began_ms = all[seed.rng().random_range(0..all.len() as u32) as usize].start_ms;
        let next = all.partition_point(|contact| contact.start_ms < began_ms);
        let under_way = all[..next].iter().filter(|contact| contact.end_ms >= began_ms);
        let mut lasting = Vec::from_iter(under_way.filter_map(|contact| {
            contact.after((began_ms - contact.start_ms).next_multiple_of(every_ms))
        }));
        lasting.sort_unstable();
        let lasting = lasting.into();
        Self { file, every_ms, lap_length_ms, next, lasting, laps: 0, began_ms, last_ms: began_ms }
    }

    pub fn next_pair(&mut self) -> Pair {
        let all = contacts(&self.file);
        if self.next == all.len() && self.lasting.is_empty() {
            (self.next, self.laps) = (0, self.laps + 1);
        }
        let contact = match (self.lasting.front(), all.get(self.next)) {
            (Some(&lasting), new) if new.is_none_or(|new| lasting.start_ms <= new.start_ms) => {
                self.lasting.pop_front();
                lasting
            }
            _ => {
                self.next += 1;
                all[self.next - 1]
            }
        };
        self.lasting.extend(contact.after(self.every_ms));
        self.last_ms = contact.start_ms;
        contact.pair
    }

    pub fn lap(&self) -> Lap {
        let meetings = |contact: &Contact| 1 + (contact.end_ms - contact.start_ms) / self.every_ms;
        let meetings = contacts(&self.file).iter().map(meetings).fold(0, u64::saturating_add);
        Lap { began_ms: self.began_ms, ms: self.lap_length_ms, meetings }
    }

    /// The time of the last meeting on the trace's own clock, which starts anew with each lap.
    pub fn time_in_trace_ms(&self) -> u64 {
        self.last_ms
    }

    pub fn now_ms(&self) -> u64 {
        self.laps.saturating_mul(self.lap_length_ms).saturating_add(self.last_ms) - self.began_ms
    }
}

fn contacts(file: &FileContacts) -> &[Contact] {
    match &file.links {
        Links::Trace(contacts) => contacts,
        Links::Graph(_) => unreachable!("only a trace is replayed"),
    }
}

impl Contact {
    /// What is left of it after some time.
    fn after(self, elapsed_ms: u64) -> Option<Self> {
        Some(Self { start_ms: self.start_ms + elapsed_ms, ..self })
            .filter(|rest| rest.start_ms <= rest.end_ms)
    }
}
