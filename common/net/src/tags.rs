//! What an agent's owner says of it, for applications on other hosts to read.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Keys and values, in plain text of at most [`Tags::LIMIT_BYTES`] together.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "BTreeMap<String, String>")]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(inline, description = ""))]
pub struct Tags(BTreeMap<String, String>);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TagError {
    #[error("{0:?} cannot be a tag's key; give a word with no = or spaces, as in uplink=lte")]
    Key(String),
    #[error("the tag {0:?} has a control character, such as a line break; leave that out")]
    Control(String),
    #[error("the tag {0:?} is given twice; keep one")]
    Twice(String),
    #[error("the tags pass their limit of {} bytes in all; shorten them", Tags::LIMIT_BYTES)]
    TooLarge,
}

impl Tags {
    /// Each tag counts as written: its key, `=` and its value, in UTF-8.
    pub const LIMIT_BYTES: usize = 512;

    /// Leaves the tags as they were if it fails.
    pub fn insert(&mut self, key: &str, value: &str) -> Result<(), TagError> {
        let size = |(key, value): (&str, &str)| key.len() + 1 + value.len();
        if self.iter().chain([(key, value)]).map(size).sum::<usize>() > Self::LIMIT_BYTES {
            Err(TagError::TooLarge)
        } else if key.is_empty() || key.contains(|c: char| c == '=' || c.is_whitespace()) {
            Err(TagError::Key(key.into()))
        } else if key.chars().chain(value.chars()).any(char::is_control) {
            Err(TagError::Control(key.into()))
        } else if self.0.contains_key(key) {
            Err(TagError::Twice(key.into()))
        } else {
            self.0.insert(key.into(), value.into());
            Ok(())
        }
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    /// In the order of their keys.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl TryFrom<BTreeMap<String, String>> for Tags {
    type Error = TagError;

    fn try_from(map: BTreeMap<String, String>) -> Result<Self, TagError> {
        let mut tags = Self::default();
        for (key, value) in &map {
            tags.insert(key, value)?;
        }
        Ok(tags)
    }
}
