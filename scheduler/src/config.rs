//! What a scheduler is told at its start.

use std::time::Duration;

use rollcall_contacts::Contacts;
use rollcall_pace::{Pace, Timing};
use rollcall_proto::{FleetSize, Seed, Spec};

/// The most agents that one scheduler takes.
pub const FLEET_LIMIT: usize = 4096;

#[derive(Clone, Debug)]
pub struct Config {
    pub spec: Spec,
    /// If none, n follows the fleet.
    pub fixed_n: Option<FleetSize>,
    /// If none, anybody meets anybody.
    pub contacts: Option<Contacts>,
    pub seed: Seed,
    pub pace: Pace,
    pub timing: Timing,
    /// How long an unreachable agent keeps its seat, when n follows the fleet.
    pub drop_after: Duration,
    /// How long a new scheduler waits for the agents of the old one. If none, by the timing.
    pub wait_for_agents: Option<Duration>,
}

impl Config {
    /// By default, time for every live agent to miss an old scheduler and find this one, with a second try.
    pub(crate) fn gathering_time(&self) -> Duration {
        let default = 4 * self.timing.heartbeat + 4 * self.timing.patience + Duration::from_secs(1);
        self.wait_for_agents.unwrap_or(default)
    }
}
