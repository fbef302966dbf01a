//! A user's choice of who meets whom.

use std::{sync::Arc, time::Duration};

use rollcall_proto::{AgentName, FleetSize, Seed};

use crate::{Contact, Description, Layout, Links, Pair, Series, Shape, Waypoints};

#[derive(Clone, Debug)]
pub struct Contacts {
    pub(crate) kind: Kind,
    /// A lasting contact is a meeting at its start, and again after each such time. Not 0.
    pub(crate) meet_every_ms: u64,
    /// A trial that is not ranked after so many roll calls is given up.
    pub(crate) roll_calls: u32,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Shape(Shape),
    Waypoints(Waypoints),
    File(Arc<FileContacts>),
}

/// What a file has given.
#[derive(Debug)]
pub struct FileContacts {
    /// Without its directories, since results are published.
    pub file_name: String,
    /// Ascending, and at most as many as a fleet can have.
    pub names: Vec<AgentName>,
    pub links: Links,
}

/// Why contacts cannot be had at some fleet size.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum ContactsError {
    #[error("the contacts are those of {has} agents, and -n asks for {n}; leave -n out")]
    OtherSize { has: usize, n: FleetSize },
    #[error(
        "{n} agents would hardly ever meet; give an --area of at most {most:.0}, or a longer --range"
    )]
    TooSparse { n: FleetSize, most: f64 },
    #[error(
        "{n} agents would have too many in range; give an --area of at least {least:.0}, \
         or a shorter --range"
    )]
    TooDense { n: FleetSize, least: f64 },
}

impl Contacts {
    pub const MEET_EVERY: Duration = Duration::from_secs(20);
    pub const ROLL_CALLS: u32 = 50;

    pub fn shape(shape: Shape) -> Self {
        Self::of(Kind::Shape(shape))
    }

    pub fn waypoints(waypoints: Waypoints) -> Self {
        Self::of(Kind::Waypoints(waypoints))
    }

    pub fn file(contacts: FileContacts) -> Self {
        Self::of(Kind::File(Arc::new(contacts)))
    }

    fn of(kind: Kind) -> Self {
        let meet_every_ms = Self::MEET_EVERY.as_millis() as u64;
        Self { kind, meet_every_ms, roll_calls: Self::ROLL_CALLS }
    }

    pub fn meeting_every(self, interval: Duration) -> Self {
        Self { meet_every_ms: interval.as_millis().clamp(1, u32::MAX.into()) as u64, ..self }
    }

    pub fn given_up_after(self, roll_calls: u32) -> Self {
        Self { roll_calls, ..self }
    }

    /// The agents that a file names, in the order of their seats.
    pub fn names(&self) -> Option<&[AgentName]> {
        match &self.kind {
            Kind::File(file) => Some(&file.names),
            Kind::Shape(_) | Kind::Waypoints(_) => None,
        }
    }

    /// The one size that they have, if they do not suit every size.
    pub fn n(&self) -> Option<FleetSize> {
        FleetSize::new(self.names()?.len())
    }

    pub fn check(&self, n: FleetSize) -> Result<(), ContactsError> {
        match &self.kind {
            Kind::File(file) if file.names.len() != n.count() => {
                Err(ContactsError::OtherSize { has: file.names.len(), n })
            }
            Kind::Waypoints(waypoints) => waypoints.check(n),
            Kind::File(_) | Kind::Shape(_) => Ok(()),
        }
    }

    /// The meetings of n agents. On a trace, they begin with a contact that the seed chooses.
    pub fn series(&self, n: FleetSize, seed: Seed) -> Series {
        Series::on(self, n, seed)
    }

    /// Whether meetings have times of their own. If not, one unit of parallel time is a second.
    pub fn has_own_time(&self) -> bool {
        match &self.kind {
            Kind::Shape(_) => false,
            Kind::Waypoints(_) => true,
            Kind::File(file) => matches!(file.links, Links::Trace(_)),
        }
    }

    /// The pairs that ever meet, or none if any may.
    pub fn edges(&self, n: FleetSize) -> Vec<Pair> {
        match &self.kind {
            Kind::Shape(shape) => shape.edges(n),
            Kind::Waypoints(_) => Vec::new(),
            Kind::File(file) => match &file.links {
                Links::Graph(edges) => edges.clone(),
                Links::Trace(contacts) => pairs_in(contacts, file.names.len()),
            },
        }
    }

    pub fn describe(&self) -> Description {
        let meet_every_seconds = self.meet_every_ms as f64 / 1e3;
        let layout = match &self.kind {
            Kind::Shape(shape) => Layout::Shape { shape: *shape },
            Kind::Waypoints(waypoints) => {
                Layout::Waypoint { waypoints: *waypoints, meet_every_seconds }
            }
            Kind::File(file) => match (&file.links, file.file_name.clone()) {
                (Links::Graph(edges), file) => Layout::Graph { file, edges: edges.len() },
                (Links::Trace(contacts), file) => Layout::Trace {
                    file,
                    contacts: contacts.len(),
                    seconds: Contact::end_of_all(contacts) as f64 / 1e3,
                    meet_every_seconds,
                },
            },
        };
        Description { layout, roll_calls: self.roll_calls }
    }
}

fn pairs_in(contacts: &[Contact], n: usize) -> Vec<Pair> {
    let mut is_listed = vec![false; n * n];
    let is_new = |&[a, b]: &Pair| {
        !std::mem::replace(&mut is_listed[usize::from(a) * n + usize::from(b)], true)
    };
    contacts.iter().map(|contact| contact.pair).filter(is_new).collect()
}

/// What the n agents of a local or simulated fleet are called, in the order of their seats.
pub fn agent_names(contacts: Option<&Contacts>, n: FleetSize) -> Vec<String> {
    match contacts.and_then(Contacts::names) {
        Some(names) => names.iter().map(AgentName::to_string).collect(),
        None => n.local_names().collect(),
    }
}
