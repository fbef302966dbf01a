//! Contacts as status and results state them.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Contact, Contacts, Links, Origin, Shape, Waypoints, contacts::Kind};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(rename = "Contacts"))]
pub struct Description {
    #[serde(flatten)]
    pub layout: Layout,
    /// A trial is given up after so many slow roll calls.
    pub roll_calls: u32,
    #[serde(flatten)]
    pub origin: Origin,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub enum Layout {
    Shape {
        shape: Shape,
    },
    Waypoint {
        #[serde(flatten)]
        waypoints: Waypoints,
        meet_every_seconds: f64,
    },
    Graph {
        file: String,
        edges: usize,
    },
    Trace {
        file: String,
        contacts: usize,
        /// The trace's length, from its first moment to its last.
        seconds: f64,
        meet_every_seconds: f64,
    },
}

impl Contacts {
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
        let origin = match &self.kind {
            Kind::File(file) => file.origin.clone(),
            Kind::Shape(_) | Kind::Waypoints(_) => Origin::default(),
        };
        Description { layout, roll_calls: self.roll_calls, origin }
    }
}

impl Description {
    /// Whether both give the same meetings, as far as they tell. Older results have no hash.
    pub fn is_like(&self, other: &Self) -> bool {
        let has_hashes = self.origin.sha256.is_some() && other.origin.sha256.is_some();
        self.layout == other.layout && (!has_hashes || self.origin == other.origin)
    }
}

/// What `--contacts` was, and whatever else was not the default.
impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.layout {
            Layout::Shape { shape } => write!(f, "a {}", shape.as_str())?,
            Layout::Waypoint { waypoints, .. } => waypoints.fmt(f)?,
            Layout::Graph { file, .. } | Layout::Trace { file, .. } => f.write_str(file)?,
        }
        self.origin.read_with.iter().try_for_each(|flag| write!(f, " {flag}"))?;
        match self.layout {
            Layout::Waypoint { meet_every_seconds: seconds, .. }
            | Layout::Trace { meet_every_seconds: seconds, .. }
                if seconds != Contacts::MEET_EVERY.as_secs_f64() =>
            {
                write!(f, ", meeting every {seconds} s")
            }
            _ => Ok(()),
        }
    }
}
