//! What goes wrong between hosts. Packets are dropped where they arrive, so no sender is told.

use super::{Host, Lan};
use crate::support::{Process, parse};

/// A chain for each kind of fault, so that each is undone by itself.
pub(super) const FIREWALL: &str = "table inet faults {
    counter lost {}
    counter full {}
    counter watched {}
    chain nat_in { type filter hook prerouting priority 0; }
    chain nat_out { type filter hook output priority 0; }
    chain cuts { type filter hook input priority 0; }
    chain loss { type filter hook input priority 1; }
    chain sizes {
        type filter hook input priority 2
        udp length >= 1200 @th,64,1 0 counter name full
    }
}";

/// Nothing passes between the two groups, either way.
pub fn cut(these: &[&Host], those: &[&Host]) {
    cut_one_way(these, those);
    cut_one_way(those, these);
}

/// Nothing that `senders` send on the first network arrives at `receivers`.
pub fn cut_one_way(senders: &[&Host], receivers: &[&Host]) {
    // By card, since agents would find any address that was left out.
    let cards = Vec::from_iter(senders.iter().map(|host| host.card_address())).join(", ");
    for receiver in receivers {
        receiver.nft(&format!("add rule inet faults cuts ether saddr {{ {cards} }} drop"));
    }
}

/// Undoes every cut that keeps packets from these hosts.
pub fn heal(hosts: &[&Host]) {
    hosts.iter().for_each(|host| host.nft("flush chain inet faults cuts"));
}

impl Host {
    /// Loses this share of the UDP packets that arrive, from now on. 0 ends the loss.
    pub fn lose_percent(&self, percent: u8) {
        self.nft(&format!(
            "flush chain inet faults loss
             add rule inet faults loss meta l4proto udp numgen random mod 100 < {percent} \
                 counter name lost drop"
        ));
    }

    pub fn lost_packets(&self) -> u64 {
        self.counter("lost")
    }

    /// QUIC packets that arrived filled to the brim, apart from those of handshakes.
    pub fn full_packets(&self) -> u64 {
        self.counter("full")
    }

    /// From now on, counts the packets that arrive and fit `rule`, in the words of nft.
    pub fn watch_for(&self, rule: &str) {
        self.nft(&format!("add rule inet faults nat_in {rule} counter name watched"));
    }

    pub fn watched_packets(&self) -> u64 {
        self.counter("watched")
    }

    /// Sends `text` to a group on the first network in bursts of 500, until dropped.
    pub fn flood(&self, group: &str, port: u16, text: &str) -> Process {
        self.sh(&format!("ip route add {group} dev {}", Lan::First.device()));
        let script = format!(
            "exec 3>/dev/udp/{group}/{port}
             until read -t 0.02 || [ $? = 1 ]; do for _ in {{1..500}}; do printf {text} >&3; done; done"
        );
        let mut command = self.namespace().enter();
        command.args(["bash", "-c", &script]);
        Process::spawn("a flood", command)
    }

    /// How many UDP packets over IPv4 have found their socket full.
    pub fn udp_overflows(&self) -> u64 {
        self.kernel_count("UdpRcvbufErrors")
    }

    /// One of the counters that `nstat` shows.
    pub fn kernel_count(&self, name: &str) -> u64 {
        let listing = parse(&self.sh(&format!("nstat --json --zeros --ignore --noupdate {name}")));
        listing["kernel"][name].as_u64().unwrap()
    }

    /// Answers any UDP that belongs to no flow of its own with "port unreachable", as a NAT does.
    pub fn reject_new_flows(&self) {
        self.nft("add rule inet faults cuts iif != lo meta l4proto udp ct state new reject");
    }

    /// Others see UDP port `inner` as `outer`, and any earlier mapping is gone: a NAT rebinds.
    pub fn map_port(&self, inner: u16, outer: u16) {
        self.nft(&format!(
            "flush chain inet faults nat_in
             flush chain inet faults nat_out
             add rule inet faults nat_in udp dport {inner} drop
             add rule inet faults nat_in udp dport {outer} udp dport set {inner}
             add rule inet faults nat_out udp sport {inner} udp sport set {outer}"
        ));
    }

    /// Its card neither segments nor sums, and so cannot take a batch of UDP packets.
    pub fn disable_offload(&self) {
        let card = Lan::First.device();
        self.sh(&format!("ethtool -K {card} tx off gso off tso off tx-udp-segmentation off"));
    }

    fn card_address(&self) -> String {
        let listing = parse(&self.sh(&format!("ip -json link show dev {}", Lan::First.device())));
        listing[0]["address"].as_str().unwrap().into()
    }

    /// The commands take effect at one instant.
    #[track_caller]
    fn nft(&self, commands: &str) {
        self.sh(&format!("nft '{commands}'"));
    }

    fn counter(&self, name: &str) -> u64 {
        let listing = parse(&self.sh(&format!("nft --json list counter inet faults {name}")));
        listing["nftables"][1]["counter"]["packets"].as_u64().unwrap()
    }
}
