//! How fast agents meet, and how long silence is borne.

use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use rollcall_daemon::FleetRules;
use rollcall_pace::{Pace, Profile, Rate, Timing};
use rollcall_proto::Spec;

use super::{any_case, duration};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Pace")]
pub struct PaceFlags {
    /// lan favours quick failover; field favours few bytes, and patience with bad links
    #[arg(long, default_value = "lan", value_parser = profile())]
    pub profile: Profile,

    /// Fix the meetings per agent per second [default: fast during a recovery, and slow otherwise]
    #[arg(long, value_name = "R|max", value_parser = any_case::<Rate>)]
    pub rate: Option<Rate>,

    /// An agent that answers no probe for this long is unreachable [default: by profile]
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    patience: Option<Duration>,

    /// An unreachable agent keeps its seat for this long [default: by profile]
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    drop_after: Option<Duration>,
}

fn profile() -> impl TypedValueParser<Value = Profile> {
    let words = PossibleValuesParser::new(["lan", "field"]);
    words.map(|word| if word.eq_ignore_ascii_case("field") { Profile::Field } else { Profile::Lan })
}

impl PaceFlags {
    /// For a fleet that exists to be measured. Nothing in it dies, but its machine is busy.
    /// Unless the user has chosen a rate, it runs at the `usual` one, or else as fast as it can.
    pub fn for_experiment(&self, usual: Option<Rate>) -> Self {
        let patience = self.patience.or(Some(Duration::from_secs(30)));
        Self { rate: self.rate.or(usual).or(Some(Rate::MAX)), patience, ..*self }
    }

    /// For an agent without a scheduler.
    pub fn rules(&self, spec: Spec) -> FleetRules {
        FleetRules::tuned(spec, self.profile, self.pace(), self.timing(), self.drop_after())
    }

    pub fn pace(&self) -> Pace {
        self.rate.map_or(Pace::Adaptive(self.profile), Pace::Fixed)
    }

    pub fn timing(&self) -> Timing {
        let timing = self.profile.timing();
        self.patience.map_or(timing, |patience| timing.with_patience(patience))
    }

    pub fn drop_after(&self) -> Duration {
        self.drop_after.unwrap_or(self.profile.drop_after())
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
