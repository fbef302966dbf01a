//! One machine, with its own addresses, firewall, hosts file and wall clock.

use std::{
    cell::Cell,
    fs,
    path::Path,
    rc::Rc,
    time::{SystemTime, UNIX_EPOCH},
};

use serde_json::Value;

use super::{Lan, faults::FIREWALL, namespace::Namespace};
use crate::support::{Process, Sandbox, parse};

/// A clone is the same host. It lasts until the last clone is dropped.
#[derive(Clone)]
pub struct Host(Rc<Machine>);

struct Machine {
    namespace: Namespace,
    files: Sandbox,
    number: u8,
    /// The last part of its addresses.
    lease: Cell<u8>,
}

impl Host {
    /// Names resolve by the host's own hosts file alone, so no DNS query is ever made.
    pub(super) fn new(number: u8) -> Self {
        let (namespace, files) = (Namespace::new(), Sandbox::new());
        for (name, contents) in [("hosts", ""), ("nsswitch.conf", "hosts: files\n")] {
            files.write(name, contents);
            namespace.sh(&format!("mount --bind {:?} /etc/{name}", files.path(name)));
        }
        // A killed process leaves libfaketime's files in /dev/shm.
        namespace.sh(&format!("mount -t tmpfs shm /dev/shm; ip link set lo up; nft '{FIREWALL}'"));
        Self(Rc::new(Machine { namespace, files, number, lease: Cell::new(number) }))
    }

    pub(super) fn namespace(&self) -> &Namespace {
        &self.0.namespace
    }

    pub(super) fn number(&self) -> u8 {
        self.0.number
    }

    #[track_caller]
    pub fn sh(&self, script: &str) -> String {
        self.namespace().sh(script)
    }

    pub fn ipv4(&self) -> String {
        self.ipv4_on(Lan::First)
    }

    pub fn ipv4_on(&self, lan: Lan) -> String {
        lan.ipv4(self.0.lease.get())
    }

    pub fn ipv6(&self) -> String {
        Lan::First.ipv6(self.0.lease.get())
    }

    pub(super) fn take_addresses(&self, lan: Lan) {
        let (device, ipv4, ipv6) = (lan.device(), self.ipv4_on(lan), lan.ipv6(self.0.lease.get()));
        self.sh(&format!(
            "ip address add {ipv4}/24 dev {device}; ip address add {ipv6}/64 dev {device} nodad"
        ));
    }

    /// Swaps its addresses on the first network for new ones, as a new DHCP lease does.
    pub fn renumber(&self) {
        self.sh(&format!("ip address flush dev {} scope global", Lan::First.device()));
        self.0.lease.set(self.0.lease.get() + 100);
        self.take_addresses(Lan::First);
    }

    /// With the zone, which has the same name on every host.
    pub fn link_local(&self, lan: Lan) -> String {
        format!("fe80::{}%{}", self.number(), lan.device())
    }

    pub fn keep_link_local_only(&self) {
        let (device, number) = (Lan::First.device(), self.number());
        self.sh(&format!(
            "ip address flush dev {device}; ip address add fe80::{number}/64 dev {device} nodad"
        ));
    }

    pub fn remove_ipv4(&self) {
        self.sh(&format!("ip -4 address flush dev {}", Lan::First.device()));
    }

    /// On every interface, and on those that are yet to be made.
    pub fn disable_ipv6(&self) {
        self.sh("echo 1 >/proc/sys/net/ipv6/conf/all/disable_ipv6");
    }

    /// Replaces the hosts file.
    pub fn resolve(&self, name: &str, ips: &[&str]) {
        self.0
            .files
            .write("hosts", String::from_iter(ips.iter().map(|ip| format!("{ip} {name}\n"))));
    }

    /// Sets the wall clock, which then runs on. The monotonic clock is left alone.
    /// It holds for the processes that start after the first call.
    pub fn set_clock(&self, unix_seconds: i64) {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs() as i64;
        let files = &self.0.files;
        files.write("clock.new", format!("{:+}\n", unix_seconds - now));
        fs::rename(files.path("clock.new"), files.path("clock")).unwrap();
    }

    /// Starts `rollcall` on this host, in `sandbox`, with a bare environment.
    pub fn spawn(&self, sandbox: &Sandbox, line: &str) -> Process {
        let mut command = self.namespace().enter();
        command.current_dir(sandbox.path(".")).args(["env", "-i"]);
        let clock = self.0.files.path("clock");
        if clock.exists() {
            command.arg(format!("FAKETIME_TIMESTAMP_FILE={}", clock.display())).args([
                "FAKETIME_NO_CACHE=1",
                "FAKETIME_DONT_FAKE_MONOTONIC=1",
                "LD_PRELOAD=/usr/$LIB/faketime/libfaketimeMT.so.1",
            ]);
        }
        command.arg(env!("CARGO_BIN_EXE_rollcall")).args(line.split_whitespace());
        Process::spawn(line, command)
    }

    /// Starts a shell script on this host, in `sandbox`. `$ROLLCALL` is the program.
    pub fn spawn_script(&self, sandbox: &Sandbox, script: &str) -> Process {
        let mut command = self.namespace().enter();
        command.current_dir(sandbox.path(".")).args(["env", "-i", "PATH=/usr/sbin:/usr/bin"]);
        command.args([concat!("ROLLCALL=", env!("CARGO_BIN_EXE_rollcall")), "sh", "-ec", script]);
        Process::spawn(script, command)
    }

    /// As [`Self::spawn_script`], for a user who has `rollcall` on the PATH of a host of this `name`.
    /// Whatever the script leaves running ends with the process that is returned.
    pub fn spawn_as_user(&self, name: &str, sandbox: &Sandbox, script: &str) -> Process {
        let bin = Path::new(env!("CARGO_BIN_EXE_rollcall")).parent().unwrap().display();
        let mut command = self.namespace().enter();
        let home = sandbox.path(".");
        command
            .args(["env", "-i", &format!("PATH={bin}:/usr/sbin:/usr/bin")])
            .args(["unshare", "--uts", "--pid", "--mount-proc", "--kill-child", "sh", "-ec"])
            .arg(format!("echo {name} >/proc/sys/kernel/hostname; cd {home:?}\n{script}\nwait"));
        Process::spawn(script, command)
    }

    /// Adds to the hosts file.
    pub fn learn_name(&self, name: &str, host: &Self) {
        let files = &self.0.files;
        files.write("hosts", format!("{}{} {name}\n", files.read("hosts"), host.ipv4()));
    }

    /// A command that runs its arguments on this host, from any other.
    pub fn way_in(&self) -> String {
        format!("nsenter --target {} --net", self.namespace().id())
    }

    /// Asks a server on this host's loopback.
    #[track_caller]
    pub fn get(&self, url: &str) -> Value {
        parse(&self.get_text(url))
    }

    #[track_caller]
    pub fn get_text(&self, url: &str) -> String {
        self.sh(&format!("exec curl -q -sSf --noproxy '*' --max-time 60 {url}"))
    }
}
