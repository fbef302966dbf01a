//! Who can meet whom, and when: graphs, random waypoints, and traces from files.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

pub mod file;
mod links;

pub use links::{Contact, Links, Pair};
