//! `GET /v1/status`.

use rollcall_contacts::Description;
use rollcall_net::{AgentName, KeyIds, message::Obstacle};
use rollcall_proto::{Coins, Constants, Phase, Preset, ProtocolName, Rank, Rules, Spec};
use serde::{Deserialize, Serialize};

use crate::{Counters, Recovered, Seat};
use rollcall_pace::Rate;

/// The fleet now.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Status {
    #[serde(flatten)]
    pub setup: Setup,
    /// None if anybody meets anybody.
    pub contacts: Option<Description>,
    /// In a fleet that moves: the agent asked. All else is as it knows it, and the counts are its own.
    pub seen_by: Option<AgentName>,
    pub n: usize,
    /// Whether n agents can be reached, and output 1..n.
    pub ranked: bool,
    /// Whether the fleet has been ranked for the protocol's whole hold.
    pub confirmed: bool,
    #[serde(flatten)]
    pub lead: Lead,
    #[serde(flatten)]
    pub counters: Counters,
    /// Without a scheduler: agents tell their counts this often, so the counters are that late.
    pub sampled_ms: Option<u32>,
    pub rate: Rate,
    /// Whether the rate follows the news.
    #[serde(default)]
    pub adaptive: bool,
    pub paused: bool,
    /// Why no meetings can take place, if so.
    pub problem: Option<String>,
    /// How many of a fixed n have not joined.
    pub absent: usize,
    /// Agents that lost their seats through silence in the last minutes, and are not back.
    pub dropped: Vec<AgentName>,
    pub last_recovery: Option<Recovered>,
    /// None without a scheduler.
    pub scheduler_keys: Option<KeysInUse>,
    pub agents: Vec<AgentStatus>,
}

/// A process's keys, each by the id of its fleet, as `rollcall doctor` shows it for a key file.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct KeysInUse {
    /// Of its `--key`.
    pub uses: String,
    /// Of its `--also-accept`.
    pub also_accepts: Option<String>,
}

impl From<KeyIds> for KeysInUse {
    fn from(KeyIds { key, also_accepts }: KeyIds) -> Self {
        Self { uses: key.to_string(), also_accepts: also_accepts.map(|id| id.to_string()) }
    }
}

impl Status {
    /// Whether the fleet is ranked, and nobody is missing or out of another's reach.
    pub fn is_healthy(&self) -> bool {
        self.ranked && self.agents.iter().all(|it| it.reachable && it.cannot_reach.is_empty())
    }

    /// None if no round trip is known.
    pub fn longest_round_trip_ms(&self) -> Option<f64> {
        self.agents.iter().filter_map(|agent| agent.round_trip_ms).reduce(f64::max)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Lead {
    /// None if no agent, or several, output rank 1, or if the one that does is held back.
    pub leader: Option<AgentName>,
    /// Why the agent with rank 1 does not say `leader`.
    pub held_back: Option<String>,
    /// The least `--quorum` of any agent.
    pub quorum: Option<u16>,
    /// Whether there is a leader, which keeps any lease if any one follower stops. None if that
    /// leader's release does not tell.
    pub spare: Option<bool>,
}

impl Lead {
    pub fn of<'a>(seats: impl Iterator<Item = &'a Seat> + Clone) -> Self {
        let first = Seat::leader(seats.clone());
        let held_back = first.and_then(|Seat { name, lead, .. }| {
            Some(match lead.obstacle? {
                Obstacle::PriorityZero => format!("{name} has rank 1, but its priority is 0"),
                Obstacle::CheckFails => format!("{name} has rank 1, but its --check fails"),
                Obstacle::Yielded => format!("{name} has rank 1, but its command keeps failing"),
                Obstacle::NoLease(grants) => format!(
                    "{name} has rank 1, but a lease from only {grants} of the {} agents that its \
                     --quorum asks for",
                    lead.quorum?
                ),
            })
        });
        let leader = first.filter(|_| held_back.is_none());
        let spare = match leader {
            Some(leader) if leader.lead.quorum.is_some() => leader.has_spare,
            _ => Some(leader.is_some()),
        };
        let quorum = seats.filter_map(|seat| seat.lead.quorum).min().map(Into::into);
        Self { leader: leader.map(|seat| seat.name.clone()), held_back, quorum, spare }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(rename = "Agent"))]
pub struct AgentStatus {
    pub name: AgentName,
    /// The last that was heard, if the agent cannot be reached.
    pub rank: Option<Rank>,
    /// `unsettled` until the agent has first reported.
    pub phase: Phase,
    pub reachable: bool,
    /// Partners that did not answer this agent when they were last to meet.
    pub cannot_reach: Vec<AgentName>,
    /// With `--mobile`, where every member counts as reachable: whether the agent asked can reach
    /// this one now.
    pub in_range: Option<bool>,
    /// With `--mobile`: the age of the last news of this agent.
    pub heard_seconds_ago: Option<f64>,
    /// From the process that was asked to this agent and back. None while there is no link.
    pub round_trip_ms: Option<f64>,
    /// None until they have been heard of, and for an agent of an older release.
    pub keys: Option<KeysInUse>,
}

impl AgentStatus {
    pub fn new(seat: &Seat, cannot_reach: Vec<AgentName>) -> Self {
        Self {
            name: seat.name.clone(),
            rank: seat.rank(),
            phase: seat.output.map_or(Phase::Unsettled, |output| output.phase),
            reachable: seat.reachable,
            cannot_reach,
            in_range: seat.in_range,
            heard_seconds_ago: None,
            round_trip_ms: None,
            keys: seat.keys.map(Into::into),
        }
    }
}

/// The protocol that a fleet runs, as status and results state it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Setup {
    pub protocol: ProtocolName,
    /// As `--depth` takes it. Only for `sublinear`.
    pub depth: Option<String>,
    /// As `--constants` takes it.
    #[serde(default)]
    #[cfg_attr(feature = "openapi", schemars(with = "String"))]
    pub preset: Preset,
    #[serde(default)]
    #[cfg_attr(feature = "openapi", schemars(with = "String"))]
    pub coins: Coins,
    /// The values in force at this n.
    #[serde(default)]
    #[cfg_attr(feature = "openapi", schemars(with = "std::collections::BTreeMap<String, f64>"))]
    pub constants: Constants,
}

impl Setup {
    pub fn new(spec: &Spec, rules: Option<&Rules>) -> Self {
        Self {
            protocol: spec.protocol,
            depth: (spec.protocol == ProtocolName::Sublinear).then(|| spec.depth.to_string()),
            preset: spec.preset,
            coins: spec.coins,
            constants: rules.map(Rules::constants).cloned().unwrap_or_default(),
        }
    }

    pub fn of(rules: &Rules) -> Self {
        Self::new(rules.spec(), Some(rules))
    }

    /// A choice that gives this setup again at its n. None if the depth is no number, nor `log`.
    pub fn spec(&self) -> Option<Spec> {
        let Self { protocol, ref depth, preset, coins, ref constants } = *self;
        let depth = depth.as_deref().map(str::parse).transpose().ok()?.unwrap_or_default();
        Some(Spec { protocol, depth, preset, overrides: constants.clone(), coins })
    }
}

/// The protocol's name, and whatever sets this variant of it apart.
impl std::fmt::Display for Setup {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut words = vec![self.protocol.to_string()];
        words.extend(self.depth.iter().map(|depth| format!("depth {depth}")));
        if self.preset != Preset::default() {
            words.push(format!("{} constants", self.preset));
        }
        if self.coins != Coins::default() {
            words.push(format!("{} coins", self.coins));
        }
        f.pad(&words.join(", "))
    }
}
