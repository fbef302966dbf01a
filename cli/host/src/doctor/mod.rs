//! The checks of `rollcall doctor`.

mod agent;
mod api;
mod finding;
mod in_range;
mod key;
mod patience;
mod ports;
mod probe;
mod running;
mod turns;
mod way_in;

pub use self::{
    finding::{Findings, Problem, Trouble},
    key::check_permissions,
    patience::Patience,
    probe::{AgentSettings, Prober},
    running::RunningAgent,
};
