//! Agents' names.

use std::{cmp::Ordering, fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::Targets;

/// What people call an agent, and what makes a restarted one the same member.
/// No protocol ever sees it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(inline, description = ""))]
pub struct AgentName(String);

impl AgentName {
    const LIMIT_BYTES: usize = 64;

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// In place of a label that is no name.
    #[doc(hidden)]
    pub fn unknown() -> Self {
        Self("?".into())
    }

    /// For the second holder of this name.
    pub fn set_apart(&self, tag: u16) -> Self {
        let mut name = self.0.clone();
        while name.len() + "~0000".len() > Self::LIMIT_BYTES {
            name.pop();
        }
        Self(format!("{name}~{tag:04x}"))
    }
}

/// As people count: `agent-2` comes before `agent-10`.
impl Ord for AgentName {
    fn cmp(&self, other: &Self) -> Ordering {
        // Natural order alone takes some different names for equal.
        natord::compare(&self.0, &other.0).then_with(|| self.0.cmp(&other.0))
    }
}

impl PartialOrd for AgentName {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl TryFrom<String> for AgentName {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        // Commas separate names in `--agents`.
        let has_bad_char = name.chars().any(|c| c.is_control() || c == ',');
        if name.is_empty() || name.len() > Self::LIMIT_BYTES || has_bad_char || name.trim() != name
        {
            Err(format!(
                "give a name of 1 to {} bytes, without commas, control characters or outer spaces",
                Self::LIMIT_BYTES
            ))
        } else if Targets::WORDS.contains(&name.as_str()) {
            Err(format!("{name:?} has a meaning in --agents; choose another name"))
        } else {
            Ok(Self(name))
        }
    }
}

impl FromStr for AgentName {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        name.to_owned().try_into()
    }
}

impl fmt::Display for AgentName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}
