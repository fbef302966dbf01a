//! How fast agents meet and how long silence is borne, and the profiles that set both.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

mod crashes;
mod profile;
mod rate;
mod timing;

pub use crashes::Crashes;
pub use profile::{Pace, Profile};
pub use rate::Rate;
pub use timing::Timing;
