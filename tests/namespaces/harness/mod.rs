//! A [`Network`] is a switch, and each [`Host`] is plugged into it. A [`Fleet`] runs on hosts.
//!
//! The switch is a namespace too, and nothing leads out of it: no packet can leave a test, and
//! the machine's own interfaces and rules are never touched.

mod faults;
mod fleet;
mod host;
mod leaders_job;
mod namespace;
mod network;

pub use self::{
    faults::{cut, cut_one_way, heal},
    fleet::Fleet,
    host::Host,
    network::{Lan, Network},
};
