//! What the layers build their agents from.

use crate::{
    FleetSize, Owner, Seed,
    muster::{
        Muster,
        entry::{Entry, Report},
    },
    roster::Name,
};

pub const SEATS: [usize; 3] = [0, 1, 2];

pub fn muster(most_names: Option<u32>) -> Muster {
    let forget_after_ms = most_names.map(|_| u32::MAX);
    Muster { n: FleetSize::new(3).unwrap(), lead_wait: 1, forget_after_ms, most_names }
}

/// Names are in the order of their numbers.
pub fn name(number: usize) -> Name {
    Name::new(number as u32, &mut Seed(number as u64).rng())
}

pub fn entry(name: Name, version: u64, change: impl FnOnce(&mut Report)) -> Entry {
    let mut report = Report { version, ..Report::first(name, Owner::default()) };
    change(&mut report);
    Entry::seal(report)
}

/// How many different values of `all` are below `value`. The transition only compares versions and
/// ages, so a configuration need keep no more than that.
pub fn place_among<T: Ord + Copy>(value: T, all: &[T]) -> u8 {
    let is_first = |at: usize| !all[..at].contains(&all[at]);
    (0..all.len()).filter(|&at| all[at] < value && is_first(at)).count() as u8
}
