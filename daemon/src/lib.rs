//! A rollcall agent: one machine's memory, its meetings, and what it tells local applications.
//!
//! `rollcall agent` is a thin shell around this crate, and a Rust program can be another. Start an
//! [`Agent`] on a tokio runtime, and [watch](Agent::watch) its [`Standing`]:
//!
//! ```no_run
//! use rollcall_daemon::{Agent, Config, Key, Rendezvous, Role};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let keys = tempfile::tempdir()?;
//! # let key_file = Key::generate_into(keys.path())?[0].clone();
//! # let scheduler = "pi-0.local:7400".parse()?;
//! let key = Key::load(&key_file, Role::Agent)?;
//! let mut config = Config::new(key, "pi-1".parse()?, Rendezvous::Scheduler(scheduler));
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

mod agenda;
mod agent;
mod config;
mod control;
mod event_loop;
mod herald;
mod http;
mod inbox;
mod peers;
mod standing;
mod uplink;
mod vitals;

pub use agent::{Agent, StartError};
pub use config::{Config, Rendezvous};
pub use rollcall_net::{AgentName, HostPort, Key, KeyError, Role};
pub use standing::Standing;
