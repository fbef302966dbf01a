//! Self-stabilizing ranking protocols, the faults that corrupt them, and the judge of a recovery.
//!
//! Everything here is pure: no clock, socket, thread or ambient randomness. Agents and the
//! simulator run this same code, so one seed gives one run in both.
//!
//! All protocols but `census` and `muster` are those of Burman, Chen, Chen, Doty, Nowak, Severson and Xu,
//! *Time-Optimal Self-Stabilizing Leader Election in Population Protocols* (PODC 2021).
//! "Correction k" in a comment refers to the table in `docs/protocols.md`.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

mod census;
pub mod codec;
mod fault;
mod fields;
mod judge;
mod memory;
mod model;
mod muster;
mod n_state;
mod name;
mod optimal_silent;
mod owner;
mod protocol;
mod random;
mod reset;
mod roster;
mod rules;
mod spec;
mod start;
mod sublinear;
mod targets;
mod trial;
mod words;

pub use codec::STATE_LIMIT_BYTES;
pub use fault::{Fault, Overwrite};
pub use fields::change_fields;
pub use judge::{LastChanges, Recovery, Tally, Until, are_ranked};
pub use memory::{DumpError, Memory, StateDump};
pub use model::{FleetSize, Output, Parting, Phase, Rank, Side};
pub use name::AgentName;
pub use owner::{Owner, RosterEntry};
pub use protocol::Protocol;
pub use random::{Coin, Draw, Schedule, Seed};
pub use rules::{Rules, Visitor};
pub use spec::{Coins, Constant, Constants, Depth, Preset, ProtocolName, Spec, SpecError, Tuning};
pub use start::{Start, StartError};
pub use targets::{Plan, PlanError, Targets};
pub use trial::{Sample, Stages, Trial};
