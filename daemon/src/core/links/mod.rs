//! The links to other agents, in every mode, and the addresses at both their ends.

mod address_book;
mod dialling;
mod manner;
mod neighbours;
mod own_addresses;
mod pacing;
mod partners;
mod pool;

pub use self::{
    manner::{Manner, PEERS_LIMIT},
    neighbours::{InRange, Neighbours},
    own_addresses::OwnAddresses,
    partners::{MEETING_DEADLINE, Partners, Reach},
    pool::Links,
};
