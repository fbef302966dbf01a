//! The checks of `rollcall doctor`.

mod finding;
mod key;
mod network;

pub use self::{
    finding::{Findings, Problem, Trouble},
    key::check_permissions,
    network::Prober,
};
