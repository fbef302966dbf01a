//! A user's choice of protocol, before a fleet size turns it into [`Rules`](crate::Rules).

use std::{collections::BTreeMap, fmt, ops::RangeInclusive, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::{FleetSize, STATE_LIMIT_BYTES, words::words};

/// The largest real fleet with shared trees. A tree grows to about n² H ln n meetings, and an agent
/// sends all of it at each meeting.
pub const SHARED_AGENTS_LIMIT: u16 = 64;

/// The largest simulated fleet with shared trees. The simulator holds each meeting once for all
/// agents, and a trial ends long before the trees are full.
pub const SHARED_SIMULATED_LIMIT: u16 = 2048;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Spec {
    pub protocol: ProtocolName,
    pub depth: Depth,
    pub preset: Preset,
    /// Constants that the user has set one by one. A protocol ignores those that it does not use.
    pub overrides: Constants,
    pub coins: Coins,
}

pub type Constants = BTreeMap<Constant, u32>;

words! {
    #[derive(Default)]
    #[cfg_attr(feature = "openapi", schemars(rename = "Protocol"))]
    "protocol" ProtocolName {
        NState = "n-state",
        #[default]
        OptimalSilent = "optimal-silent",
        Sublinear = "sublinear",
        Census = "census",
        Muster = "muster",
    }
}

impl ProtocolName {
    /// Those that it can be given.
    pub fn constants(self) -> &'static [Constant] {
        use Constant::*;
        match self {
            Self::NState => &[],
            Self::OptimalSilent => &[ResetCount, Delay, ErrorCount],
            Self::Sublinear => &[ResetCount, Delay, SyncValues, EdgeTimer],
            Self::Census => &[StampPeriod, Quiet],
            Self::Muster => &Constant::OF_MUSTER,
        }
    }

    /// Whether states hold other agents' names, so that ghosts and forged histories apply.
    pub fn has_rosters(self) -> bool {
        matches!(self, Self::Sublinear | Self::Census | Self::Muster)
    }

    /// Whether an error, once it is detected, resets the fleet.
    pub fn resets(self) -> bool {
        matches!(self, Self::OptimalSilent | Self::Sublinear)
    }

    /// Whether agents keep their order when the fleet changes, so that a newcomer is ranked after
    /// the agents that it meets.
    pub fn keeps_order(self) -> bool {
        matches!(self, Self::Census | Self::Muster)
    }
}

words! {
    /// A set of constants.
    #[derive(Default)]
    "set of constants" Preset {
        Paper = "paper",
        #[default]
        Tuned = "tuned",
    }
}

words! {
    /// Where a transition's random bits come from.
    #[derive(Default)]
    "kind of coins" Coins {
        /// From the meeting's coin.
        #[default]
        Random = "random",
        /// From who initiated past meetings; the coin is ignored.
        Synthetic = "synthetic",
    }
}

words! {
    /// A constant, by its letter in `docs/protocols.md`.
    "constant" Constant {
        ResetCount = "R",
        Delay = "D",
        ErrorCount = "E",
        SyncValues = "S",
        EdgeTimer = "T",
        StampPeriod = "P",
        Quiet = "Q",
        LeadWait = "W",
        ForgetAfter = "F",
        MostNames = "M",
    }
}

impl Constant {
    /// The constants of `muster`. Agents of a release without that protocol cannot decode them.
    pub const OF_MUSTER: [Self; 3] = [Self::LeadWait, Self::ForgetAfter, Self::MostNames];

    /// M for a fleet that is not told n: as many agents as a fleet may have.
    pub const USUAL_MOST_NAMES: u32 = 4096;
}

/// The depth H of `sublinear`'s history trees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Depth {
    Fixed(u8),
    /// ⌈log₂ n⌉.
    Log,
}

impl Default for Depth {
    fn default() -> Self {
        Self::Fixed(1)
    }
}

impl FromStr for Depth {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "log" => Ok(Self::Log),
            _ => text.parse().map(Self::Fixed).map_err(|_| "give 0, 1, 2, … or log".into()),
        }
    }
}

impl fmt::Display for Depth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(depth) => depth.fmt(f),
            Self::Log => f.pad("log"),
        }
    }
}

/// Why a [`Spec`] cannot run at some fleet size.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SpecError {
    #[error(
        "at n = {n}, trees of depth {depth} could pass the state limit of {} MiB; \
         the greatest depth that fits is {fits}, so use --depth {fits} (depth log takes up to \
         {SHARED_AGENTS_LIMIT} agents, and in `rollcall simulate` {SHARED_SIMULATED_LIMIT})",
        STATE_LIMIT_BYTES >> 20
    )]
    TooDeep { n: FleetSize, depth: u8, fits: u8 },
    #[error(
        "at n = {n}, the protocol cannot finish with {constant} = {value}; \
         give a value from {} to {}", workable.start(), workable.end()
    )]
    Unworkable { n: FleetSize, constant: Constant, value: u32, workable: RangeInclusive<u32> },
    #[error(
        "synthetic coins cannot work at n = 2, where both agents may stay in step for ever; \
         use 3 agents or more, or --coins random"
    )]
    SyntheticPair,
    #[error("without n, only time can remove a false name; give --forget-after as well")]
    NeverForgets,
}

/// What a protocol is made from. It notes each constant that the protocol asks for.
pub struct Tuning<'a> {
    pub spec: &'a Spec,
    pub n: FleetSize,
    pub(crate) in_force: Constants,
}

impl<'a> Tuning<'a> {
    pub fn new(spec: &'a Spec, n: FleetSize) -> Self {
        Self { spec, n, in_force: Constants::new() }
    }

    /// The user's value for `constant` if it is `workable`, or else `default`.
    pub(crate) fn constant(
        &mut self,
        constant: Constant,
        default: u32,
        workable: RangeInclusive<u32>,
    ) -> Result<u32, SpecError> {
        self.optional(constant, workable)?;
        Ok(*self.in_force.entry(constant).or_insert(default))
    }

    /// The user's value for `constant`, if there is one and it is `workable`.
    pub(crate) fn optional(
        &mut self,
        constant: Constant,
        workable: RangeInclusive<u32>,
    ) -> Result<Option<u32>, SpecError> {
        let Some(&value) = self.spec.overrides.get(&constant) else { return Ok(None) };
        if !workable.contains(&value) {
            return Err(SpecError::Unworkable { n: self.n, constant, value, workable });
        }
        self.in_force.insert(constant, value);
        Ok(Some(value))
    }
}
