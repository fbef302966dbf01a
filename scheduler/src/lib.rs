//! The scheduler: who is in the fleet, who meets next, and what the fleet outputs.
//!
//! It never computes a transition, hands out a rank or picks a leader, and it keeps nothing that
//! the agents cannot tell it again after a restart.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

#![cfg_attr(test, allow(clippy::disallowed_methods))]

mod config;
mod core;
mod event_loop;
mod members;
mod pacer;
mod pairing;
mod pending;
mod scheduler;

pub use config::{Config, FLEET_LIMIT};
pub use scheduler::{Scheduler, StartError};
