//! Experiments: local fleets, a client for any fleet, and the results of trials.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

mod client;
mod local;
mod results;
mod seeds;
mod summary;

pub use client::{ApiUrl, Client, ClientError};
pub use local::{FleetFile, LaunchError, Listening, LocalFleet, Recipe};
pub use results::{Results, Run};
pub use seeds::TrialSeeds;
pub use summary::{Spread, Summary};
