//! Finds agents and schedulers that this agent has no link to: by name, by mDNS and by beacon.

mod beacons;
mod fixed_partners;
mod scheduler;
mod search;
mod seeds;

pub use self::{
    beacons::Beacons,
    fixed_partners::FixedPartners,
    scheduler::SchedulerSearch,
    search::{Effort, Search},
    seeds::Seeds,
};
