//! All that happened in a simulation: the story, what agents said of themselves, and their logs.

use std::{
    cell::RefCell,
    collections::BTreeMap,
    fmt::{self, Write},
    sync::{Arc, Mutex, Once},
    time::Duration,
};

use rollcall_daemon::Standing;
use tracing::{Event, Level, Subscriber, field::Field};
use tracing_subscriber::{Layer, filter::Targets, layer::Context, prelude::*};

use crate::{
    executor::{Executor, ProcessId},
    lock,
    network::Host,
};

/// An agent's standing from this time on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    pub at: Duration,
    pub host: Host,
    pub standing: Standing,
}

#[derive(Default)]
pub struct Timeline {
    executor: Arc<Executor>,
    pub hosts: BTreeMap<ProcessId, Host>,
    pub changes: Vec<Change>,
    pub warnings: Vec<(Host, String)>,
    pub lines: Vec<String>,
    pub membership_faults: usize,
    /// Nothing is kept, and logs go where the process has them go.
    pub is_off: bool,
}

impl Timeline {
    pub fn new(executor: Arc<Executor>) -> Self {
        Self { executor, ..Self::default() }
    }

    pub fn write(&mut self, line: impl fmt::Display) {
        if !self.is_off {
            self.lines.push(format!("{:10.3} {line}", self.executor.now().as_secs_f64()));
        }
    }

    pub fn note_change(&mut self, host: Host, standing: Standing) {
        let stale = if standing.stale { ", stale" } else { "" };
        let quorum = if standing.quorum == Some(false) { ", without a quorum" } else { "" };
        self.write(format_args!(
            "  {host} says rank {}{stale}{quorum}",
            rank_and_n(&standing, " of ")
        ));
        self.changes.push(Change { at: self.executor.now(), host, standing });
    }
}

pub fn rank_and_n(standing: &Standing, separator: &str) -> String {
    let number = |number: Option<u16>| number.map_or("-".into(), |it| it.to_string());
    [standing.rank, standing.n].map(number).join(separator)
}

thread_local! {
    /// Of the simulation that this thread is running.
    static CURRENT: RefCell<Option<Arc<Mutex<Timeline>>>> = const { RefCell::new(None) };
}

/// From now on, what this thread's simulated processes log goes to `timeline`.
/// `SIMNET_LOG=debug` adds every meeting and every failed dial, and `trace` every packet.
pub fn capture_logs(timeline: Option<Arc<Mutex<Timeline>>>) {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        let level = std::env::var("SIMNET_LOG").ok().and_then(|level| level.parse().ok());
        let filter = Targets::new().with_target("rollcall", level.unwrap_or(Level::INFO));
        tracing_subscriber::registry().with(Capture).with(filter).init();
    });
    CURRENT.set(timeline);
}

struct Capture;

impl<S: Subscriber> Layer<S> for Capture {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let Some(timeline) = CURRENT.with_borrow(Clone::clone) else { return };
        let timeline = &mut *lock(&timeline);
        let process = timeline.executor.running();
        let Some(&host) = process.and_then(|process| timeline.hosts.get(&process)) else { return };
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            _ = match field.name() {
                "message" => write!(text, "{value:?}"),
                // The record's fields only repeat its sentence.
                "event" | "cause" => Ok(()),
                name => write!(text, " {name}={value:?}"),
            };
        });
        let level = *event.metadata().level();
        timeline.write(format_args!("    {host} {level} {text}"));
        timeline.warnings.extend((level <= Level::WARN).then_some((host, text)));
    }
}
