//! The real binary on hosts that are network namespaces, with faults made from outside.
//!
//! It needs Linux, root and the packages that `.ci/run` names, so plain `cargo test` leaves it
//! out. Run it with `cargo test --test namespaces`.

#![allow(clippy::unwrap_used)]

mod addresses;
mod beacons;
mod clocks;
mod deaths;
mod detached;
mod first_steps;
mod floating_address;
mod harness;
mod interfaces;
mod kept_ranks;
mod key_change;
mod link_local;
mod links;
mod mdns;
mod member_addresses;
mod mobile;
mod partitions;
mod python_example;
mod quorum;
mod readme;
#[allow(dead_code, unused_imports, reason = "the fleet suite uses the rest")]
#[path = "../fleet/support/mod.rs"]
mod support;
mod tasks;
mod unscheduled;
