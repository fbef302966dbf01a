//! `--interface`: the networks on which a process makes itself known.

use std::{fmt, net::IpAddr, str::FromStr};

use crate::Subnet;

/// The longest name that Linux gives an interface.
const NAME_LIMIT_BYTES: usize = 15;

/// Some of a host's addresses: those on an interface such as `wlan0` or `wl*`, or those in a subnet
/// such as `192.0.2.0/24`. It is parsed from that text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InterfaceChoice(By);

#[derive(Clone, Debug, PartialEq, Eq)]
enum By {
    Name(String),
    Subnet(Subnet),
}

impl InterfaceChoice {
    /// Whether it takes in `ip` on the interface `name`. An address with a label, as in `eth0:1`,
    /// is on `eth0` too.
    pub(crate) fn matches(&self, name: &str, ip: IpAddr) -> bool {
        match &self.0 {
            By::Name(pattern) => fits(pattern, name) || fits(pattern, without_label(name)),
            By::Subnet(subnet) => subnet.contains(ip),
        }
    }
}

pub(crate) fn without_label(name: &str) -> &str {
    name.split_once(':').map_or(name, |(name, _)| name)
}

/// Each `*` in `pattern` stands for any text, or none.
fn fits(pattern: &str, name: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = name.strip_prefix(start).and_then(|name| name.strip_suffix(end));
    between
        .and_then(|text| middle.split('*').try_fold(text, |text, it| Some(text.split_once(it)?.1)))
        .is_some()
}

impl FromStr for InterfaceChoice {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let looks_like_address = text.parse::<IpAddr>().is_ok()
            || text.starts_with(char::is_numeric) && text.contains('.');
        if text.contains('/') || looks_like_address {
            let subnet = Subnet::parse(text).map(|subnet| Self(By::Subnet(subnet)));
            return subnet
                .ok_or("write a subnet as IP/LENGTH, as in 192.0.2.0/24 or 2001:db8::/64");
        }
        let is_name = !text.is_empty()
            && text.replace('*', "").len() <= NAME_LIMIT_BYTES
            && !text.contains(|c: char| c.is_whitespace() || c.is_control());
        is_name.then(|| Self(By::Name(text.into()))).ok_or(
            "write an interface's name, of at most 15 bytes and with no space, as in wlan0 or \
             'wl*', or a subnet, as in 192.0.2.0/24",
        )
    }
}

impl fmt::Display for InterfaceChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            By::Name(pattern) => pattern.fmt(f),
            By::Subnet(subnet) => subnet.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_choice_matches_by_name_or_by_subnet() {
        let matches = |text: &str| {
            let choice: InterfaceChoice = text.parse().unwrap();
            assert_eq!(choice.to_string(), text);
            choice.matches("wlan0:vip", [10, 1, 2, 3].into())
        };
        for text in ["wlan0", "wlan0:vip", "*", "wl*", "*0", "w*a*0", "wlan0*", "10.1.0.9/16"] {
            assert!(matches(text), "{text}");
        }
        assert!(matches("0.0.0.0/0") && matches("10.1.2.3/32"));
        for text in ["wlan", "lan0", "wlan*n0", "w*n*a*0", "eth0.5", "10.1.3.0/24", "::/0"] {
            assert!(!matches(text), "{text}");
        }
    }

    #[test]
    fn what_can_be_neither_is_refused() {
        let subnets =
            ["10.0.0.1", "10.0.*", "fe80::1", "10.0.0.0/33", "::/129", "10.0.0.0/", "a/8"];
        for text in subnets.into_iter().chain(["", "eth0 eth1", "sixteen-letters-"]) {
            assert!(text.parse::<InterfaceChoice>().is_err(), "{text}");
        }
    }
}
