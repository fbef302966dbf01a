//! How the agents and the scheduler of a simulation are started.

use std::{num::NonZeroU16, time::Duration};

use rollcall_daemon::{
    Config, FleetRules, HostPort, Key, LeaseFlaw, Mobility, Profile, Rendezvous, Tags,
};
use rollcall_pace::{Bandwidth, Pace};
use rollcall_proto::{Owner, ProtocolName, Seed, Spec};

use crate::network::Host;

pub const PORT: u16 = 7400;

#[derive(Clone, Debug)]
pub struct Settings {
    pub way_in: WayIn,
    pub profile: Profile,
    pub protocol: ProtocolName,
    /// For mobile agents, but for their partners.
    pub mobility: Mobility,
    pub step_down_after: Option<Duration>,
    pub wait_for_agents: Option<Duration>,
    /// The scheduler's `--patience`.
    pub patience: Option<Duration>,
    /// Each agent has `--advertise` with its host's name.
    pub advertises_own_name: bool,
    /// In place of the host's name.
    pub name: Option<&'static str>,
    pub priority: u8,
    pub tags: Tags,
    pub quorum: Option<NonZeroU16>,
    pub lease: Option<Duration>,
    pub lease_flaw: Option<LeaseFlaw>,
    pub needs_check: bool,
    pub preempt_after: Duration,
    pub keep_rank_for: Option<Duration>,
    pub send_limit: Option<Bandwidth>,
}

/// Hosts are given by a name or an address, without the port.
#[derive(Clone, Debug)]
pub enum WayIn {
    Join(Vec<String>),
    Scheduler(String),
    /// `--mdns` alone, for the agents and any scheduler.
    Mdns,
    /// `--mobile`, with these fixed partners.
    Mobile(Vec<String>),
}

impl WayIn {
    pub fn join(seeds: impl IntoIterator<Item = impl ToString>) -> Self {
        Self::Join(seeds.into_iter().map(|seed| seed.to_string()).collect())
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            way_in: WayIn::Join(Vec::new()),
            profile: Profile::Lan,
            protocol: ProtocolName::Census,
            mobility: Mobility::default(),
            step_down_after: None,
            wait_for_agents: None,
            patience: None,
            advertises_own_name: false,
            name: None,
            priority: Owner::USUAL_PRIORITY,
            tags: Tags::default(),
            quorum: None,
            lease: None,
            lease_flaw: None,
            needs_check: false,
            preempt_after: Duration::ZERO,
            keep_rank_for: None,
            send_limit: None,
        }
    }
}

impl Settings {
    /// For how long an agent with rank 1 tries for its lease before it makes way.
    pub fn lease_trial(&self) -> Duration {
        let timing = self.profile.timing();
        timing.lease_trial(self.lease.unwrap_or(timing.lease()))
    }

    pub(crate) fn for_agent(&self, host: Host, key: Key, seed: Seed) -> Config {
        let (rendezvous, port) = match &self.way_in {
            WayIn::Join(seeds) => (
                Rendezvous::Agents { seeds: seeds.iter().map(with_port).collect(), mdns: false },
                PORT,
            ),
            WayIn::Scheduler(name) => (Rendezvous::Scheduler(with_port(name)), 0),
            WayIn::Mobile(partners) => {
                let mut mobility = self.mobility.clone();
                mobility.partners = partners.iter().map(with_port).collect();
                // Each host has a file of its own in that directory.
                mobility.contact_log.iter_mut().for_each(|dir| dir.push(format!("{host}.log")));
                (Rendezvous::Mobile(mobility), PORT)
            }
            WayIn::Mdns => (Rendezvous::Mdns, 0),
        };
        let name = self.name.map_or_else(|| host.to_string(), Into::into);
        let mut config = Config::new(key, name.parse().expect("a plain name"), rendezvous);
        config.listen.set_port(if self.advertises_own_name { PORT } else { port });
        config.advertise = self.advertises_own_name.then(|| with_port(host));
        config.rules = FleetRules::on_profile(self.protocol, self.profile);
        (config.seed, config.allow_faults, config.step_down_after) =
            (seed, true, self.step_down_after);
        (config.priority, config.tags) = (self.priority, self.tags.clone());
        (config.quorum, config.lease, config.lease_flaw) =
            (self.quorum, self.lease, self.lease_flaw);
        (config.needs_check, config.preempt_after, config.keep_rank_for) =
            (self.needs_check, self.preempt_after, self.keep_rank_for);
        config.send_limit = self.send_limit;
        config
    }

    pub(crate) fn for_scheduler(&self, seed: Seed) -> rollcall_scheduler::Config {
        let timing = self.profile.timing();
        rollcall_scheduler::Config {
            spec: Spec { protocol: self.protocol, ..Spec::default() },
            fixed_n: None,
            contacts: None,
            seed,
            pace: Pace::Adaptive(self.profile),
            timing: self.patience.map_or(timing, |patience| timing.with_patience(patience)),
            drop_after: self.profile.drop_after(),
            wait_for_agents: self.wait_for_agents,
        }
    }
}

fn with_port(host: impl std::fmt::Display) -> HostPort {
    format!("{host}:{PORT}").parse().expect("a host's name or address")
}
