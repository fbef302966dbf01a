//! Which file contacts came from, and how it was read.

use serde::{Deserialize, Serialize};

/// What tells a file from others of its name. Empty for other contacts, and in older results.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Origin {
    /// Of the file as it is stored, as `sha256sum` prints it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sha256: Option<String>,
    /// The flags that it was read with, such as `--range=25`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub read_with: Vec<String>,
    /// The time of a trace's first contact on the file's own clock. For dates that is Unix time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub starts_at_seconds: Option<f64>,
}
