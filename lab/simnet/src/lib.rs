//! Real agents and a real scheduler, QUIC included, in one thread on virtual time.
//!
//! A [`Sim`] is hosts on a network, with a verb for each thing that can happen to them. All chance
//! comes from its seed, so a [`Failure`] repeats. [`random_scenario`] draws a whole story.
//!
//! The `rollcall` binary takes [`simulate_run`] from this crate. All else is for tests.

mod applications;
mod checks;
mod effects;
mod exclusion;
mod executor;
mod experiment;
mod faults;
mod following;
mod large_fleet;
mod links;
mod liveness;
mod machine;
mod mdns;
mod names;
mod nat;
mod network;
mod radio;
mod random;
mod random_quorum;
mod refusals;
mod settings;
mod sim;
mod socket;
mod story;
mod timeline;

// There is one thread. The locks are there because quinn wants its runtime to be `Sync`.
use rollcall_net::lock;

pub use checks::{Failure, Outcome};
pub use experiment::{Blueprint, simulate_run};
pub use following::{Comparison, Recoveries};
pub use large_fleet::Cost;
pub use links::Links;
pub use nat::NatKind;
pub use network::{Conditions, Host};
pub use random::random_scenario;
pub use random_quorum::random_quorum_scenario;
pub use settings::{Settings, WayIn};
pub use sim::Sim;
pub use timeline::Change;

fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    Vec::from_iter(items.into_iter().map(|item| item.to_string())).join(" ")
}
