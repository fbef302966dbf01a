//! Finds agents and schedulers that this agent has no link to: by name, by mDNS and by beacon.

mod beacons;
mod crowd;
mod fixed_partners;
mod scheduler;
mod search;
mod seeds;

pub use self::{
    beacons::Beacons,
    crowd::{Crowd, id_for},
    fixed_partners::FixedPartners,
    scheduler::SchedulerSearch,
    search::{Effort, Search},
    seeds::Seeds,
};
