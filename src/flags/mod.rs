//! Groups of flags that several commands share.

mod application;
mod campaign;
mod daemon;
mod fleet;
mod log;
mod network;
mod pace;
mod protocol;
mod targets;

use std::{str::FromStr, time::Duration};

use clap::builder::{PossibleValuesParser, TypedValueParser};

pub use self::{
    application::ApplicationFlags,
    campaign::{CampaignFlags, Outputs},
    daemon::DaemonFlags,
    fleet::FleetFlags,
    log::LogFlags,
    network::NetworkFlags,
    pace::PaceFlags,
    protocol::{ProtocolFlags, Tuning},
    targets::TargetFlags,
};

/// Parses one of `all`, and lets help and shell completion list them.
pub fn one_of<T>(all: &'static [T]) -> impl TypedValueParser<Value = T>
where
    T: Clone + ToString + FromStr<Err = String> + Send + Sync,
{
    PossibleValuesParser::new(all.iter().map(T::to_string)).try_map(|word| word.parse::<T>())
}

/// As in `500ms` or `2min`. A bare number is seconds.
pub fn duration(text: &str) -> Result<Duration, &'static str> {
    const LIMIT: Duration = Duration::from_secs(30 * 24 * 3600);
    let bare = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let time = bare.or_else(|| humantime::parse_duration(text).ok());
    time.filter(|&time| time <= LIMIT)
        .ok_or("give a time of at most 30 days, as in 500ms, 2s or 1min")
}
