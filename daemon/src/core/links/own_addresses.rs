//! Where this agent can be reached: at `--advertise`, and at its host's addresses, which change.

use std::{
    collections::VecDeque,
    net::{IpAddr, SocketAddr},
    time::{Duration, Instant},
};

use rollcall_net::{HostPort, InterfaceAddr, is_link_local_v6, without_zone};

use crate::{
    Config,
    core::{
        event::{Action, Lookup},
        timers::{Due, earliest},
    },
};

/// Joining waits no longer than this for the first look-up of `--advertise`.
const FIRST_LOOK_UP: Duration = Duration::from_secs(1);

/// When `--advertise` is looked up again.
const AFTER_FAILURE: Duration = Duration::from_secs(5);
const AFTER_SUCCESS: Duration = Duration::from_secs(30);

const FORMER_IPS_LIMIT: usize = 16;

pub struct OwnAddresses {
    /// What the socket is bound to, which may be a wildcard.
    pub bound: SocketAddr,
    /// The host's addresses, if the socket is bound to a wildcard. Loopback is left out.
    ips: Vec<IpAddr>,
    former_ips: VecDeque<IpAddr>,
    /// That of the host's addresses which was nearest to the fleet when it was chosen.
    facing_fleet: Option<IpAddr>,

    /// `--advertise`, and what it last resolved to.
    name: Option<HostPort>,
    pub advertised: Option<SocketAddr>,
    /// None while a look-up is under way, or none is wanted.
    next_look_up: Option<Instant>,
    awaited_until: Option<Instant>,
    complaint: Option<String>,
}

impl OwnAddresses {
    pub fn new(bound: SocketAddr, config: &Config, now: Instant) -> Self {
        let name = config.advertise.clone();
        Self {
            bound,
            ips: Vec::new(),
            former_ips: VecDeque::new(),
            facing_fleet: None,
            next_look_up: name.as_ref().map(|_| now),
            awaited_until: name.as_ref().map(|_| now + FIRST_LOOK_UP),
            name,
            advertised: None,
            complaint: None,
        }
    }

    /// The address that the agent is known by. None if it has to learn that from others.
    pub fn fixed(&self) -> Option<SocketAddr> {
        self.advertised.or(Some(without_zone(self.bound)).filter(|it| !it.ip().is_unspecified()))
    }

    /// Every address, with the likeliest to work first.
    pub fn all(&self) -> Vec<SocketAddr> {
        let on_interfaces = self.ips.iter().map(|&ip| SocketAddr::new(ip, self.bound.port()));
        self.fixed().into_iter().chain(on_interfaces).collect()
    }

    /// The address to show to applications on other hosts.
    pub fn likeliest(&self) -> Option<SocketAddr> {
        let on_interface = self.facing_fleet.map(|ip| SocketAddr::new(ip, self.bound.port()));
        self.fixed().or(on_interface)
    }

    /// As [`Self::likeliest`], for an agent that the other members know at `addr`.
    pub fn known_at(&self, addr: SocketAddr) -> Option<SocketAddr> {
        Some(addr).filter(|addr| !addr.ip().is_unspecified())
    }

    /// Chooses the host's address that is nearest to `remote`, where a part of the fleet is. The
    /// choice stays while the host has it, so that a host on several networks does not keep changing.
    pub fn face(&mut self, remote: IpAddr) {
        if self.facing_fleet.is_none_or(|ip| !self.ips.contains(&ip)) {
            let nearest = self.ips.iter().copied().min_by_key(|&ip| distance(ip, remote));
            self.facing_fleet = nearest.or(Some(remote).filter(IpAddr::is_loopback));
        }
    }

    /// If the host has lost the address `old`, the one that it now has nearest to it.
    pub fn successor_of(&self, old: SocketAddr) -> Option<SocketAddr> {
        if !self.former_ips.contains(&old.ip()) {
            return None;
        }
        let nearest = self.ips.iter().min_by_key(|&&ip| distance(ip, old.ip()))?;
        Some(SocketAddr::new(*nearest, self.bound.port()))
    }

    /// Whether joining should still wait for the first look-up of `--advertise`.
    pub fn is_awaited(&self) -> bool {
        self.awaited_until.is_some()
    }

    pub fn set_interfaces(&mut self, addrs: &[InterfaceAddr], now: Instant) {
        let is_usable = |ip: &IpAddr| !ip.is_loopback() && (ip.is_ipv4() || self.bound.is_ipv6());
        let mut ips = Vec::from_iter(addrs.iter().map(|it| it.ip).filter(is_usable));
        ips.sort_by_key(|&ip| (is_link_local_v6(ip), ip));
        let former = &mut self.former_ips;
        former.extend(std::mem::replace(&mut self.ips, ips));
        former.retain(|ip| !self.ips.contains(ip));
        former.drain(..former.len().saturating_sub(FORMER_IPS_LIMIT));
        self.refresh(now);
    }

    /// Has `--advertise` looked up again at once.
    pub fn refresh(&mut self, now: Instant) {
        self.next_look_up = self.next_look_up.map(|_| now);
    }

    pub fn advance(&mut self, actions: &mut Vec<Action>, now: Instant) -> Due {
        if self.next_look_up.take_if(|at| *at <= now).is_some() {
            actions.extend(self.name.clone().map(Action::Resolve));
        }
        self.awaited_until.take_if(|at| *at <= now);
        earliest([self.next_look_up, self.awaited_until])
    }

    pub fn resolved(&mut self, Lookup { name, outcome }: &Lookup, now: Instant) {
        if self.name.as_ref() != Some(name) {
            return;
        }
        let chosen = outcome.clone().map_err(|error| error.to_string());
        let chosen = chosen.and_then(|addrs| self.choose(name, &addrs));
        self.advertised = chosen.clone().ok().or(self.advertised);
        self.next_look_up = Some(now + if outcome.is_ok() { AFTER_SUCCESS } else { AFTER_FAILURE });
        self.awaited_until = None;
        if let Some(complaint) =
            chosen.as_ref().err().filter(|&it| Some(it) != self.complaint.as_ref())
        {
            tracing::warn!("--advertise is skipped for now: {complaint}");
        }
        self.complaint = chosen.err();
    }

    /// Debian maps a host's own name to 127.0.1.1, which would send every other host to itself.
    fn choose(&self, name: &HostPort, addrs: &[SocketAddr]) -> Result<SocketAddr, String> {
        let means_loopback = self.bound.ip().is_loopback() || name.means_loopback();
        let is_usable = |addr: &&SocketAddr| {
            !addr.ip().is_unspecified() && (means_loopback || !addr.ip().is_loopback())
        };
        addrs.iter().find(is_usable).copied().map(without_zone).ok_or_else(|| {
            let found = addrs.first().map(|addr| addr.ip().to_string()).unwrap_or_default();
            format!(
                "{name} is {found} here, which no other host can reach; give an address of this \
                 host's network, or leave the flag out"
            )
        })
    }
}

/// How far apart two addresses are: less for a longer common prefix, and greatest across families.
fn distance(a: IpAddr, b: IpAddr) -> u128 {
    match (a, b) {
        (IpAddr::V4(a), IpAddr::V4(b)) => (a.to_bits() ^ b.to_bits()).into(),
        (IpAddr::V6(a), IpAddr::V6(b)) => a.to_bits() ^ b.to_bits(),
        _ => u128::MAX,
    }
}
