//! A fleet as its operator sees it: status, faults and measured recoveries, over HTTP.
//!
//! The routes reach the fleet through the [`Fleet`] trait, and know nothing of how it is run.
//!
//! This crate is a part of the `rollcall` binary. Its interface for other programs is the JSON.

mod error;
mod fleet;
mod handle;
mod operate;
mod rate;
mod request;
mod routes;
mod status;
mod witness;

pub use error::ApiError;
pub use fleet::{Fleet, Roll, Seat};
pub use handle::{Errand, Errands, Handle};
pub use rate::Rate;
pub use request::{Impair, Impaired, Injected, Injection, Seconds};
pub use routes::routes;
pub use status::{AgentStatus, Setup, Status};
pub use witness::{Counters, Ending, Verdict, Witness};
