//! A range of addresses with a common prefix.

use std::{fmt, net::IpAddr};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Subnet {
    /// Any address in it.
    pub ip: IpAddr,
    pub prefix_len: u8,
}

impl Subnet {
    /// `ip` alone: a /32 or a /128.
    pub fn single(ip: IpAddr) -> Self {
        Self { ip, prefix_len: if ip.is_ipv4() { 32 } else { 128 } }
    }

    /// From `IP/LENGTH`.
    pub fn parse(text: &str) -> Option<Self> {
        let (ip, prefix_len) = text.split_once('/')?;
        let subnet = Self { ip: ip.parse().ok()?, prefix_len: prefix_len.parse().ok()? };
        (subnet.prefix_len <= Self::single(subnet.ip).prefix_len).then_some(subnet)
    }

    pub fn is_single(self) -> bool {
        self == Self::single(self.ip)
    }

    pub fn contains(self, ip: IpAddr) -> bool {
        let common_bits = match (self.ip, ip) {
            (IpAddr::V4(a), IpAddr::V4(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
            (IpAddr::V6(a), IpAddr::V6(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
            _ => return false,
        };
        common_bits >= self.prefix_len.into()
    }
}

impl fmt::Display for Subnet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.ip, self.prefix_len)
    }
}
