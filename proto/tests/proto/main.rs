//! Tests of the crate's public face. They are one binary, because each binary is linked anew.

#![allow(clippy::unwrap_used)]

mod census;
mod coins;
mod constants;
mod corrections;
mod counting;
mod exhaustive;
mod fleet;
mod judge;
mod legality;
mod memory;
mod muster;
mod random;
mod recovery;
mod shared;
mod states;
mod support;
mod targets;
