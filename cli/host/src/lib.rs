//! What rollcall does on an agent's host: it runs hooks and the leader's command, keeps the state
//! file, reports to systemd, and checks the way to the fleet.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

mod applications;
pub mod children;
mod claim;
pub mod doctor;
mod environment;
mod hook;
mod hook_output;
pub mod job_control;
mod leader_command;
mod process_group;
pub mod signals;
pub mod state_file;
pub mod stderr;
pub mod systemd;

pub use applications::Applications;
pub use hook::Hook;
pub use leader_command::{LeaderCommand, RunError};
