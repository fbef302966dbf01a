//! How fast agents meet and how long silence is borne: by profile, on each path, and under a limit.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

mod allowance;
mod bandwidth;
mod bottleneck;
mod budget;
mod crashes;
mod path;
mod profile;
mod rate;
mod timing;

pub use allowance::{Allowance, Spacing};
pub use bandwidth::Bandwidth;
pub use bottleneck::Bottleneck;
pub use budget::{Budget, CALLS_BEFORE_FORGETTING, Reserve, forgetting_advice};
pub use crashes::Crashes;
pub use path::Path;
pub use profile::{Pace, Profile};
pub use rate::Rate;
pub use timing::{RENEWALS_PER_LEASE, Timing};
