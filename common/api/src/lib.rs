//! A fleet as its operator sees it: status, faults and measured recoveries, over HTTP.
//!
//! The routes reach the fleet through the [`Fleet`] trait, and know nothing of how it is run.
//!
//! This crate is a part of the `rollcall` binary. Its interface for other programs is the JSON.

mod access;
pub mod contact_log;
mod contacts;
mod counters;
mod error;
mod fleet;
mod fleet_events;
mod hand_over;
mod history;
pub mod journal;
mod metrics;
mod monitor;
mod open_trial;
mod operate;
mod page;
pub mod plan;
mod queries;
mod request;
mod routes;
mod seat;
mod status;
mod unanswered;

#[cfg(feature = "openapi")]
pub use {
    history::HistoryReport,
    routes::{HistoryQuery, StatusQuery},
};

pub use access::Ticket;
pub use contacts::ContactsView;
pub use counters::Counters;
pub use error::ApiError;
pub use fleet::{Fleet, Reseed, Snapshot};
pub use hand_over::{HandOverRequest, HandedOver};
pub use history::{Recovered, push_bounded, recovery_histogram};
pub use journal::{Event, Events, EventsQuery, FleetEvents, Happening, Journal};
pub use metrics::Metrics;
pub use monitor::{Ending, Monitor, Verdict};
pub use operate::Operator;
pub use queries::{Handle, Queries};
pub use request::{
    Impair, Impaired, Injected, Injection, Priority, RateChoice, Seconds, Steer, Yield, Yielded,
};
pub use routes::{Body, process_routes, routes};
pub use seat::Seat;
pub use status::{AgentStatus, KeysInUse, Lead, Setup, Status};
pub use unanswered::Unanswered;
