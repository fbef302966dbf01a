//! The keys that a process works with, which are two while its fleet changes keys.
//!
//! A process always proves its own key, and admits the holders of either fleet's keys. So a fleet
//! can change keys in three rounds of restarts, and any two members admit each other throughout:
//! all also accept the new keys, all switch to them, and all cease to accept the old.

use serde::{Deserialize, Serialize};

use crate::{FleetId, Key, Role};

#[derive(Clone, Debug)]
pub struct Keyring {
    pub own: Key,
    /// A key from another `keygen`, whose fleet is admitted too.
    pub also_accepted: Option<Key>,
}

#[derive(Debug, thiserror::Error)]
#[error(
    "--also-accept and --key are both keys of the fleet {0}; give one the old key and the other \
     the new"
)]
pub struct SameFleet(FleetId);

impl From<&Key> for Keyring {
    fn from(own: &Key) -> Self {
        Self { own: own.clone(), also_accepted: None }
    }
}

impl Keyring {
    /// Whoever gives one fleet's key twice has meant two, and would be cut off from the other half.
    pub fn check(&self) -> Result<(), SameFleet> {
        let KeyIds { key, also_accepts } = self.ids();
        if also_accepts == Some(key) { Err(SameFleet(key)) } else { Ok(()) }
    }

    pub fn ids(&self) -> KeyIds {
        let also_accepts = self.also_accepted.as_ref().map(Key::id);
        KeyIds { key: self.own.id(), also_accepts }
    }

    /// Our own comes first.
    pub fn iter(&self) -> impl Iterator<Item = &Key> {
        [&self.own].into_iter().chain(&self.also_accepted)
    }

    /// `text` as a key, if it is the operator's key of a fleet that is admitted.
    pub fn operator_from(&self, text: &str) -> Option<Key> {
        self.iter().find_map(|key| key.operator_from(text))
    }

    pub(crate) fn role_of(&self, public: &[u8]) -> Option<Role> {
        self.iter().find_map(|key| key.role_of(public))
    }
}

/// What a process tells operators of its [`Keyring`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct KeyIds {
    pub key: FleetId,
    pub also_accepts: Option<FleetId>,
}
