//! What commit f105cc2 released goes on working: its files, its library, and its binary in a fleet.
//!
//! That binary wrote the keys, dumps and results in `fixtures/`, and accepts the settings there.
//! They are never to be made anew. The keys are public, and guard nothing.
//!
//! `cargo test --test released -- --ignored` runs the mixed fleets. It builds the released binary,
//! unless `ROLLCALL_RELEASED_BIN` names one.

#![allow(clippy::unwrap_used)]

mod files;
mod library;
mod mixed;
#[allow(dead_code, unused_imports, reason = "the fleet suite uses the rest")]
#[path = "../fleet/support/mod.rs"]
mod support;
mod version;
