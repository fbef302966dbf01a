//! The ways in which an agent finds its partners. Each wires the same parts together differently.

mod joined;
mod mismatch;
mod mobile;
mod mode;
mod scheduled;
mod undecided;

use std::time::Instant;

pub use self::mode::Mode;
use self::{joined::Joined, mobile::Mobile, scheduled::Scheduled, undecided::Undecided};
use super::{discovery::SchedulerSearch, participant::Participant};
use crate::{Config, Rendezvous};

pub fn start(config: &Config, agent: &mut Participant, now: Instant) -> Box<dyn Mode> {
    match &config.rendezvous {
        Rendezvous::Scheduler(name) => {
            Box::new(Scheduled::new(SchedulerSearch::new(Some(name), agent.new_rng(), now)))
        }
        Rendezvous::Mobile(mobility) => Box::new(Mobile::new(config, mobility, agent, now)),
        // A scheduler tells its agents of no members whom they could ask for a lease.
        Rendezvous::Mdns if config.quorum.is_none() => {
            Box::new(Undecided::new(config.clone(), agent.new_rng(), now))
        }
        Rendezvous::Mdns | Rendezvous::Agents { .. } => Box::new(Joined::new(config, agent, now)),
    }
}
