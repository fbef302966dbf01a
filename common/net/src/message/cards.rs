//! How two agents under `muster` come to know the same tags and addresses.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use super::batch;
use crate::{KeyIds, Tags};

/// What an agent tells all members beside its entry in the protocol's state.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Card {
    /// The random bits of the agent's name in the protocol's state.
    pub owner: u64,
    /// Raised by the owner at each change.
    pub serial: u64,
    pub details: Details,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Details {
    pub tags: Tags,
    pub addr: Option<SocketAddr>,
    /// The agent's own priority, while it runs with a greater one that came with a hand-over.
    pub priority: Option<u8>,
    /// Only in a fleet that moves. It travels in [`ToNeighbour::Keys`](super::ToNeighbour::Keys).
    #[serde(skip)]
    pub keys: Option<KeyIds>,
}

/// A card's serial and a hash of it. Of two cards of one owner, that with the greater is kept.
pub type CardStamp = (u64, u32);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum CardSync {
    /// A digest of all the sender's cards. It is answered with [`Self::Same`] or [`Self::Index`].
    Digest(u32),
    /// The sender has that digest too.
    Same(u32),
    /// Each owner that the sender knows of, with the stamp of its card if it has one.
    Index(#[serde(deserialize_with = "batch")] Vec<(u64, Option<CardStamp>)>),
    Cards {
        #[serde(deserialize_with = "batch")]
        cards: Vec<Card>,
        /// The owners whose cards the sender asks for in return.
        #[serde(deserialize_with = "batch")]
        wanted: Vec<u64>,
    },
}
