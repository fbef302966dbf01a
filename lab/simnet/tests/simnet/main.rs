//! Whole fleets on the simulated network. `TEST_SEED=7` tries another seed.

#![allow(clippy::unwrap_used)]

mod addresses;
mod contact_logs;
mod events;
mod experiments;
mod fleets;
mod hand_over;
mod kept_ranks;
mod large;
mod leader;
mod leader_watch;
mod making_way;
mod members;
mod memory;
mod mobile;
mod mobile_random;
mod network;
mod quorum;
mod random;
mod restarts;
mod search;
mod send_limit;
mod sick_hosts;
mod slow_links;
mod stay_put;

use rollcall_simnet::Sim;

fn seed() -> u64 {
    std::env::var("TEST_SEED").map_or(1, |seed| seed.parse().expect("TEST_SEED is a number"))
}

fn new_sim() -> Sim {
    Sim::new(seed())
}
