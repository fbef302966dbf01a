//! Asks the local network for `NAME.local`, over IPv4.
//!
//! A responder such as Avahi answers a query that does not come from port 5353 as a DNS server
//! would, straight to the sender. So nothing has to join the group or keep a cache.

use std::{
    io,
    net::{IpAddr, Ipv4Addr, SocketAddr},
    time::Duration,
};

use simple_dns::TYPE;
use socket2::SockRef;
use tokio::{net::UdpSocket, time::timeout};

use super::query::{DATAGRAM_LIMIT_BYTES, Query, Reply};
use crate::interface::interfaces;

pub const GROUP: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::new(224, 0, 0, 251)), 5353);

/// Wi-Fi does not repeat a lost multicast.
const ATTEMPTS: usize = 3;
const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(1);

/// Whether `name` is `HOST.local`. Longer names, such as those under Kubernetes's `cluster.local`,
/// belong to DNS alone.
pub fn is_for(name: &str) -> bool {
    name.strip_suffix(".local").is_some_and(|host| !host.contains('.'))
}

pub async fn look_up(name: &str, group: SocketAddr) -> Vec<IpAddr> {
    let Some(query) = Query::new(name, TYPE::A) else { return Vec::new() };
    ask(&query, group).await.unwrap_or_else(|why| {
        tracing::debug!("mDNS cannot resolve {name}: {why}");
        Vec::new()
    })
}

async fn ask(query: &Query, group: SocketAddr) -> io::Result<Vec<IpAddr>> {
    let socket = UdpSocket::bind(SocketAddr::from((Ipv4Addr::UNSPECIFIED, 0))).await?;
    for _ in 0..ATTEMPTS {
        for source in sources() {
            if let Err(why) = send(&socket, source, query, group).await {
                tracing::debug!("cannot send an mDNS query from {source}: {why}");
            }
        }
        if let Ok(found) = timeout(ATTEMPT_TIMEOUT, receive(&socket, query)).await {
            return found;
        }
    }
    Err(io::ErrorKind::TimedOut.into())
}

/// The addresses to send a query from. It is sent on every network, since a host in the field may
/// have no default route by which the kernel could pick one.
fn sources() -> Vec<Ipv4Addr> {
    let ips = Vec::from_iter(interfaces().filter_map(|interface| match interface.ip() {
        IpAddr::V4(ip) if !ip.is_loopback() => Some(ip),
        _ => None,
    }));
    if ips.is_empty() { vec![Ipv4Addr::LOCALHOST] } else { ips }
}

async fn send(socket: &UdpSocket, from: Ipv4Addr, query: &Query, to: SocketAddr) -> io::Result<()> {
    SockRef::from(socket).set_multicast_if_v4(&from)?;
    socket.send_to(&query.bytes, to).await.map(drop)
}

async fn receive(socket: &UdpSocket, query: &Query) -> io::Result<Vec<IpAddr>> {
    let mut buffer = vec![0; DATAGRAM_LIMIT_BYTES];
    loop {
        let (length, _) = socket.recv_from(&mut buffer).await?;
        match query.read_reply(&buffer[..length]) {
            Some(Reply::Addresses(ips)) if !ips.is_empty() => return Ok(ips),
            _ => {}
        }
    }
}
