//! What an agent is told at its start.

use std::{
    net::{Ipv6Addr, SocketAddr},
    num::NonZeroU16,
    time::Duration,
};

use rollcall_net::{AgentName, HostPort, InterfaceChoice, Key, Keyring, LONGEST_KEPT_RANK, Tags};
use rollcall_pace::{Bandwidth, Profile};
use rollcall_proto::{FleetSize, Owner, Rules, Seed, Spec};

use crate::{FleetRules, Mobility, NeedsMuster, ProtocolName, StartError, error::LEASE_LENGTHS};

const PRIORITY_FLAGS: &str = "--priority and --tag";

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The fleet's `agent.key`.
    pub key: Key,
    /// While the fleet changes keys: the other `agent.key`, whose whole fleet is admitted too.
    pub also_accept: Option<Key>,
    /// Unique in the fleet, and the same after a restart.
    pub name: AgentName,
    pub rendezvous: Rendezvous,
    /// The UDP address for meetings. By default a free port on every interface.
    pub listen: SocketAddr,
    /// Where other agents reach this one, if not at the address that its packets come from.
    pub advertise: Option<HostPort>,
    /// Beacons, mDNS and the addresses that the agent tells are of these alone. By default of all.
    pub interfaces: Vec<InterfaceChoice>,
    /// Where to serve HTTP. By default nowhere.
    pub http: Option<SocketAddr>,
    /// Whether an operator may overwrite this agent's memory and impair its network.
    pub allow_faults: bool,
    /// A new rank is told only once it has lasted this long. A lost lead is told at once.
    pub settle: Duration,
    /// A leader that has been cut off for this long says that it has no rank. By default never.
    pub step_down_after: Option<Duration>,
    /// What to run without a scheduler. By default `census`, on the `lan` profile.
    pub rules: FleetRules,
    /// Under `muster` the greatest leads, and with 0 the agent never does. By default 100.
    pub priority: u8,
    /// Under `muster`, told to every member.
    pub tags: Tags,
    /// The agent leads only with a lease from so many agents, itself included. Give every agent
    /// the same, and more than half of all. Not with a scheduler, nor for an agent that moves.
    pub quorum: Option<NonZeroU16>,
    /// How long a lease lasts, from 50 ms to a minute. By default two patiences and a heartbeat.
    pub lease: Option<Duration>,
    /// Under `muster`: the agent may lead only while the last [check](crate::Agent::report_check)
    /// has passed. It starts as failed.
    pub needs_check: bool,
    /// Under `muster`: the agent takes the lead from a lesser priority only once it has been a steady
    /// member for this long. By default at once.
    pub preempt_after: Duration,
    /// Under `muster`: when the agent [leaves](crate::Agent::leave), its rank is kept for this long,
    /// up to a day. The lead passes all the same.
    pub keep_rank_for: Option<Duration>,
    /// The most that the agent sends in the long run, headers and beacons included. It meets and
    /// probes more rarely to keep to that, and so do its peers with it.
    pub send_limit: Option<Bandwidth>,
    #[doc(hidden)]
    pub lease_flaw: Option<LeaseFlaw>,
    #[doc(hidden)]
    pub seed: Seed,
}

/// A safeguard to leave out, so that a test can show that its check would notice.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum LeaseFlaw {
    NoWaitAfterStart,
    NoMargin,
    NoMakingWay,
}

/// How an agent finds its fleet.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Rendezvous {
    Scheduler(HostPort),
    /// No scheduler: join through any of the `seeds`, or through agents that announce themselves
    /// on the local network. With neither, wait for others to join.
    Agents {
        seeds: Vec<HostPort>,
        mdns: bool,
    },
    /// Follow a scheduler if one announces itself on the local network, and the other agents
    /// there until then.
    Mdns,
    /// Meet whoever is in range, and carry the news on. This needs no routes and no list of
    /// members, and always runs `muster`: of [`Config::rules`], only the profile counts.
    Mobile(Mobility),
}

impl Config {
    pub fn new(key: Key, name: AgentName, rendezvous: Rendezvous) -> Self {
        Self {
            key,
            also_accept: None,
            name,
            rendezvous,
            listen: (Ipv6Addr::UNSPECIFIED, 0).into(),
            advertise: None,
            interfaces: Vec::new(),
            http: None,
            allow_faults: false,
            settle: Duration::ZERO,
            step_down_after: None,
            rules: FleetRules::new(ProtocolName::Census, Profile::Lan),
            priority: Owner::USUAL_PRIORITY,
            tags: Tags::default(),
            quorum: None,
            lease: None,
            needs_check: false,
            preempt_after: Duration::ZERO,
            keep_rank_for: None,
            send_limit: None,
            lease_flaw: None,
            #[expect(clippy::disallowed_methods, reason = "a simulation sets its own")]
            seed: Seed(rand::random()),
        }
    }

    /// Fails if no agent could start with these settings, on any host.
    #[doc(hidden)]
    pub fn check(&self) -> Result<(), StartError> {
        self.keys().check()?;
        match &self.rendezvous {
            _ if self.lease.is_some_and(|length| !LEASE_LENGTHS.contains(&length)) => {
                return Err(StartError::LeaseLength);
            }
            _ if self.keep_rank_for > Some(LONGEST_KEPT_RANK) => {
                return Err(StartError::KeptTooLong);
            }
            Rendezvous::Scheduler(_) | Rendezvous::Mobile(_) if self.quorum.is_some() => {
                return Err(StartError::QuorumNeedsMembers);
            }
            Rendezvous::Mobile(_) => return Ok(Rules::new(&self.spec(), FleetSize::ONE).map(drop)?),
            _ => {}
        }
        if let Some(flags) = self.needs_muster().filter(|_| self.chooses_protocol()) {
            NeedsMuster::check(self.rules.spec.protocol).map_err(|why| match flags {
                PRIORITY_FLAGS => StartError::NeedsMuster(why),
                _ => StartError::SettingNeedsMuster(flags, why),
            })?;
        }
        Ok(self.rules.spec.check_for_some_size()?)
    }

    #[doc(hidden)]
    pub fn keys(&self) -> Keyring {
        Keyring { own: self.key.clone(), also_accepted: self.also_accept.clone() }
    }

    /// What it runs without a scheduler.
    #[doc(hidden)]
    pub fn spec(&self) -> Spec {
        match &self.rendezvous {
            Rendezvous::Mobile(mobility) => mobility.spec(&self.rules),
            _ => self.rules.spec.clone(),
        }
    }

    /// The flags, if any is set, that only `muster` can heed.
    pub(crate) fn needs_muster(&self) -> Option<&'static str> {
        if self.priority != Owner::USUAL_PRIORITY || !self.tags.is_empty() {
            return Some(PRIORITY_FLAGS);
        }
        let is_set =
            self.needs_check || !self.preempt_after.is_zero() || self.keep_rank_for.is_some();
        is_set.then_some("--check, --preempt-after and --keep-rank-for")
    }

    pub(crate) fn lease_length(&self) -> Duration {
        self.lease.unwrap_or(self.rules.timing.lease())
    }

    pub(crate) fn seeds(&self) -> &[HostPort] {
        if let Rendezvous::Agents { seeds, .. } = &self.rendezvous { seeds } else { &[] }
    }

    pub(crate) fn has_mdns(&self) -> bool {
        matches!(self.rendezvous, Rendezvous::Mdns | Rendezvous::Agents { mdns: true, .. })
    }

    /// Whether the agent runs [`Self::rules`] for good, since it follows no scheduler.
    #[doc(hidden)]
    pub fn chooses_protocol(&self) -> bool {
        match self.rendezvous {
            Rendezvous::Agents { .. } => true,
            Rendezvous::Mdns => self.quorum.is_some(),
            Rendezvous::Scheduler(_) | Rendezvous::Mobile(_) => false,
        }
    }
}
