//! A fleet as its operator sees it: status, faults and measured recoveries, over HTTP.
//!
//! The routes reach the fleet through the [`Fleet`] trait, and know nothing of how it is run.
//!
//! This crate is a part of the `rollcall` binary. Its interface for other programs is the JSON.

mod access;
mod chronicle;
mod error;
mod fleet;
mod handle;
mod metrics;
mod operate;
mod pace;
mod page;
mod rate;
mod request;
mod routes;
mod status;
mod witness;

pub use access::Ticket;
pub use chronicle::Recovered;
pub use error::ApiError;
pub use fleet::{Fleet, Roll, Seat};
pub use handle::{Errand, Errands, Handle};
pub use metrics::{Metrics, recovery_histogram};
pub use pace::{Pace, Profile};
pub use rate::Rate;
pub use request::{Impair, Impaired, Injected, Injection, RateChoice, Seconds, Steer};
pub use routes::{process_routes, routes};
pub use status::{AgentStatus, Setup, Status};
pub use witness::{Counters, Ending, Verdict, Witness};
