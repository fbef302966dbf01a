//! Who can meet whom, and when: graphs, random waypoints, and traces.
//!
//! [`Contacts`] and a seed give an endless [`Series`] of meetings. Scheduler and simulator draw
//! from the same series, and measure a recovery against the same [`Baseline`].
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

mod baseline;
mod contacts;
mod description;
mod links;
mod origin;
mod ranges;
mod roll_call;
mod series;
mod shape;
mod tracks;

pub use baseline::Baseline;
pub use contacts::{Contacts, ContactsError, FileContacts, Waypoints, agent_names};
pub use description::{Description, Layout};
pub use links::{Contact, Links, Pair};
pub use origin::Origin;
pub use ranges::{RangeChange, Ranges};
pub use roll_call::RollCall;
pub use series::{Meetings, Series, Uniform};
pub use shape::Shape;
pub use tracks::{Place, Tracks};
