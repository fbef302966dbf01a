//! What was released goes on working: its files, its library, and its binary in a fleet.
//!
//! `first/` holds commit f105cc2 to that, and `second/` what commit d4087d4 added. Each release's
//! binary wrote the keys, dumps, logs and results in its `fixtures/`, and accepts the settings there.
//! They are never to be made anew. The keys are public, and guard nothing.
//!
//! `cargo test --test released -- --ignored` runs the mixed fleets. It builds the released binaries,
//! unless they are in `target/released/`, as `rollcall-COMMIT`.

#![allow(clippy::unwrap_used)]

mod first {
    mod files;
    mod library;
    mod mixed;
}
mod fixtures;
mod operator;
mod second {
    mod files;
    mod fleet;
    mod library;
    mod membership;
    mod modes;
}
#[allow(dead_code, unused_imports, reason = "the fleet suite uses the rest")]
#[path = "../fleet/support/mod.rs"]
mod support;
mod version;
