//! Turns names into addresses.
//!
//! The C library does that by loading the host's NSS modules, which are built for the host's C
//! library and can crash a static binary that has another. So a static build does it here.
//!
//! Packets and `resolv.conf` are parsed by small crates. A whole resolver crate costs too much, as
//! measured in a static x86-64 program, built for size, that makes one look-up:
//!
//! | In place of `dns.rs`    | More code | More resident | More CPU time to build |
//! |-------------------------|-----------|---------------|------------------------|
//! | `hickory-resolver` 0.26 | 580 KiB   | 530 KiB       | 85 s, for 45 crates    |
//! | `domain` 0.12           | 170 KiB   | 220 KiB       | 25 s                   |
//!
//! An agent takes about 6,400 KiB in all. With either crate, `hosts.rs` and `multicast.rs` would
//! stay, and so would our race of IPv4 against IPv6: both crates wait out their whole timeout for a
//! router that ignores queries for IPv6.

mod dns;
mod hosts;
mod multicast;
mod query;
#[cfg(test)]
mod tests;

use std::{
    fs::File,
    io::{self, BufReader, ErrorKind, Read},
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    path::{Path, PathBuf},
    pin::pin,
    time::Duration,
};

use tokio::{task::spawn_blocking, time::timeout};

use self::dns::Dns;

/// Hosts files that block advertising run to tens of megabytes.
const HOSTS_LIMIT_BYTES: u64 = 64 << 20;
const RESOLV_CONF_LIMIT_BYTES: u64 = 64 << 10;

/// One name may stand for a whole fleet, as a Docker service's does.
const ADDRESSES_LIMIT: usize = 1024;

/// By default, `resolv.conf` gives each of three servers 5 s, twice over, and a name may be tried
/// both under a search domain and as it is. A look-up that takes longer than all that has hung.
const TIMEOUT: Duration = Duration::from_secs(65);

/// Empty if `name` does not resolve. It ends by itself, so a caller needs no timeout of its own,
/// which might pass before a second name server has been asked.
pub async fn resolve(name: &str, port: u16) -> Vec<SocketAddr> {
    timeout(TIMEOUT, ask_this_host(name, port)).await.unwrap_or_else(|_| {
        tracing::debug!("{name} does not resolve within {TIMEOUT:?}");
        Vec::new()
    })
}

async fn ask_this_host(name: &str, port: u16) -> Vec<SocketAddr> {
    if cfg!(target_feature = "crt-static") {
        return Resolver::of_this_host().resolve(name, port).await;
    }
    match tokio::net::lookup_host((name, port)).await {
        Ok(found) => found.collect(),
        Err(why) => {
            tracing::debug!("{name} does not resolve: {why}");
            Vec::new()
        }
    }
}

/// The static build's resolver. It keeps nothing between look-ups, so a changed file counts at
/// once, and no look-up waits for another.
#[derive(Clone)]
struct Resolver {
    hosts: PathBuf,
    resolv_conf: PathBuf,
    dns_port: u16,
    multicast_group: SocketAddr,
}

impl Resolver {
    fn of_this_host() -> Self {
        Self {
            hosts: "/etc/hosts".into(),
            resolv_conf: "/etc/resolv.conf".into(),
            dns_port: 53,
            multicast_group: multicast::GROUP,
        }
    }

    async fn resolve(&self, name: &str, port: u16) -> Vec<SocketAddr> {
        let mut addrs = Vec::new();
        for mut addr in self.look_up(name).await.into_iter().take(ADDRESSES_LIMIT) {
            addr.set_port(port);
            if !addrs.contains(&addr) {
                addrs.push(addr);
            }
        }
        // Some callers take only the first, and a host is likelier to have a route for IPv4.
        addrs.sort_by_key(SocketAddr::is_ipv6);
        addrs
    }

    /// Returns socket addresses with port 0, because an `IpAddr` could not hold an IPv6 zone.
    async fn look_up(&self, name: &str) -> Vec<SocketAddr> {
        let plain = name.strip_suffix('.').unwrap_or(name).to_ascii_lowercase();
        let without_ports = |ips: Vec<IpAddr>| ips.into_iter().map(|ip| (ip, 0).into()).collect();
        if let Some(ip) = hosts::short_ipv4(name) {
            return without_ports(vec![ip.into()]);
        }
        // The files are read on another thread, since an SD card may take seconds and meetings must
        // not wait.
        let (files, wanted) = (self.clone(), plain.clone());
        let read = spawn_blocking(move || (files.read_hosts(&wanted), files.read_resolv_conf()));
        let Ok((listed, dns)) = read.await else { return Vec::new() };
        if !listed.is_empty() {
            return listed;
        }
        without_ports(if plain == "localhost" {
            vec![Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()]
        } else if multicast::is_for(&plain) {
            // Some sites serve `.local` by DNS, and in the field DNS may be silent.
            first_found(multicast::look_up(&plain, self.multicast_group), dns.look_up(name)).await
        } else {
            dns.look_up(name).await
        })
    }

    fn read_hosts(&self, name: &str) -> Vec<SocketAddr> {
        read(&self.hosts, HOSTS_LIMIT_BYTES, |file| hosts::look_up(BufReader::new(file), name))
    }

    fn read_resolv_conf(&self) -> Dns {
        let text = read(&self.resolv_conf, RESOLV_CONF_LIMIT_BYTES, |mut file| {
            let mut text = Vec::new();
            file.read_to_end(&mut text).map(|_| text)
        });
        Dns::new(&text, &rustix::system::uname().nodename().to_string_lossy(), self.dns_port)
    }
}

/// A missing file is an empty one, as in an image with nothing but the binary.
fn read<T: Default>(
    path: &Path,
    limit_bytes: u64,
    parse: impl FnOnce(io::Take<File>) -> io::Result<T>,
) -> T {
    File::open(path).and_then(|file| parse(file.take(limit_bytes))).unwrap_or_else(|error| {
        if error.kind() != ErrorKind::NotFound {
            tracing::warn!("cannot read {path:?}: {error}; names resolve without it");
        }
        T::default()
    })
}

async fn first_found(
    one: impl Future<Output = Vec<IpAddr>>,
    other: impl Future<Output = Vec<IpAddr>>,
) -> Vec<IpAddr> {
    let (mut one, mut other) = (pin!(one), pin!(other));
    tokio::select! {
        ips = &mut one => if ips.is_empty() { other.await } else { ips },
        ips = &mut other => if ips.is_empty() { one.await } else { ips },
    }
}
