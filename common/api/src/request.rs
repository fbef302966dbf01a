//! The bodies of requests that act on the fleet, and of their answers.

use std::{fmt, str::FromStr, time::Duration};

use rollcall_contacts::Description;
use rollcall_net::{AgentName, Impairment, message::Control};
use rollcall_proto::{Fault, FleetSize, Rank, Seed, Start, StateDump, Targets, Trial};
use serde::{Deserialize, Serialize};

use crate::{ApiError, Setup};
use rollcall_pace::{Bandwidth, Rate};

/// `POST /v1/inject`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Injection {
    pub fault: Fault,
    /// By default, the fault's own.
    pub targets: Option<Targets>,
    /// What `set` writes.
    pub state: Option<StateDump>,
    /// What `start` writes: a state for each agent, in the order of their names. Earlier releases
    /// refuse the field.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start: Option<Start>,
    /// Decides the targets, what is written, and the meetings that follow. By default, random.
    pub seed: Option<Seed>,
    /// Answer with the recovery, giving it up after so many seconds.
    pub wait: Option<Seconds>,
    /// Let meetings run for the recovery alone, so that the next trial starts from a known state.
    #[serde(default)]
    pub then_pause: bool,
    /// Set the fleet's contacts aside for the recovery, so that every protocol can be ranked.
    /// Earlier releases refuse the field, and have no contacts.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub uniform: bool,
}

impl Injection {
    pub fn of(fault: Fault) -> Self {
        Self {
            fault,
            targets: None,
            state: None,
            start: None,
            seed: None,
            wait: None,
            then_pause: false,
            uniform: false,
        }
    }

    /// The start of a repeatable trial: blank agents rank themselves in uniform pairs.
    pub fn first_ranking(seed: Seed, wait: Seconds) -> Self {
        Self { uniform: true, ..Self::repeatable(Fault::Wipe, seed, wait) }
    }

    /// On a paused fleet, the same states and `seed` then always give the same trial.
    pub fn repeatable(fault: Fault, seed: Seed, wait: Seconds) -> Self {
        Self { seed: Some(seed), wait: Some(wait), then_pause: true, ..Self::of(fault) }
    }
}

/// What a fault did, and after a wait the recovery from it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Injected {
    pub fault: Fault,
    pub seed: Seed,
    #[serde(flatten)]
    pub setup: Setup,
    /// None if anybody meets anybody.
    pub contacts: Option<Description>,
    pub n: FleetSize,
    /// None if it is adaptive.
    pub rate: Option<Rate>,
    /// As in the status.
    pub sampled_ms: Option<u32>,
    /// Every agent, in the order of `ranks`.
    pub agents: Vec<AgentName>,
    pub targets: Vec<AgentName>,
    /// In a fleet that moves: the agent asked, as which `agents`, `ranks` and `trial` are seen.
    pub seen_by: Option<AgentName>,
    /// With `--mobile`: the agents that were chosen, but were not in range. They are not among
    /// `targets`.
    #[serde(default)]
    pub unreached: Vec<AgentName>,
    /// Just after the fault.
    pub ranks: Vec<Option<Rank>>,
    /// Only after a wait.
    pub trial: Option<Trial>,
}

/// `POST /v1/impair`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Impair {
    /// By default, all.
    pub targets: Option<Targets>,
    /// The share of a target's outgoing packets that is lost, from 0 to 1.
    #[serde(default)]
    pub loss: f64,
    /// The mean delay of a target's outgoing packets.
    #[serde(default)]
    pub delay_ms: f64,
    /// The speed of a link for which a target's outgoing packets queue, as in `9.6kbit/s`.
    /// Earlier releases refuse the field.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bandwidth: Option<Bandwidth>,
    #[serde(default)]
    pub cut: bool,
    pub seconds: Seconds,
}

impl Impair {
    /// Whether it makes the network any worse.
    pub fn does_harm(&self) -> bool {
        self.cut || self.loss > 0.0 || self.delay_ms > 0.0 || self.bandwidth.is_some()
    }

    /// The order for each target. Older agents obey it unless it narrows their link.
    pub fn control(&self) -> Result<Control, ApiError> {
        let refuse = |advice: String| Err(ApiError::Malformed(advice));
        let Self { loss, cut, seconds: Seconds(duration), .. } = *self;
        let (longest_delay, longest) = (Impairment::DELAY_LIMIT, Impairment::DURATION_LIMIT);
        let delay = Duration::try_from_secs_f64(self.delay_ms / 1e3).ok();
        let Some(delay) = delay.filter(|&delay| delay <= longest_delay) else {
            return refuse(format!("give a delay from 0 to {} ms", longest_delay.as_millis()));
        };
        if !(0.0..=1.0).contains(&loss) {
            refuse("give the loss as a share from 0 to 1, as in 0.2 for 20%".into())
        } else if duration > longest {
            refuse(format!("impair for at most {} seconds", longest.as_secs()))
        } else {
            let impairment = Impairment { loss, delay, cut, duration };
            Ok(match self.bandwidth.filter(|_| !duration.is_zero()) {
                Some(bandwidth) => Control::ImpairAndNarrow(impairment, bandwidth),
                None => Control::Impair(impairment),
            })
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Impaired {
    pub targets: Vec<AgentName>,
    /// With `--mobile`: the agents that were chosen, but were not in range.
    #[serde(default)]
    pub unreached: Vec<AgentName>,
    pub seconds: Seconds,
}

/// `PUT /v1/priority`, on an agent.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Priority {
    pub priority: u8,
}

/// `POST /v1/pace`. What is left out stays as it is.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Steer {
    pub paused: Option<bool>,
    pub rate: Option<RateChoice>,
    /// Pauses, and lets this many more meetings take place.
    pub step: Option<u16>,
}

impl Steer {
    pub fn pauses(&self) -> Option<bool> {
        self.step.map(|_| true).or(self.paused)
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", expecting = "a rate from 0.001 to 1000000, max or default")]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(inline))]
pub enum RateChoice {
    /// The pace that the fleet was started with.
    Default,
    #[serde(untagged)]
    Fixed(Rate),
}

impl RateChoice {
    pub fn fixed(self) -> Option<Rate> {
        match self {
            Self::Default => None,
            Self::Fixed(rate) => Some(rate),
        }
    }
}

/// A number of seconds, which is small enough to be added to any instant.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "f64", into = "f64")]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(inline))]
pub struct Seconds(Duration);

impl Seconds {
    const ADVICE: &str = "give a number of seconds from 0 to 10000000";

    pub const fn whole(seconds: u16) -> Self {
        Self(Duration::from_secs(seconds as u64))
    }

    pub fn get(self) -> Duration {
        self.0
    }
}

impl TryFrom<f64> for Seconds {
    type Error = &'static str;

    fn try_from(seconds: f64) -> Result<Self, Self::Error> {
        let time = Duration::try_from_secs_f64(seconds).ok().filter(|_| seconds <= 1e7);
        time.map(Self).ok_or(Self::ADVICE)
    }
}

impl From<Seconds> for f64 {
    fn from(seconds: Seconds) -> Self {
        seconds.0.as_secs_f64()
    }
}

impl FromStr for Seconds {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.parse::<f64>().map_err(|_| Self::ADVICE)?.try_into()
    }
}

impl fmt::Display for Seconds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.as_secs_f64().fmt(f)
    }
}

/// `PUT /v1/yield`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Yield {}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Yielded {
    /// For how long the agent stays away, unless no other may lead.
    pub seconds: f64,
}

#[cfg(test)]
mod tests {
    use rollcall_net::Revision;
    use serde_json::json;

    use super::*;

    #[test]
    fn only_a_narrow_link_asks_anything_new_of_daemons_and_agents() {
        let read = |body| serde_json::from_value::<Impair>(body).unwrap();
        let plain = read(json!({"loss": 0.1, "seconds": 5}));
        assert_eq!(json!(plain).get("bandwidth"), None);
        assert_eq!(plain.control().unwrap().revision(), Revision::First);
        for (seconds, revision) in [(5, Revision::Seventh), (0, Revision::First)] {
            let narrow = read(json!({"bandwidth": "9600bit/s", "seconds": seconds}));
            assert_eq!(narrow.control().unwrap().revision(), revision);
        }
    }
}
