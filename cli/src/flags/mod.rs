//! Groups of flags that several commands share.

mod agent;
mod application;
mod campaign;
mod contacts;
mod daemon;
mod fleet;
mod lead;
mod local_api;
mod log;
mod mobile;
mod network;
mod pace;
mod protocol;
mod sweep;
mod targets;
mod threads;

use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use rollcall_proto::{FleetSize, Seed};
pub use rollcall_text::{duration, interval};

pub use self::{
    agent::AgentFlags,
    application::ApplicationFlags,
    campaign::{CampaignFlags, Outputs},
    contacts::{ContactFlags, sizes},
    daemon::DaemonFlags,
    fleet::FleetFlags,
    lead::LeadFlags,
    local_api::{LocalApi, url_in},
    log::LogFlags,
    mobile::MobileFlags,
    network::NetworkFlags,
    pace::PaceFlags,
    protocol::{ProtocolFlags, Tuning},
    sweep::SweptValues,
    targets::TargetFlags,
    threads::ThreadFlags,
};

/// The size of a demo or a simulation, unless `-n` or a file gives another.
pub fn usual_size() -> Option<FleetSize> {
    FleetSize::new(16)
}

/// For a user who has given none. It is short enough to type, and for JavaScript.
pub fn random_seed() -> Seed {
    Seed(rand::random::<u32>().into())
}

/// Parses one of `all`, and lets help and shell completion list them.
pub fn one_of<T>(all: &'static [T]) -> impl TypedValueParser<Value = T>
where
    T: Clone + ToString + FromStr<Err = String> + Send + Sync,
{
    PossibleValuesParser::new(all.iter().map(T::to_string)).try_map(|word| any_case::<T>(&word))
}

/// Parses a value whose words are in lower case, however they were typed.
pub fn any_case<T: FromStr>(text: &str) -> Result<T, T::Err> {
    text.to_ascii_lowercase().parse()
}
