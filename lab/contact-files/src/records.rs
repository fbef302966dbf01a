//! Collects what a file says, within the limits and the user's choice, and turns it into [`Links`].

use rollcall_contacts::{Contact, FileContacts, Links, Origin, Pair};
use rollcall_proto::AgentName;
use rollcall_text::listed;

use super::{
    ContactFile, Options,
    error::{Problem, RowError},
    groups, limits, merge,
    movement::Movement,
    names::{self, Names},
    time::{Window, moment},
    words::{grouped, note, quoted},
};

const YEAR_MS: u64 = 31_557_600_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Edges,
    Times,
    Intervals,
    Events,
}

pub struct Records<'a> {
    pub options: &'a Options,
    /// A format sets this and the window before it adds anything.
    pub form: Form,
    pub window: Window,
    pub names: Names,
    /// Where the agents are, if the file says.
    pub movement: Option<Movement>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// By number: the agents that belong to the fleet even without a contact.
    is_declared: Vec<bool>,
    /// Every form is kept as contacts, and is merged in place, so that memory is needed once.
    /// Until `finish`, pairs hold the numbers of `names`, and times are [`stored`].
    contacts: Vec<Contact>,
    left_out: LeftOut,
    /// Of all times in the file, inside the window or not.
    first_ms: i64,
    last_ms: i64,
}

/// Counts of rows.
#[derive(Default)]
struct LeftOut {
    self_contacts: usize,
    weightless: usize,
    of_other_agents: usize,
    at_other_times: usize,
}

impl<'a> Records<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self {
            options,
            form: Form::Edges,
            window: i64::MIN..=i64::MAX,
            names: Names::keeping(&options.only),
            movement: None,
            notes: Vec::new(),
            warnings: Vec::new(),
            is_declared: vec![false; limits::AGENTS],
            contacts: Vec::new(),
            left_out: LeftOut::default(),
            first_ms: i64::MAX,
            last_ms: i64::MIN,
        }
    }

    /// Makes the agent one of the fleet, even without a contact. None if `--only` leaves it out.
    pub fn declare(&mut self, id: &str) -> Result<Option<u16>, RowError> {
        let number = self.names.number(id)?;
        if let Some(number) = number {
            self.is_declared[usize::from(number)] = true;
        }
        Ok(number)
    }

    /// An agent that a link names, though the file's list of nodes does not.
    pub fn undeclared(&self) -> Option<String> {
        let mut names = self.names.list.iter().zip(&self.is_declared);
        names.find(|(_, is_declared)| !**is_declared).map(|(name, _)| quoted(name.as_str()))
    }

    /// A weight of 0 says that the two have no link. No other weight makes a difference.
    pub fn add_edge(&mut self, ids: [&str; 2], weight: Option<f64>) -> Result<(), RowError> {
        match self.pair(ids)? {
            Some(pair) if weight == Some(0.0) => self.add_weightless(pair),
            Some(pair) => self.push(pair, 0, 0)?,
            None => {}
        }
        Ok(())
    }

    /// The two are of the fleet, though this row gives them no link.
    fn add_weightless(&mut self, pair: Pair) {
        pair.iter().for_each(|&number| self.is_declared[usize::from(number)] = true);
        self.left_out.weightless += 1;
    }

    pub fn add_contact(
        &mut self,
        ids: [&str; 2],
        [start_ms, end_ms]: [i64; 2],
        weight: Option<f64>,
    ) -> Result<(), RowError> {
        self.see_time(start_ms).and_then(|()| self.see_time(end_ms))?;
        let Some(pair) = self.pair(ids)? else { return Ok(()) };
        match self.within_window([start_ms, end_ms]) {
            None => self.left_out.at_other_times += 1,
            Some(_) if weight == Some(0.0) => self.add_weightless(pair),
            Some([start_ms, end_ms]) => self.push(pair, stored(start_ms), stored(end_ms))?,
        }
        Ok(())
    }

    /// Events outside the window are kept for now, since a contact may reach into it.
    pub fn add_event(&mut self, ids: [&str; 2], time_ms: i64, is_up: bool) -> Result<(), RowError> {
        self.see_time(time_ms)?;
        let Some(pair) = self.pair(ids)? else { return Ok(()) };
        self.push(pair, stored(time_ms), if is_up { merge::UP } else { merge::DOWN })
    }

    /// Takes the contacts that follow from where the agents are.
    pub fn add_movement(&mut self, movement: Movement) -> Result<(), Problem> {
        for (pair, times) in movement.contacts()? {
            if let Some([start_ms, end_ms]) = self.within_window(times) {
                self.push(pair, stored(start_ms), stored(end_ms))?;
            }
        }
        self.movement = Some(movement);
        Ok(())
    }

    /// Extends the file's span to this time.
    pub fn see_time(&mut self, ms: i64) -> Result<(), RowError> {
        let (first_ms, last_ms) = (self.first_ms.min(ms), self.last_ms.max(ms));
        if last_ms.abs_diff(first_ms) > limits::SPAN_YEARS * YEAR_MS {
            let limit = grouped(limits::SPAN_YEARS);
            return Err(RowError::Fatal(format!(
                "with this row, the times span more than the limit of {limit} years; check their unit"
            )));
        }
        (self.first_ms, self.last_ms) = (first_ms, last_ms);
        Ok(())
    }

    /// None if the row is left out.
    fn pair(&mut self, [a, b]: [&str; 2]) -> Result<Option<Pair>, RowError> {
        match self.names.number(a)?.zip(self.names.number(b)?) {
            Some((a, b)) if a != b => return Ok(Some(ordered(a, b))),
            Some(_) => self.left_out.self_contacts += 1,
            None => self.left_out.of_other_agents += 1,
        }
        Ok(None)
    }

    fn within_window(&self, [start_ms, end_ms]: [i64; 2]) -> Option<[i64; 2]> {
        let cut = [start_ms.max(*self.window.start()), end_ms.min(*self.window.end())];
        (cut[0] <= cut[1]).then_some(cut)
    }

    fn push(&mut self, pair: Pair, start_ms: u64, end_ms: u64) -> Result<(), RowError> {
        const ADVICE: &str = "take a part with --between or --only";
        let rows = self.contacts.len();
        if rows == limits::ROWS {
            let limit = grouped(limits::ROWS as u64);
            return Err(RowError::Fatal(format!("more rows than the limit of {limit}; {ADVICE}")));
        }
        if rows == self.contacts.capacity() {
            // A small machine should get an error, not an abort.
            let more = (rows / 2 + 1024).min(limits::ROWS - rows);
            let full = |_| RowError::Fatal(format!("there is no memory for more rows; {ADVICE}"));
            self.contacts.try_reserve_exact(more).map_err(full)?;
        }
        self.contacts.push(Contact { start_ms, pair, end_ms });
        Ok(())
    }

    /// The caller fills in what only it knows of the file: its name, its hash and the options.
    pub fn finish(mut self) -> Result<ContactFile, Problem> {
        if self.form == Form::Events {
            self.pair_events();
        }
        self.check()?;
        let Self { mut contacts, mut notes, mut warnings, form, names, options, .. } = self;
        notes.extend(names.notes());
        let LeftOut { self_contacts, weightless, of_other_agents, at_other_times } = self.left_out;
        note(&mut notes, self_contacts, "self-contact", "left out");
        note(&mut notes, weightless, "link", "of weight 0 left out");
        note(&mut notes, of_other_agents, "row", "of other agents left out");
        note(&mut notes, at_other_times, "contact", "at other times left out");

        let (all, is_declared) = (&names.list, &self.is_declared);
        let kept =
            groups::keep_one(all, is_declared, &contacts, options.largest_group, &mut notes)?;
        let names: Vec<AgentName> = kept.iter().map(|&at| all[usize::from(at)].clone()).collect();
        if let Some([one, other]) = names::look_alikes(&names) {
            let (one, other) = (quoted(one.as_str()), quoted(other.as_str()));
            notes.push(format!("{one} and {other} look alike but count as two agents"));
        }
        if let Some(markers) = names::markers(&names).filter(|_| options.only.is_empty()) {
            warnings.push(format!(
                "negative ids ({}) count as agents, but may only mark scans that found nobody or \
                 a stranger; if so, name the real agents with --only",
                listed(&markers)
            ));
        }
        let first_ms = unstored(seat(&mut contacts, &kept, all.len()));

        let rows = contacts.len();
        if form == Form::Intervals {
            merge::overlaps(&mut contacts);
        }
        merge::sort_by_time(&mut contacts);
        contacts.dedup();
        contacts.shrink_to_fit();
        let noun = if form == Form::Intervals { "overlap" } else { "repeat" };
        note(&mut notes, rows - contacts.len(), noun, "merged");
        let (links, starts_at_seconds) = match form {
            Form::Edges => (Links::Graph(contacts.iter().map(|it| it.pair).collect()), None),
            _ => (Links::Trace(contacts), Some(first_ms as f64 / 1e3)),
        };
        let contacts = FileContacts {
            tracks: self.movement.map(|movement| movement.tracks(&kept, first_ms)),
            origin: Origin { starts_at_seconds, ..Origin::default() },
            ..FileContacts::new(names, links)
        };
        Ok(ContactFile { contacts, warnings, notes })
    }

    fn pair_events(&mut self) {
        let mut contacts = std::mem::take(&mut self.contacts);
        merge::events(&mut contacts, stored(self.last_ms), &mut self.notes);
        let all = contacts.len();
        contacts.retain_mut(|contact| {
            let cut = self.within_window([contact.start_ms, contact.end_ms].map(unstored));
            cut.map(|times| [contact.start_ms, contact.end_ms] = times.map(stored)).is_some()
        });
        self.left_out.at_other_times = all - contacts.len();
        self.contacts = contacts;
    }

    /// Fails if an option was lost on this file, or if nothing is left of it.
    fn check(&self) -> Result<(), String> {
        let Options { range, max_gap, between, time_unit, only, .. } = self.options;
        let (missing, has_times) = (self.names.not_found(), self.form != Form::Edges);
        Err(if self.movement.is_none() && (range.is_some() || max_gap.is_some()) {
            "it holds no positions; leave out --range and --max-gap".into()
        } else if !has_times && (between.is_some() || time_unit.is_some() || max_gap.is_some()) {
            "it has no times; leave out --between, --time-unit and --max-gap".into()
        } else if !missing.is_empty() {
            format!("it has no agent {}; check --only", listed(&missing))
        } else if !self.contacts.is_empty() {
            return Ok(());
        } else if between.is_some() && self.first_ms <= self.last_ms {
            let (first, last) = (moment(self.first_ms), moment(self.last_ms));
            format!("it holds no contact --between those times; its own run from {first} to {last}")
        } else if self.movement.is_some() {
            "no two agents ever come within range; give a longer --range".into()
        } else if only.is_empty() {
            "it holds no contact between two different agents".into()
        } else {
            "it holds no contact between two of the agents in --only".into()
        })
    }
}

/// A time as a [`Contact`] can hold it: counted from `i64::MIN`.
fn stored(ms: i64) -> u64 {
    ms.abs_diff(i64::MIN)
}

fn unstored(ms: u64) -> i64 {
    i64::MIN.wrapping_add_unsigned(ms)
}

fn ordered(a: u16, b: u16) -> Pair {
    [a.min(b), a.max(b)]
}

/// Keeps the contacts of the `kept` agents, by their places in it, with times from 0. Returns the
/// time that has become 0.
fn seat(contacts: &mut Vec<Contact>, kept: &[u16], agents: usize) -> u64 {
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
    first_ms
}
