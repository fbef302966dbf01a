//! The library's list of protocols.

use std::{fmt, str::FromStr};

use rollcall_proto as proto;
use serde::{Deserialize, Serialize};

/// A protocol for [`FleetRules::new`](crate::FleetRules::new).
///
/// Programs may match it without a wildcard, so it gains no variants. A later protocol has a
/// constructor of its own, as [`FleetRules::muster`](crate::FleetRules::muster).
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "kebab-case")]
pub enum ProtocolName {
    NState,
    #[default]
    OptimalSilent,
    Sublinear,
    Census,
}

impl ProtocolName {
    pub const ALL: &[Self] = &[Self::NState, Self::OptimalSilent, Self::Sublinear, Self::Census];

    pub fn as_str(self) -> &'static str {
        self.in_full_list().as_str()
    }

    /// Whether states hold other agents' names.
    pub fn has_rosters(self) -> bool {
        self.in_full_list().has_rosters()
    }

    pub(crate) fn in_full_list(self) -> proto::ProtocolName {
        match self {
            Self::NState => proto::ProtocolName::NState,
            Self::OptimalSilent => proto::ProtocolName::OptimalSilent,
            Self::Sublinear => proto::ProtocolName::Sublinear,
            Self::Census => proto::ProtocolName::Census,
        }
    }
}

impl fmt::Display for ProtocolName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl FromStr for ProtocolName {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::ALL.iter().copied().find(|it| it.as_str() == text).ok_or_else(|| {
            let words = Vec::from_iter(Self::ALL.iter().map(|it| it.as_str())).join(", ");
            format!("no such protocol; choose from {words}, or call FleetRules::muster")
        })
    }
}
