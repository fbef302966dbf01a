//! The seeds of one trial, the same on sockets and in the simulator.

use rollcall_proto::Seed;

/// A repeatable trial wipes every agent, lets the fleet rank itself, and then injects its fault.
/// It so depends on nothing that came before, and trials can run in any order.
#[derive(Clone, Copy, Debug)]
pub struct TrialSeeds {
    pub wipe: Seed,
    pub fault: Seed,
}

impl TrialSeeds {
    pub fn new(run: Seed, trial: u32) -> Self {
        let seed = run.nth(trial.into());
        Self { wipe: seed.derive("wipe"), fault: seed.derive("fault") }
    }
}
