//! What rollcall does on an agent's host: it runs checks, hooks and the leader's command, keeps the state
//! file, reports to systemd, and checks the way to the fleet.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

mod applications;
mod check;
pub mod children;
mod claim;
pub mod doctor;
mod environment;
mod hook;
mod hook_output;
pub mod job_control;
mod process_group;
mod run;
pub mod signals;
pub mod state_file;
pub mod stderr;
pub mod systemd;

pub use applications::Applications;
pub use check::Check;
pub use environment::variable_as_given;
pub use hook::Hook;
pub use run::{Job, LeaderCommand, RunError, keep};
