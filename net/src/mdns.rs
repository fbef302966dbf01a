//! Finds a fleet on the local network. Anyone can announce anything there; keys decide the rest.

use std::{
    collections::VecDeque,
    fmt,
    net::{IpAddr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use mdns_sd::{ResolvedService, ServiceDaemon, ServiceEvent, ServiceInfo};
use tokio::sync::watch;

use crate::{Key, Role};

const SERVICE: &str = "_rollcall._udp.local.";

/// Past these, the oldest announcements, and an announcement's further addresses, are forgotten.
const SIGHTINGS_LIMIT: usize = 64;
const ADDRESSES_LIMIT: usize = 4;

const RETRY: Duration = Duration::from_secs(1);

#[derive(Debug, thiserror::Error)]
#[error("cannot use mDNS: {0}; give an address instead of --mdns")]
pub struct MdnsError(#[from] mdns_sd::Error);

/// A responder on every interface. It stops with its last clone.
#[derive(Clone)]
pub struct Mdns {
    daemon: Arc<Daemon>,
    fleet: String,
    /// Newest first.
    sightings: watch::Receiver<VecDeque<Sighting>>,
}

struct Daemon(ServiceDaemon);

impl Drop for Daemon {
    fn drop(&mut self) {
        _ = self.0.shutdown();
    }
}

struct Sighting {
    instance: String,
    role: Role,
    addrs: Vec<SocketAddr>,
}

impl Mdns {
    /// Starts to listen for the announcements of `key`'s fleet.
    pub fn start(key: &Key) -> Result<Self, MdnsError> {
        let (daemon, fleet) = (ServiceDaemon::new()?, key.fleet_id());
        let (seen, sightings) = watch::channel(VecDeque::new());
        tokio::spawn(browse(daemon.clone(), fleet.clone(), seen));
        Ok(Self { daemon: Arc::new(Daemon(daemon)), fleet, sightings })
    }

    /// Announces that a process of this `role` listens at `addr`, which may be a wildcard.
    pub fn announce(&self, role: Role, addr: SocketAddr) -> Result<(), MdnsError> {
        // A host name of its own, so as not to contend with the system's responder.
        let name = format!("rollcall-{role}-{:08x}", rand::random::<u32>());
        let ips = Vec::from_iter(Some(addr.ip()).filter(|ip| !ip.is_unspecified()));
        let text = [("fleet", self.fleet.clone()), ("role", role.to_string())];
        let host = format!("{name}.local.");
        let service = ServiceInfo::new(SERVICE, &name, &host, &ips[..], addr.port(), &text[..])?;
        Ok(self.daemon.0.register(if ips.is_empty() {
            service.enable_addr_auto()
        } else {
            service
        })?)
    }

    /// Where processes of this `role` have been announced, the latest first.
    pub fn found(&self, role: Role) -> Vec<SocketAddr> {
        let sightings = self.sightings.borrow();
        sightings
            .iter()
            .filter(|seen| seen.role == role)
            .flat_map(|seen| seen.addrs.clone())
            .collect()
    }

    /// As [`Self::found`], once there is one.
    pub async fn find(&self, role: Role) -> Vec<SocketAddr> {
        let is_there =
            |sightings: &VecDeque<Sighting>| sightings.iter().any(|seen| seen.role == role);
        _ = self.sightings.clone().wait_for(is_there).await;
        self.found(role)
    }
}

impl fmt::Debug for Mdns {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "mDNS for fleet {}", self.fleet)
    }
}

async fn browse(daemon: ServiceDaemon, fleet: String, seen: watch::Sender<VecDeque<Sighting>>) {
    // A subscription that falls behind is ended, and must be taken out again.
    while !seen.is_closed() {
        if let Ok(events) = daemon.browse(SERVICE) {
            while let Ok(event) = events.recv_async().await {
                seen.send_modify(|sightings| note(event, &fleet, sightings));
            }
        }
        tokio::time::sleep(RETRY).await;
    }
}

fn note(event: ServiceEvent, fleet: &str, sightings: &mut VecDeque<Sighting>) {
    match event {
        ServiceEvent::ServiceResolved(service) => {
            let Some(sighting) = read(&service, fleet) else { return };
            sightings.retain(|older| older.instance != sighting.instance);
            sightings.push_front(sighting);
            sightings.truncate(SIGHTINGS_LIMIT);
        }
        ServiceEvent::ServiceRemoved(_, instance) => sightings.retain(|s| s.instance != instance),
        _ => {}
    }
}

fn read(service: &ResolvedService, fleet: &str) -> Option<Sighting> {
    service.get_property_val_str("fleet").filter(|announced| *announced == fleet)?;
    let role = service.get_property_val_str("role")?;
    let role = Role::ALL.into_iter().find(|known| known.to_string() == role)?;
    // A link-local address means nothing to the other agents, who are told of it later.
    let is_usable = |ip: &IpAddr| !matches!(ip, IpAddr::V6(ip) if ip.is_unicast_link_local());
    let mut ips =
        Vec::from_iter(service.addresses.iter().map(|ip| ip.to_ip_addr()).filter(is_usable));
    ips.sort_by_key(|ip| (ip.is_loopback(), *ip));
    let addrs = ips.into_iter().take(ADDRESSES_LIMIT).map(|ip| (ip, service.port).into());
    let sighting = Sighting { instance: service.fullname.clone(), role, addrs: addrs.collect() };
    Some(sighting).filter(|sighting| !sighting.addrs.is_empty())
}
