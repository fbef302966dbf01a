//! What can happen to processes, hosts and the network. Most verbs have one that undoes them.

use std::{net::Ipv4Addr, sync::Arc, time::Duration};

use rollcall_net::message::Control;
use rollcall_pace::{Bandwidth, Bottleneck};
use rollcall_proto::Overwrite;

use crate::{
    Conditions, Host, NatKind, Sim, list, lock,
    nat::Nat,
    refusals::Firewall,
    sim::{Process, Program},
};

impl Sim {
    /// `kill -9`.
    pub fn kill(&mut self, host: Host) {
        self.tell(format_args!("{host} is killed"));
        if let Some(left) = self.agent(host).and_then(|agent| agent.lease_left()) {
            let rate = self.processes[&host].machine.micros_per_second as f64 / 1e6;
            lock(&self.exclusion).note_promise(host, self.now() + left.div_f64(rate));
        }
        if let Some(Process { machine, .. }) = self.processes.remove(&host) {
            self.executor.kill(machine.process);
        }
    }

    /// SIGTERM. It returns when the process has said goodbye and ended.
    pub fn stop(&mut self, host: Host) {
        self.tell(format_args!("{host} is stopped"));
        let Some(Process { machine, program }) = self.processes.remove(&host) else { return };
        self.executor.thaw(machine.process);
        // A request to a frozen process may still hold it.
        self.run(0.0);
        const SOLE: &str = "no request is under way";
        self.finish(async move {
            match program {
                Program::Agent(agent) => Arc::into_inner(agent).expect(SOLE).leave().await,
                Program::Scheduler(it) => Arc::into_inner(it).expect(SOLE).leave().await,
            }
        });
        self.executor.kill(machine.process);
    }

    /// SIGSTOP: its clock runs on, and its socket fills.
    pub fn freeze(&self, host: Host) {
        self.tell(format_args!("{host} is frozen"));
        lock(&self.exclusion).paused.insert(host);
        if let Some(Process { machine, .. }) = self.processes.get(&host) {
            self.executor.freeze(machine.process);
        }
    }

    pub fn thaw(&self, host: Host) {
        self.tell(format_args!("{host} thaws"));
        if let Some(Process { machine, .. }) = self.processes.get(&host) {
            self.executor.thaw(machine.process);
        }
    }

    /// The host sleeps while so many `seconds` pass. It hears nothing, and its clock stands still.
    pub fn suspend(&self, host: Host, seconds: f64) {
        let began = self.now();
        self.freeze(host);
        self.unplug(host);
        self.run(seconds);
        if let Some(Process { machine, .. }) = self.processes.get(&host) {
            *lock(&machine.suspended) += self.now() - began;
        }
        self.plug(host);
        self.thaw(host);
    }

    /// A fault in an agent's memory, which no operator is told of. The agent must not be frozen.
    pub fn corrupt(&self, host: Host, fault: Control) {
        self.tell(format_args!("{host} is corrupted: {fault:?}"));
        if matches!(fault, Control::Overwrite(Overwrite::Membership(_))) {
            lock(&self.timeline).membership_faults += 1;
        }
        if let Some(agent) = self.agent(host).cloned() {
            self.finish(async move { agent.control(fault).await });
        }
    }

    /// Of the processes that start on `host` from now on. 1.1 is a tenth too fast.
    pub fn set_clock_rate(&mut self, host: Host, rate: f64) {
        self.tell(format_args!("{host}'s clock runs at {rate:.3}"));
        self.clock_rates.insert(host, rate);
    }

    pub fn set_conditions(&self, conditions: Conditions) {
        self.tell(format_args!("the network has {conditions:?}"));
        self.network.topology().conditions = conditions;
    }

    /// All that `host` sends queues for a link of this speed. A `burst_bytes` is that of Linux's `tbf`.
    pub fn narrow(&self, host: Host, bandwidth: Bandwidth, burst_bytes: u64) {
        self.tell(format_args!("{host} sends at {bandwidth}, with bursts of {burst_bytes} bytes"));
        let mut uplink = Bottleneck::new(bandwidth);
        uplink.burst_bytes = burst_bytes;
        self.network.topology().hosts[host.0].uplink = Some(uplink);
    }

    /// Hosts that are in range of each other take turns on one channel, in place of their own links.
    pub fn share_channel(&self, bandwidth: Bandwidth) {
        self.tell(format_args!("all share a channel of {bandwidth}"));
        self.network.topology().channel = Some(bandwidth);
    }

    /// Each packet to or from `host` takes so much longer.
    pub fn set_distance(&self, host: Host, delay: Duration) {
        self.tell(format_args!("{host} is {delay:?} further away"));
        self.network.topology().hosts[host.0].distance = delay;
    }

    /// All hear `host`, and it hears nobody.
    pub fn deafen(&self, host: Host) {
        let hosts = (0..self.network.topology().hosts.len()).map(Host);
        self.cut_one_way(&Vec::from_iter(hosts.filter(|&other| other != host)), &[host]);
    }

    /// The host says "port unreachable" to whoever it has not lately sent to.
    pub fn put_behind_firewall(&self, host: Host) {
        self.tell(format_args!("{host} rejects new flows"));
        self.network.topology().hosts[host.0].firewall = Some(Firewall::default());
    }

    /// The host is not told, and keeps its addresses.
    pub fn unplug(&self, host: Host) {
        self.tell(format_args!("{host} is unplugged"));
        self.network.topology().hosts[host.0].is_unplugged = true;
    }

    pub fn plug(&self, host: Host) {
        self.tell(format_args!("{host} is plugged in"));
        self.network.topology().hosts[host.0].is_unplugged = false;
    }

    /// From now on, whoever sends to `host` is told that the port is closed.
    pub fn forge_icmp(&self, host: Host) {
        self.tell(format_args!("ICMP errors are forged for {host}"));
        self.network.topology().hosts[host.0].forges_icmp = true;
    }

    pub fn cut(&self, these: &[Host], those: &[Host]) {
        self.cut_one_way(these, those);
        self.cut_one_way(those, these);
    }

    pub fn cut_one_way(&self, senders: &[Host], receivers: &[Host]) {
        self.tell(format_args!("nothing passes from {} to {}", list(senders), list(receivers)));
        let pairs = senders.iter().flat_map(|&from| receivers.iter().map(move |&to| (from, to)));
        self.network.topology().cuts.extend(pairs);
    }

    /// From now on, packets pass between these pairs only.
    pub fn set_in_range(&self, pairs: &[(Host, Host)]) {
        let names = list(pairs.iter().map(|(a, b)| format!("{a}/{b}")));
        self.tell(format_args!("in range: {names}"));
        let mut topology = self.network.topology();
        let hosts = (0..topology.hosts.len()).map(Host);
        let all = hosts.clone().flat_map(|from| hosts.clone().map(move |to| (from, to)));
        let is_near = |a, b| a == b || pairs.contains(&(a, b)) || pairs.contains(&(b, a));
        topology.cuts = all.filter(|&(a, b)| !is_near(a, b)).collect();
    }

    /// Brings one pair into range, or takes it out. It is too frequent for the timeline.
    pub fn set_near(&self, (a, b): (Host, Host), is_near: bool) {
        let cuts = &mut self.network.topology().cuts;
        for way in [(a, b), (b, a)] {
            _ = if is_near { cuts.remove(&way) } else { cuts.insert(way) };
        }
    }

    /// Undoes every cut, and brings everyone into range.
    pub fn heal(&self) {
        self.tell("the network heals");
        self.network.topology().cuts.clear();
    }

    /// Gives the host a further interface, and returns its address there.
    pub fn connect(&self, host: Host, network: u8) -> Ipv4Addr {
        let mut topology = self.network.topology();
        let ip = topology.lease(host, network);
        topology.hosts[host.0].ips.push(ip);
        self.tell(format_args!("{host} also has {ip}"));
        ip
    }

    /// Takes away its interface on that network.
    pub fn disconnect(&self, host: Host, network: u8) {
        self.tell(format_args!("{host} leaves network {network}"));
        let mut topology = self.network.topology();
        let ips = &mut topology.hosts[host.0].ips;
        let gone = Vec::from_iter(ips.extract_if(.., |ip| ip.octets()[1] == network));
        gone.into_iter().for_each(|ip| topology.withdraw(ip));
    }

    /// A new lease on network 0, which DNS follows. Behind a NAT it is the NAT that gets one.
    pub fn change_address(&self, host: Host) {
        let mut topology = self.network.topology();
        let new = topology.lease(host, 0);
        let attachment = &mut topology.hosts[host.0];
        attachment.nat.iter_mut().for_each(Nat::forget);
        let place = attachment.nat.as_mut().map_or(&mut attachment.ips[0], |nat| &mut nat.outside);
        let old = std::mem::replace(place, new);
        topology.withdraw(old);
        lock(&self.names).set(host.to_string(), new, self.now());
        self.tell(format_args!("{host} moves from {old} to {new}"));
    }

    /// A NAT of its own takes over the host's address.
    pub fn put_behind_nat(&self, host: Host, kind: NatKind) {
        self.tell(format_args!("{host} is behind a NAT: {kind:?}"));
        let attachment = &mut self.network.topology().hosts[host.0];
        attachment.nat = Some(Nat::new(attachment.ips[0], kind));
        attachment.ips = vec![Ipv4Addr::new(192, host.0 as u8, 0, 2)];
    }

    pub fn slow_down_name(&self, name: impl ToString, delay: Duration) {
        self.tell(format_args!("{} takes {delay:?} to resolve", name.to_string()));
        lock(&self.names).delays.insert(name.to_string(), delay);
    }

    /// After a change of address, DNS gives the old one for this long.
    pub fn cache_names_for(&self, time: Duration) {
        self.tell(format_args!("names are cached for {time:?}"));
        lock(&self.names).cache_time = time;
    }
}
