//! mDNS on a real network, by the crate mdns-sd.

#![allow(clippy::disallowed_methods, reason = "a part of the real machine's runtime")]

use std::{
    fmt,
    net::{SocketAddr, SocketAddrV6},
    sync::Arc,
    time::Duration,
};

use mdns_sd::{
    IfKind, IfPredicate, ResolvedService, ScopedIp, ServiceDaemon, ServiceEvent, ServiceInfo,
};
use tokio::sync::{Notify, watch};

use super::{Mdns, Responder, Sightings};
use crate::{Key, Keyring, Role, host_networks::HostNetworks, is_link_local};

const SERVICE: &str = "_rollcall._udp.local.";

const RETRY: Duration = Duration::from_secs(1);

#[derive(Debug, thiserror::Error)]
#[error("cannot use mDNS: {0}; give an address instead of --mdns")]
pub struct MdnsError(#[from] mdns_sd::Error);

struct Service {
    daemon: ServiceDaemon,
    fleet: String,
    questions: Arc<Notify>,
}

pub fn start(keys: &Keyring, networks: Arc<HostNetworks>) -> Result<Mdns, MdnsError> {
    let (daemon, fleet) = (ServiceDaemon::new()?, keys.own.fleet_id());
    let admitted = keys.iter().map(Key::fleet_id).collect();
    let chosen = networks.clone();
    let not_chosen = IfPredicate::new(move |it| !chosen.is_chosen(&it.name, it.ip()));
    daemon.disable_interface(IfKind::Predicate(not_chosen))?;
    let (seen, sightings) = watch::channel(Sightings::default());
    let questions = Arc::new(Notify::new());
    tokio::spawn(browse(daemon.clone(), admitted, networks, questions.clone(), seen));
    Ok(Mdns::new(Arc::new(Service { daemon, fleet, questions }), sightings))
}

impl Responder for Service {
    fn announce(&self, role: Role, addr: SocketAddr) -> Result<(), MdnsError> {
        // The service gets a host name of its own, so as not to contend with Avahi for the host's.
        let name = format!("rollcall-{role}-{:08x}", rand::random::<u32>());
        let ips = if addr.ip().is_unspecified() { Vec::new() } else { vec![addr.ip()] };
        let text = [("fleet", self.fleet.clone()), ("role", role.to_string())];
        let host = format!("{name}.local.");
        let service = ServiceInfo::new(SERVICE, &name, &host, &ips[..], addr.port(), &text[..])?;
        let service = if ips.is_empty() { service.enable_addr_auto() } else { service };
        Ok(self.daemon.register(service)?)
    }

    fn ask(&self) {
        self.questions.notify_one();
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

async fn browse(
    daemon: ServiceDaemon,
    fleets: Vec<String>,
    networks: Arc<HostNetworks>,
    questions: Arc<Notify>,
    seen: watch::Sender<Sightings>,
) {
    while !seen.is_closed() {
        let listening = async {
            if let Ok(events) = daemon.browse(SERVICE) {
                while let Ok(event) = events.recv_async().await {
                    seen.send_modify(|sightings| note(event, &fleets, &networks, sightings));
                }
            }
            // mdns-sd ends a subscription that falls behind, so the loop subscribes again.
            tokio::time::sleep(RETRY).await;
        };
        tokio::select! {
            () = listening => {}
            () = questions.notified() => {
                // This empties the crate's cache, so that every answer is reported as new.
                _ = daemon.stop_browse(SERVICE);
                seen.send_modify(Sightings::note_question);
            }
        }
    }
}

fn note(
    event: ServiceEvent,
    fleets: &[String],
    networks: &HostNetworks,
    sightings: &mut Sightings,
) {
    match event {
        ServiceEvent::ServiceResolved(service) => {
            if let Some((role, mut addrs)) = read(&service, fleets) {
                // Only a few are kept. One that this host has too, as on a bridge for containers,
                // can lead only to a process here, so those come last.
                addrs.sort_by_cached_key(|addr| {
                    let (ip, own) = (addr.ip(), networks.position(addr.ip()));
                    (ip.is_loopback(), own.is_some(), is_link_local(ip), own, *addr)
                });
                sightings.insert(service.fullname, role, addrs);
            }
        }
        ServiceEvent::ServiceRemoved(_, instance) => sightings.remove(&instance),
        _ => {}
    }
}

fn read(service: &ResolvedService, fleets: &[String]) -> Option<(Role, Vec<SocketAddr>)> {
    let fleet = service.get_property_val_str("fleet")?;
    if fleets.iter().all(|admitted| admitted != fleet) {
        return None;
    }
    let role = service.get_property_val_str("role")?;
    let role = Role::ALL.into_iter().find(|known| known.to_string() == role)?;
    let with_port = |ip: &ScopedIp| match ip {
        ScopedIp::V6(ip) if ip.addr().is_unicast_link_local() => {
            SocketAddrV6::new(*ip.addr(), service.port, 0, ip.scope_id().index).into()
        }
        ip => SocketAddr::new(ip.to_ip_addr(), service.port),
    };
    let addrs = Vec::from_iter(service.addresses.iter().map(with_port));
    (!addrs.is_empty()).then_some((role, addrs))
}
