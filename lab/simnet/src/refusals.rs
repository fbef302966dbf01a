//! Which packets a host turns away, and how often it says so by ICMP.

use std::{
    collections::BTreeMap,
    net::{Ipv4Addr, SocketAddrV4},
    time::Duration,
};

/// Linux sends one host a burst of six errors, and then one a second (icmp(7)).
const BURST: u32 = 6;
const SPACING: Duration = Duration::from_secs(1);

/// Linux's, for UDP that has had an answer.
pub const FLOW_LIFE: Duration = Duration::from_secs(120);

#[derive(Default)]
pub struct IcmpLimit {
    /// For each host: when the errors that it has been sent are paid off.
    paid_at: BTreeMap<Ipv4Addr, Duration>,
}

impl IcmpLimit {
    /// Counts an error to `ip`, unless it has to be held back.
    pub fn admits(&mut self, ip: Ipv4Addr, now: Duration) -> bool {
        let paid_at = self.paid_at.entry(ip).or_default();
        let with_this = now.max(*paid_at) + SPACING;
        let has_room = with_this <= now + BURST * SPACING;
        if has_room {
            *paid_at = with_this;
        }
        has_room
    }
}

/// Lets in only what answers a packet that went out lately, and rejects the rest.
#[derive(Default)]
pub struct Firewall {
    /// By own port and other end: when the flow was last used.
    flows: BTreeMap<(u16, SocketAddrV4), Duration>,
}

impl Firewall {
    pub fn note_outgoing(&mut self, port: u16, to: SocketAddrV4, now: Duration) {
        self.flows.insert((port, to), now);
    }

    pub fn admits(&self, port: u16, from: SocketAddrV4, now: Duration) -> bool {
        self.flows.get(&(port, from)).is_some_and(|&used| now - used < FLOW_LIFE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn six_errors_go_at_once_and_then_one_a_second() {
        let mut limit = IcmpLimit::default();
        let mut sent_at = |second| {
            let now = Duration::from_secs(second);
            (0..10).filter(|_| limit.admits(Ipv4Addr::LOCALHOST, now)).count()
        };
        assert_eq!([0, 1, 3, 100].map(&mut sent_at), [6, 1, 2, 6]);
    }
}
