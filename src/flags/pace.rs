//! How fast agents meet, and how long silence is borne.

use std::time::Duration;

use rollcall_api::Rate;
use rollcall_net::Timing;

use super::duration;

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Pace")]
pub struct PaceFlags {
    /// lan favours quick failover; field favours few bytes, and patience with bad links
    #[arg(long, default_value = "lan")]
    profile: Profile,

    /// Meetings per agent per second, or max
    #[arg(long, value_name = "R|max")]
    rate: Option<Rate>,

    /// An agent that answers no probe for this long is unreachable [default: by profile]
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    patience: Option<Duration>,

    /// An unreachable agent keeps its seat for this long [default: by profile]
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    drop_after: Option<Duration>,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Profile {
    Lan,
    Field,
}

impl PaceFlags {
    /// For a fleet that exists to be measured. Nothing in it dies, but its machine is busy.
    pub fn for_experiment(self) -> Self {
        let patience = self.patience.or(Some(Duration::from_secs(30)));
        Self { rate: self.rate.or(Some(Rate::MAX)), patience, ..self }
    }

    pub fn rate(&self) -> Rate {
        let by_profile = match self.profile {
            Profile::Lan => Rate::per_second(50.0),
            Profile::Field => Rate::per_second(2.0),
        };
        self.rate.or(by_profile).unwrap_or(Rate::MAX)
    }

    pub fn timing(&self) -> Timing {
        let timing = match self.profile {
            Profile::Lan => Timing::LAN,
            Profile::Field => Timing::FIELD,
        };
        self.patience.map_or(timing, |patience| timing.with_patience(patience))
    }

    pub fn drop_after(&self) -> Duration {
        self.drop_after.unwrap_or(match self.profile {
            Profile::Lan => Duration::ZERO,
            Profile::Field => Duration::from_secs(25),
        })
    }

    /// These flags, for the processes of a local fleet.
    pub fn passed_on(&self) -> Vec<String> {
        let mut flags = vec![format!("--profile={:?}", self.profile).to_lowercase()];
        flags.extend(self.rate.map(|rate| format!("--rate={rate}")));
        flags.extend(self.patience.map(|time| format!("--patience={}", time.as_secs_f64())));
        flags.extend(self.drop_after.map(|time| format!("--drop-after={}", time.as_secs_f64())));
        flags
    }
}
