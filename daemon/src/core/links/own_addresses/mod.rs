//! Where this agent can be reached: at `--advertise`, and at its host's addresses, which change.

mod host;
#[cfg(test)]
mod tests;

use std::{
    collections::VecDeque,
    net::{IpAddr, SocketAddr, SocketAddrV6},
    time::{Duration, Instant},
};

use rollcall_net::{HostPort, InterfaceAddr, is_link_local_v6, without_zone, zone_of};

use self::host::{HostAddrs, Reach, distance, is_routable};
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

/// So many of the agent's links are enough to show where the fleet is.
const REMOTES_LIMIT: usize = 16;

pub struct OwnAddresses {
    /// What the socket is bound to, which may be a wildcard.
    pub bound: SocketAddr,
    /// The host's addresses, if the socket is bound to a wildcard. Loopback is left out.
    host: HostAddrs,
    former_ips: VecDeque<IpAddr>,
    /// Where the agent's links led when it last had any.
    remotes: Vec<SocketAddr>,
    /// Where the mode last said that the fleet is.
    faced: Option<IpAddr>,
    /// The order of [`Self::all`] may have changed since [`Self::follow_links`] last said so.
    is_reordered: bool,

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
            host: HostAddrs::default(),
            former_ips: VecDeque::new(),
            remotes: Vec::new(),
            faced: None,
            is_reordered: false,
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

    /// Every address that may be told, with the likeliest to work first.
    pub fn all(&self) -> Vec<SocketAddr> {
        let on_interfaces = self.host.in_order().into_iter().map(|ip| self.at(ip));
        self.fixed().into_iter().chain(on_interfaces).collect()
    }

    /// The address to show to applications on other hosts.
    pub fn likeliest(&self) -> Option<SocketAddr> {
        let on_loopback = self.faced.filter(IpAddr::is_loopback);
        let ip = self.host.best().map(|best| best.addr.ip).or(on_loopback);
        self.fixed().or(ip.map(|ip| self.at(ip)))
    }

    /// As [`Self::likeliest`], for an agent that the other members know at `addr`. That is where one
    /// of them first saw it, which is kept unless it would serve an application worse.
    pub fn known_at(&self, addr: SocketAddr) -> Option<SocketAddr> {
        if self.fixed().is_some() || addr.ip().is_unspecified() {
            return self.fixed();
        }
        let (own, best) = (self.host.get(addr.ip()), self.host.best());
        let better = match own {
            Some(own) if !own.is_chosen => return self.likeliest(),
            Some(own) if own.is_floating => best,
            _ if !is_routable(addr.ip()) => best.filter(|best| best.faces_fleet()),
            // An agent on the same host may have seen it on a bridge for containers.
            Some(own) if own.is_dead_end => {
                best.filter(|best| best.reach == Reach::SameSubnet && best.addr.index != own.index)
            }
            _ => None,
        };
        Some(better.map_or(addr, |better| self.at(better.addr.ip)))
    }

    /// A part of the fleet is at `remote`.
    pub fn face(&mut self, remote: IpAddr) {
        if self.faced.replace(remote) != Some(remote) {
            self.reconsider();
        }
    }

    /// A neighbour's beacons show which subnet it shares with this host, even if the link to it is
    /// between link-local addresses.
    pub fn note_beacon(&mut self, source: IpAddr) {
        if self.host.is_in_new_subnet(source) {
            self.face(source);
        }
    }

    /// The agent's links lead to `remotes`. Says whether [`Self::all`] may have changed.
    pub fn follow_links<I: Iterator<Item = SocketAddr>>(
        &mut self,
        remotes: impl Fn() -> I,
    ) -> bool {
        let remotes = || remotes().take(REMOTES_LIMIT);
        if !remotes().eq(self.remotes.iter().copied()) && remotes().next().is_some() {
            self.remotes = remotes().collect();
            self.reconsider();
        }
        std::mem::take(&mut self.is_reordered)
    }

    /// A member's `addr` as a program on this host can use it. A link-local one needs this host's
    /// zone for it, which one of the links to `remotes` may show. None if the zone is not known.
    pub fn with_zone(
        &self,
        addr: SocketAddr,
        mut remotes: impl Iterator<Item = SocketAddr>,
    ) -> Option<SocketAddr> {
        let ip = match addr.ip() {
            IpAddr::V6(ip) if is_link_local_v6(addr.ip()) => ip,
            _ => return Some(addr),
        };
        // The host may have one such address on several links.
        let own = self.host.best().map(|best| best.addr).filter(|best| best.ip == ip);
        let zone = (remotes.find(|remote| remote.ip() == ip).and_then(zone_of))
            .or(own.or(self.host.get(addr.ip())).map(|own| own.index))
            .or(zone_of(self.bound))
            .or_else(|| self.host.only_link())?;
        Some(SocketAddrV6::new(ip, addr.port(), 0, zone).into())
    }

    /// If the host has lost the address `old`, the one that it now has nearest to it.
    pub fn successor_of(&self, old: SocketAddr) -> Option<SocketAddr> {
        if !self.former_ips.contains(&old.ip()) {
            return None;
        }
        let addrs = self.host.chosen().map(|it| it.addr);
        let nearest = addrs.min_by_key(|it| (it.is_floating, distance(it.ip, old.ip())))?;
        Some(self.at(nearest.ip))
    }

    /// Whether joining should still wait for the first look-up of `--advertise`.
    pub fn is_awaited(&self) -> bool {
        self.awaited_until.is_some()
    }

    pub fn set_interfaces(&mut self, addrs: &[InterfaceAddr], now: Instant) {
        let is_usable = |ip: &IpAddr| !ip.is_loopback() && (ip.is_ipv4() || self.bound.is_ipv6());
        let former = &mut self.former_ips;
        former.extend(self.host.ips());
        self.host.replace(addrs.iter().copied().filter(|it| is_usable(&it.ip)));
        former.retain(|&ip| self.host.get(ip).is_none());
        former.drain(..former.len().saturating_sub(FORMER_IPS_LIMIT));
        self.reconsider();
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

    fn at(&self, ip: IpAddr) -> SocketAddr {
        SocketAddr::new(ip, self.bound.port())
    }

    /// Judges the host's addresses anew, once anything is known of where the fleet is.
    fn reconsider(&mut self) {
        let faced = self.faced.map(|ip| self.at(ip));
        let remotes = Vec::from_iter(self.remotes.iter().copied().chain(faced));
        if !remotes.is_empty() {
            self.host.face(&remotes);
            self.is_reordered = true;
        }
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
