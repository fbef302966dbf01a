//! The checks of `rollcall doctor`.

mod agent;
mod finding;
mod in_range;
mod key;
mod network;
mod ports;
mod probe;
mod running;
mod way_in;

pub use self::{
    agent::AgentSettings,
    finding::{Findings, Problem, Trouble},
    key::check_permissions,
    network::Prober,
};
