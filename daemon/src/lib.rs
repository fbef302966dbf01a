//! A rollcall agent: one machine's memory, its meetings, and what it tells local applications.
//!
//! `rollcall agent` is a thin shell around this crate, and a Rust program can be another. Start an
//! [`Agent`] on a tokio runtime, and [watch](Agent::watch) its [`Standing`]:
//!
//! ```
//! use rollcall_daemon::{Agent, Config, FleetRules, Key, Profile, Rendezvous, Role};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let keys = tempfile::tempdir()?;
//! # let key_file = Key::generate_into(keys.path())?[0].clone();
//! let key = Key::load(&key_file, Role::Agent)?;
//! // The first of a fleet. The others give its address among their seeds.
//! let rendezvous = Rendezvous::Agents { seeds: Vec::new(), mdns: false };
//! let mut config = Config::new(key, "pi-1".parse()?, rendezvous);
//! config.rules = FleetRules::muster(Profile::Lan);
//! config.listen = "127.0.0.1:0".parse()?;
//! let agent = Agent::start(config).await?;
//!
//! let mut standing = agent.watch();
//! let rank = standing.wait_for(|standing| standing.rank.is_some()).await?.rank;
//! assert_eq!(rank, Some(1), "an agent that is alone leads");
//!
//! agent.leave().await;
//! assert!(!standing.borrow().leader);
//! # Ok(())
//! # }
//! ```

#![cfg_attr(test, allow(clippy::disallowed_methods))]

mod agent;
mod config;
mod contact_log;
mod core;
mod error;
mod event_loop;
mod fleet_rules;
mod handle;
mod http;
mod lead_users;
mod leading;
mod lives;
mod members;
mod metrics;
mod mobility;
mod plan;
mod protocol_name;
mod reporter;
mod standing;

#[cfg(feature = "openapi")]
#[doc(hidden)]
pub use http::{Leadership, MembersWait, OwnStanding, Wait};

pub use agent::Agent;
pub use config::{Config, LeaseFlaw, Rendezvous};
pub use error::{NeedsMuster, RequestError, StartError};
pub use fleet_rules::FleetRules;
#[doc(hidden)]
pub use lead_users::{LeadUse, LeadUsers};
pub use leading::Lead;
pub use members::{Leader, Member, Members};
pub use mobility::Mobility;
pub use protocol_name::ProtocolName;
#[doc(hidden)]
pub use reporter::Reporter;
pub use rollcall_api::{Event, Events};
pub use rollcall_net::{AgentName, HostPort, InterfaceChoice, Key, KeyError, Role, TagError, Tags};
pub use rollcall_pace::{Bandwidth, Profile};
pub use standing::{HeldBack, Standing};
