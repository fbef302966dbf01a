//! Collects what a file says, within the limits, and turns it into [`Links`].

use std::fmt;

use rollcall_contacts::{Contact, Links, Pair};
use rollcall_proto::AgentName;

use super::{
    error::Problem,
    groups, limits, merge,
    names::{self, Names},
    words::{count, duration, grouped, note, quoted},
};

const YEAR_MS: u64 = 31_557_600_000;

/// Displays as one line that says what was read, assumed, merged and left out.
#[derive(Debug)]
pub struct ContactFile {
    /// Ascending. An agent's index is its seat.
    pub names: Vec<AgentName>,
    pub links: Links,
    notes: Vec<String>,
}

impl fmt::Display for ContactFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, ", count(self.names.len(), "agent"))?;
        match &self.links {
            Links::Graph(pairs) => f.write_str(&count(pairs.len(), "link"))?,
            Links::Trace(contacts) => {
                let span_ms = contacts.iter().map(|contact| contact.end_ms).max().unwrap_or(0);
                let contacts = count(contacts.len(), "contact");
                write!(f, "{contacts} over {}", duration(span_ms))?;
            }
        }
        self.notes.iter().try_for_each(|note| write!(f, "; {note}"))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Edges,
    Times,
    Intervals,
    Events,
}

pub struct Records {
    pub names: Names,
    /// Agents that belong to the fleet even without a contact.
    pub declared: Vec<u16>,
    pub notes: Vec<String>,
    form: Form,
    /// Every form is kept as contacts, and is merged in place, so that memory is needed once.
    /// Until `finish`, pairs hold the numbers of `names`, and times count from `i64::MIN`.
    contacts: Vec<Contact>,
    self_contacts: usize,
    first_ms: u64,
    last_ms: u64,
}

impl Records {
    pub fn new(form: Form) -> Self {
        Self {
            names: Names::default(),
            declared: Vec::new(),
            notes: Vec::new(),
            form,
            contacts: Vec::new(),
            self_contacts: 0,
            first_ms: u64::MAX,
            last_ms: 0,
        }
    }

    pub fn add_edge(&mut self, pair: [u16; 2]) -> Result<(), String> {
        self.push(pair, 0, 0)
    }

    pub fn add_contact(&mut self, pair: Pair, start_ms: i64, end_ms: i64) -> Result<(), String> {
        let (start_ms, end_ms) = (self.see_time(start_ms)?, self.see_time(end_ms)?);
        self.push(pair, start_ms, end_ms)
    }

    pub fn add_event(&mut self, pair: [u16; 2], time_ms: i64, is_up: bool) -> Result<(), String> {
        let time_ms = self.see_time(time_ms)?;
        self.push(pair, time_ms, if is_up { merge::UP } else { merge::DOWN })
    }

    /// Extends the file's span to this time, and gives it as it is stored.
    pub fn see_time(&mut self, ms: i64) -> Result<u64, String> {
        let ms = ms.abs_diff(i64::MIN);
        self.first_ms = self.first_ms.min(ms);
        self.last_ms = self.last_ms.max(ms);
        if self.last_ms - self.first_ms > limits::SPAN_YEARS * YEAR_MS {
            let limit = grouped(limits::SPAN_YEARS);
            return Err(format!(
                "with this row, the times span more than the limit of {limit} years; check their unit"
            ));
        }
        Ok(ms)
    }

    fn push(&mut self, [a, b]: [u16; 2], start_ms: u64, end_ms: u64) -> Result<(), String> {
        let rows = self.contacts.len() + self.self_contacts;
        if rows == limits::ROWS {
            let limit = grouped(limits::ROWS as u64);
            return Err(format!("more rows than the limit of {limit}; give a part of the file"));
        }
        if a == b {
            self.self_contacts += 1;
            return Ok(());
        }
        if self.contacts.len() == self.contacts.capacity() {
            // A small machine should get an error, not an abort.
            let more = (rows / 2 + 1024).min(limits::ROWS - rows);
            let full = |_| "there is no memory for more rows; give a part of the file";
            self.contacts.try_reserve_exact(more).map_err(full)?;
        }
        self.contacts.push(Contact { start_ms, pair: ordered(a, b), end_ms });
        Ok(())
    }

    pub fn finish(self, largest_group: bool) -> Result<ContactFile, Problem> {
        let Self { mut contacts, mut notes, form, .. } = self;
        if self.names.has_decimal_ids {
            notes.push("ids such as 7.0 read as 7".into());
        }
        note(&mut notes, self.self_contacts, "self-contact", "left out");
        if form == Form::Events {
            merge::events(&mut contacts, self.last_ms, &mut notes);
        }
        if contacts.is_empty() {
            return Err("it holds no contact between two different agents".into());
        }

        let all = &self.names.list;
        let kept = groups::keep_one(all, &self.declared, &contacts, largest_group, &mut notes)?;
        let names: Vec<AgentName> = kept.iter().map(|&at| all[usize::from(at)].clone()).collect();
        if let Some([one, other]) = names::look_alikes(&names) {
            let (one, other) = (quoted(one.as_str()), quoted(other.as_str()));
            notes.push(format!("{one} and {other} look alike but count as two agents"));
        }
        seat(&mut contacts, &kept, all.len());

        let rows = contacts.len();
        if form == Form::Intervals {
            merge::overlaps(&mut contacts);
        }
        merge::sort_by_time(&mut contacts);
        contacts.dedup();
        contacts.shrink_to_fit();
        let noun = if form == Form::Intervals { "overlap" } else { "repeat" };
        note(&mut notes, rows - contacts.len(), noun, "merged");
        let links = match form {
            Form::Edges => Links::Graph(contacts.iter().map(|contact| contact.pair).collect()),
            _ => Links::Trace(contacts),
        };
        Ok(ContactFile { names, links, notes })
    }
}

fn ordered(a: u16, b: u16) -> Pair {
    [a.min(b), a.max(b)]
}

/// Keeps the contacts of the `kept` agents, by their places in it, with times from 0.
fn seat(contacts: &mut Vec<Contact>, kept: &[u16], agents: usize) {
    let mut seats = vec![None; agents];
    for (&number, seat) in kept.iter().zip(0..=u16::MAX) {
        seats[usize::from(number)] = Some(seat);
    }
    contacts.retain_mut(|contact| {
        let [Some(a), Some(b)] = contact.pair.map(|number| seats[usize::from(number)]) else {
            return false;
        };
        contact.pair = ordered(a, b);
        true
    });
    let first_ms = contacts.iter().map(|contact| contact.start_ms).min().unwrap_or(0);
    for contact in contacts.iter_mut() {
        contact.start_ms -= first_ms;
        contact.end_ms -= first_ms;
    }
}
