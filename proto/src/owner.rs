//! Agents as code outside the protocol knows them: by their labels and priorities.

use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

use crate::Rank;

/// An agent's label and priority. They are copied from its settings before each meeting, so no
/// fault can change them for long.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Owner {
    /// The agent's `--name`.
    pub(crate) label: SmolStr,
    /// An agent of the greatest priority leads.
    pub priority: u8,
}

impl Owner {
    pub const USUAL_PRIORITY: u8 = 100;

    const LABEL_LIMIT_BYTES: usize = 64;

    pub fn named(label: &str) -> Self {
        Self { label: label.into(), priority: Self::USUAL_PRIORITY }
    }

    /// Gives `member` this label and priority. Its own may be out of date, since a state learns of
    /// new settings only when it is next signed.
    pub fn describe(&self, member: &mut RosterEntry) {
        member.label = self.label.clone();
        member.priority = self.priority;
    }

    pub(crate) fn is_legal(&self) -> bool {
        self.label.len() <= Self::LABEL_LIMIT_BYTES
    }
}

impl Default for Owner {
    fn default() -> Self {
        Self::named("")
    }
}

/// What a memory says of one agent, for code outside the protocol.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RosterEntry {
    /// The random bits of the agent's name in the protocol, or 0 while it has none.
    pub id: u64,
    pub label: SmolStr,
    pub rank: Option<Rank>,
    pub priority: u8,
    /// Rises with each of the agent's meetings.
    pub version: u64,
    /// How long ago the agent was last heard from.
    pub age_ms: u64,
    pub is_self: bool,
}
