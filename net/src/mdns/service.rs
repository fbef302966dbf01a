//! mDNS on a real network, by the crate mdns-sd.

#![allow(clippy::disallowed_methods, reason = "a part of the real machine's runtime")]

use std::{
    fmt,
    net::{IpAddr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use mdns_sd::{ResolvedService, ServiceDaemon, ServiceEvent, ServiceInfo};
use tokio::sync::watch;

use super::{Mdns, Responder, Sightings};
use crate::{Key, Role};

const SERVICE: &str = "_rollcall._udp.local.";

const RETRY: Duration = Duration::from_secs(1);

#[derive(Debug, thiserror::Error)]
#[error("cannot use mDNS: {0}; give an address instead of --mdns")]
pub struct MdnsError(#[from] mdns_sd::Error);

struct Service {
    daemon: ServiceDaemon,
    fleet: String,
}

pub fn start(key: &Key) -> Result<Mdns, MdnsError> {
    let (daemon, fleet) = (ServiceDaemon::new()?, key.fleet_id());
    let (seen, sightings) = watch::channel(Sightings::default());
    tokio::spawn(browse(daemon.clone(), fleet.clone(), seen));
    Ok(Mdns::new(Arc::new(Service { daemon, fleet }), sightings))
}

impl Responder for Service {
    fn announce(&self, role: Role, addr: SocketAddr) -> Result<(), MdnsError> {
        // A host name of its own, so as not to contend with the system's responder.
        let name = format!("rollcall-{role}-{:08x}", rand::random::<u32>());
        let ips = Vec::from_iter(Some(addr.ip()).filter(|ip| !ip.is_unspecified()));
        let text = [("fleet", self.fleet.clone()), ("role", role.to_string())];
        let host = format!("{name}.local.");
        let service = ServiceInfo::new(SERVICE, &name, &host, &ips[..], addr.port(), &text[..])?;
        let service = if ips.is_empty() { service.enable_addr_auto() } else { service };
        Ok(self.daemon.register(service)?)
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        _ = self.daemon.shutdown();
    }
}

impl fmt::Debug for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "mDNS for fleet {}", self.fleet)
    }
}

async fn browse(daemon: ServiceDaemon, fleet: String, seen: watch::Sender<Sightings>) {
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

fn note(event: ServiceEvent, fleet: &str, sightings: &mut Sightings) {
    match event {
        ServiceEvent::ServiceResolved(service) => {
            if let Some((role, addrs)) = read(&service, fleet) {
                sightings.insert(service.fullname, role, addrs);
            }
        }
        ServiceEvent::ServiceRemoved(_, instance) => sightings.remove(&instance),
        _ => {}
    }
}

fn read(service: &ResolvedService, fleet: &str) -> Option<(Role, Vec<SocketAddr>)> {
    service.get_property_val_str("fleet").filter(|announced| *announced == fleet)?;
    let role = service.get_property_val_str("role")?;
    let role = Role::ALL.into_iter().find(|known| known.to_string() == role)?;
    // A link-local address means nothing to the other agents, who are told of it later.
    let is_usable = |ip: &IpAddr| !matches!(ip, IpAddr::V6(ip) if ip.is_unicast_link_local());
    let ips = service.addresses.iter().map(|ip| ip.to_ip_addr()).filter(is_usable);
    let addrs = Vec::from_iter(ips.map(|ip| (ip, service.port).into()));
    (!addrs.is_empty()).then_some((role, addrs))
}
