//! An experiment's file. All that is wrong with it, as far as it shows without a fleet, is refused here.

mod event;
mod fleet;
mod node;
mod values;

use std::{path::Path, time::Duration};

use rollcall_api::plan::Link;
use rollcall_proto::Seed;
use rollcall_text::interval;
use serde_json::Value;

pub use self::{
    event::{Event, Sides, Timing, What},
    fleet::{FleetPlan, Setting},
    node::PlanError,
};
use self::{
    node::{Node, Result},
    values::{link, whole},
};
use super::expectation::Expectation;

const FILE_LIMIT_BYTES: u64 = 64 << 10;
const REPEAT_LIMIT: u64 = 1000;

/// In one run, on average.
const EVENTS_LIMIT: f64 = 10_000.0;

#[derive(Clone, Debug)]
pub struct Plan {
    /// Its file's, without directories or ending.
    pub name: String,
    /// As it was written, but that every value is text.
    pub written: Value,
    pub seed: Option<Seed>,
    pub duration: Duration,
    pub repeat: u32,
    pub fleet: FleetPlan,
    pub(super) link: Link,
    pub(super) events: Vec<Event>,
    pub(super) expectations: Vec<Expectation>,
}

impl Plan {
    /// The error names the file.
    pub fn read(path: &Path) -> std::result::Result<Self, String> {
        let text = rollcall_text::read_lossy(path, FILE_LIMIT_BYTES).map_err(|why| {
            format!("cannot read {path:?}: {why}; examples/plans/ has some plans")
        })?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        Self::parse(&name, &text).map_err(|error| error.in_file(path))
    }

    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let root = Node::parse(text)?;
        let fields =
            root.fields(&["seed", "duration", "repeat", "fleet", "link", "event", "expect"])?;
        let duration = fields.read("duration", interval)?;
        let duration = duration
            .ok_or_else(|| root.error("has no duration; begin it with duration = \"10min\""))?;
        let link =
            fields.get("link").map_or(Ok(Link::default()), |node| link(node, Link::default()))?;

        let (mut events, mut count) = (Vec::new(), 0.0);
        for node in fields.get("event").map_or(&[][..], Node::items) {
            let event = Event::read(node, duration, link)?;
            count += event.timing.mean_count();
            if count > EVENTS_LIMIT {
                return Err(node.error(format_args!(
                    "brings a run to {count:.0} events, and the limit is {EVENTS_LIMIT}; \
                     give a longer `every`, or a shorter duration"
                )));
            }
            events.push(event);
        }
        let expect = |node: &Node| {
            let figure = node.key.parse().map_err(|advice| node.error(advice))?;
            node.read(|text| Expectation::read(figure, text))
        };
        let expectations =
            fields.get("expect").map_or(Ok(&[][..]), Node::entries)?.iter().map(expect);
        Ok(Self {
            name: name.into(),
            written: root.to_json(),
            seed: fields.read("seed", |text| whole(text, 0..=u64::MAX))?.map(Seed),
            duration,
            repeat: fields.read("repeat", |text| whole(text, 1..=REPEAT_LIMIT))?.unwrap_or(1)
                as u32,
            fleet: fields.get("fleet").map_or(Ok(FleetPlan::default()), FleetPlan::read)?,
            link,
            events,
            expectations: expectations.collect::<Result<_>>()?,
        })
    }

    /// The same for plans that differ only in their seed, repeats and expectations.
    pub fn fingerprint(&self) -> String {
        let parts = ["duration", "fleet", "link", "event"].map(|key| self.written[key].to_string());
        format!("{:016x}", Seed(0).derive(&parts.concat()).0)
    }
}

impl PlanError {
    pub fn in_file(&self, path: &Path) -> String {
        format!("line {} of {path:?}: {}", self.line, self.problem)
    }
}
