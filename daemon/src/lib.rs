//! A rollcall agent: one machine's memory, its meetings, and what it tells local applications.

mod agenda;
mod agent;
mod config;
mod control;
mod event_loop;
mod http;
mod inbox;
mod peers;
mod standing;
mod uplink;
mod vitals;

pub use agent::{Agent, StartError};
pub use config::{Config, Rendezvous};
pub use standing::Standing;
