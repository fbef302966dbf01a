//! Groups of flags that several commands share.

mod agent;
mod application;
mod campaign;
mod contacts;
mod daemon;
mod fleet;
mod lead;
mod log;
mod mobile;
mod network;
mod pace;
mod protocol;
mod targets;
mod threads;

use std::{str::FromStr, time::Duration};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use rollcall_proto::FleetSize;

pub use self::{
    agent::AgentFlags,
    application::ApplicationFlags,
    campaign::{CampaignFlags, Outputs},
    contacts::{ContactFlags, sizes},
    daemon::DaemonFlags,
    fleet::FleetFlags,
    lead::LeadFlags,
    log::LogFlags,
    mobile::MobileFlags,
    network::NetworkFlags,
    pace::PaceFlags,
    protocol::{ProtocolFlags, Tuning},
    targets::TargetFlags,
    threads::ThreadFlags,
};

/// The size of a demo or a simulation, unless `-n` or a file gives another.
pub fn usual_size() -> Option<FleetSize> {
    FleetSize::new(16)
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

/// As in `500ms` or `2min`. A bare number is seconds.
pub fn duration(text: &str) -> Result<Duration, &'static str> {
    const LIMIT: Duration = Duration::from_secs(30 * 24 * 3600);
    let bare = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    // As typed first, so that `1M`, which is a month, never passes for a minute.
    let with_unit = |text: &str| humantime::parse_duration(text).ok();
    let time = bare.or_else(|| with_unit(text)).or_else(|| with_unit(&text.to_ascii_lowercase()));
    time.filter(|&time| time <= LIMIT)
        .ok_or("give a time of at most 30 days, as in 500ms, 2s or 1min")
}

/// A [`duration`] that is not 0.
pub fn interval(text: &str) -> Result<Duration, &'static str> {
    let time = Some(duration(text)?).filter(|time| time.as_millis() > 0);
    time.ok_or("give a time of at least 1ms")
}
