//! A user's choice of who meets whom.

use std::{
    collections::BTreeMap,
    fmt,
    sync::{Arc, Mutex},
    time::Duration,
};

use rollcall_proto::{AgentName, FleetSize};
use serde::{Deserialize, Serialize};

use crate::{Contact, Links, Origin, Pair, Shape, Tracks};

/// In ranges, per √n. In a wider area, most of the work would go into steps without a meeting.
const WIDEST: f64 = 200.0;

/// Roughly, and at any one time.
const PAIRS_IN_RANGE_LIMIT: f64 = 1e7;

#[derive(Clone, Debug)]
pub struct Contacts {
    pub(crate) kind: Kind,
    /// A lasting contact is a meeting at its start, and again after each such time. Not 0.
    pub(crate) meet_every_ms: u64,
    /// A trial that is not ranked after so many of the slowest roll call in `samples` is given up.
    pub(crate) roll_calls: u32,
    /// Clones share them, so that a campaign works each out once.
    pub(crate) samples: Arc<Mutex<Samples>>,
}

/// Roll calls from fixed starts, by the fleet's size and the start's number.
pub(crate) type Samples = BTreeMap<(FleetSize, u64), Length>;

/// How long a roll call took.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Length {
    pub meetings: u64,
    pub ms: u64,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Shape(Shape),
    Waypoints(Waypoints),
    File(Arc<FileContacts>),
}

/// All are positive and finite.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Waypoints {
    /// The square's side, in metres. By default 50·√n, so that n leaves the density as it is.
    pub area: Option<f64>,
    pub range: f64,
    /// In metres per second.
    pub speed: f64,
}

impl Default for Waypoints {
    /// People on foot, with Bluetooth.
    fn default() -> Self {
        Self { area: None, range: 25.0, speed: 1.4 }
    }
}

impl Waypoints {
    pub(crate) fn side(&self, n: FleetSize) -> f64 {
        self.area.unwrap_or(50.0 * f64::from(n.get()).sqrt())
    }

    fn check(&self, n: FleetSize) -> Result<(), ContactsError> {
        let count = f64::from(n.get());
        let (side, most) = (self.side(n), (WIDEST * count.sqrt() * self.range).floor());
        let least = (1.5 * count * self.range / PAIRS_IN_RANGE_LIMIT.sqrt()).ceil();
        if side > most {
            Err(ContactsError::TooSparse { n, most })
        } else if side < least && count * count / 2.0 > PAIRS_IN_RANGE_LIMIT {
            Err(ContactsError::TooDense { n, least })
        } else {
            Ok(())
        }
    }
}

/// Names only what is not the default.
impl fmt::Display for Waypoints {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self { area, range, speed }, usual) = (*self, Self::default());
        write!(f, "random waypoints")?;
        area.map_or(Ok(()), |area| write!(f, ", area {area} m"))?;
        if range != usual.range {
            write!(f, ", range {range} m")?;
        }
        if speed != usual.speed {
            write!(f, ", speed {speed} m/s")?;
        }
        Ok(())
    }
}

/// What a file has given.
#[derive(Debug)]
pub struct FileContacts {
    /// Without its directories, since results are published.
    pub file_name: String,
    /// Ascending, and at most as many as a fleet can have.
    pub names: Vec<AgentName>,
    pub links: Links,
    /// Only from a file of positions.
    pub tracks: Option<Tracks>,
    pub origin: Origin,
}

impl FileContacts {
    /// Of a file about which nothing else is known.
    pub fn new(names: Vec<AgentName>, links: Links) -> Self {
        Self { file_name: String::new(), names, links, tracks: None, origin: Origin::default() }
    }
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
    #[error(
        "real agents would pass each other too fast to meet; give a lower speed, or a longer range"
    )]
    TooFast,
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
        Self { kind, meet_every_ms, roll_calls: Self::ROLL_CALLS, samples: Arc::default() }
    }

    pub fn meeting_every(self, interval: Duration) -> Self {
        let meet_every_ms = interval.as_millis().clamp(1, u32::MAX.into()) as u64;
        Self { meet_every_ms, samples: Arc::default(), ..self }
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

    /// Whether meetings have times of their own. If not, one unit of parallel time is a second.
    pub fn has_own_time(&self) -> bool {
        match &self.kind {
            Kind::Shape(_) => false,
            Kind::Waypoints(_) => true,
            Kind::File(file) => matches!(file.links, Links::Trace(_)),
        }
    }

    /// The pairs that ever meet. None for agents that move, whose positions say more.
    pub fn edges(&self, n: FleetSize) -> Vec<Pair> {
        match &self.kind {
            Kind::Shape(shape) => shape.edges(n),
            Kind::Waypoints(_) => Vec::new(),
            Kind::File(file) => match &file.links {
                Links::Graph(edges) => edges.clone(),
                Links::Trace(_) if file.tracks.is_some() => Vec::new(),
                Links::Trace(contacts) => pairs_in(contacts, file.names.len()),
            },
        }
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
