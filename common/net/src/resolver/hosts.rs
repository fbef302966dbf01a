//! The names that need no network: those in the hosts file, and numbers.

use std::{
    io::{self, BufRead},
    net::{Ipv4Addr, SocketAddr},
};

use super::ADDRESSES_LIMIT;
use crate::interface::{split_zone, with_zone};

/// The address of every line that has `name`. As in the C library, a bad line is passed over.
pub fn look_up(file: impl BufRead, name: &str) -> io::Result<Vec<SocketAddr>> {
    let lines = file.split(b'\n');
    let listed = |line: Vec<u8>| address_in(&String::from_utf8_lossy(&line), name);
    lines.filter_map(|line| line.map(listed).transpose()).take(ADDRESSES_LIMIT).collect()
}

fn address_in(line: &str, name: &str) -> Option<SocketAddr> {
    let mut words = line.trim_start_matches('\u{feff}').split('#').next()?.split_whitespace();
    let (ip, zone) = split_zone(words.next()?);
    words.find(|word| word.trim_end_matches('.').eq_ignore_ascii_case(name))?;
    with_zone(ip.parse().ok()?, zone, 0)
}

/// The older forms that the C library takes, such as `127.1`: the last number fills what is left.
pub fn short_ipv4(name: &str) -> Option<Ipv4Addr> {
    let number = |part: &str| match part.as_bytes() {
        [b'0', b'x' | b'X', ..] => u32::from_str_radix(&part[2..], 16).ok(),
        [b'0', ..] => u32::from_str_radix(part, 8).ok(),
        _ => part.parse().ok(),
    };
    let numbers = name.split('.').map(number).collect::<Option<Vec<_>>>()?;
    let (last, leading) = numbers.split_last().filter(|_| numbers.len() <= 4)?;
    let mut octets = last.to_be_bytes();
    for (octet, &number) in octets.iter_mut().zip(leading) {
        *octet = u8::try_from(number).ok().filter(|_| *octet == 0)?;
    }
    Some(octets.into())
}
