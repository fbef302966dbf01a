//! One trial in memory: the agents' own protocol code, on the scheduler's own series of meetings.
//!
//! It is a crate of its own so that it is built for speed, and the rest of the lab for size.
//! It is a part of the `rollcall` binary, not an interface for other programs.

mod fleet;

use std::time::Duration;

use rollcall_contacts::Contacts;
use rollcall_proto::{Fault, PlanError, Protocol, Rules, Seed, Targets, Trial, Until, Visitor};

use self::fleet::Fleet;

pub struct Simulation<'a> {
    pub rules: &'a Rules,
    /// If none, anybody meets anybody.
    pub contacts: Option<&'a Contacts>,
    pub fault: Fault,
    pub targets: Option<&'a Targets>,
    pub until: Until,
    /// For the first ranking.
    pub wipe_seed: Seed,
    pub fault_seed: Seed,
    /// For each of the two rankings.
    pub timeout: Duration,
}

impl Simulation<'_> {
    /// The trial, and the meetings that the whole of it took.
    pub fn run(&self) -> Result<(Trial, u64), PlanError> {
        self.rules.visit(self)
    }
}

impl Visitor for &Simulation<'_> {
    type Result = Result<(Trial, u64), PlanError>;

    fn visit<P: Protocol>(self, protocol: &P) -> Self::Result {
        let mut fleet = Fleet::new(protocol, self);
        fleet.strike(Fault::Wipe, None, self.wipe_seed)?;
        let mut trial = fleet.recover_uniformly(self.wipe_seed);
        if trial.recovered {
            fleet.strike(self.fault, self.targets, self.fault_seed)?;
            trial = fleet.recover(self.contacts, self.until, self.fault_seed);
        }
        Ok((trial, fleet.meetings))
    }
}
