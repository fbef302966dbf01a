//! What the kernel knows of a test's processes, whatever they say of themselves.

use std::{fs, net::IpAddr};

use rustix::process::{Pid, Signal, kill_process};

/// The state and the parent.
fn stat(pid: u32) -> Option<(char, u32)> {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
    Some((fields.next()?.parse().ok()?, fields.next()?.parse().ok()?))
}

/// An orphan that has ended stays a zombie where init reaps nothing, as in many containers.
pub fn is_running(pid: u32) -> bool {
    stat(pid).is_some_and(|(state, _)| !matches!(state, 'Z' | 'X'))
}

pub fn is_asleep(pid: u32) -> bool {
    stat(pid).is_some_and(|(state, _)| state == 'S')
}

pub fn is_suspended(pid: u32) -> bool {
    stat(pid).is_some_and(|(state, _)| state == 'T')
}

pub fn kill(pid: u32) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), Signal::KILL).unwrap();
}

pub fn children(parent: u32) -> Vec<u32> {
    let entries = fs::read_dir("/proc").unwrap().flatten();
    let pids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    pids.filter(|&pid| stat(pid).is_some_and(|(_, its_parent)| its_parent == parent)).collect()
}

/// The local address of each socket of `protocol`, `tcp` or `udp`, that a process holds.
pub fn bound_addresses(pid: u32, protocol: &str) -> Vec<IpAddr> {
    let descriptors = fs::read_dir(format!("/proc/{pid}/fd")).unwrap().flatten();
    let files = Vec::from_iter(descriptors.filter_map(|entry| fs::read_link(entry.path()).ok()));
    let tables = ["", "6"].map(|version| {
        fs::read_to_string(format!("/proc/{pid}/net/{protocol}{version}")).unwrap_or_default()
    });
    let rows = tables.iter().flat_map(|table| table.lines().skip(1));
    rows.map(|row| Vec::from_iter(row.split_whitespace()))
        .filter(|row| files.contains(&format!("socket:[{}]", row[9]).into()))
        .map(|row| address(row[1]))
        .collect()
}

/// The tables give an address as 32-bit words in hexadecimal, in the host's byte order.
fn address(field: &str) -> IpAddr {
    let (hex, _port) = field.split_once(':').unwrap();
    let word = |at| u32::from_str_radix(&hex[at..at + 8], 16).unwrap().to_ne_bytes();
    let bytes = Vec::from_iter((0..hex.len()).step_by(8).flat_map(word));
    match <[u8; 4]>::try_from(bytes) {
        Ok(v4) => v4.into(),
        Err(v6) => <[u8; 16]>::try_from(v6).unwrap().into(),
    }
}

pub fn resident_kib(pid: u32) -> u64 {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let field = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
    field.trim().trim_end_matches(" kB").parse().unwrap()
}

pub fn descriptors(pid: u32) -> usize {
    fs::read_dir(format!("/proc/{pid}/fd")).unwrap().count()
}
