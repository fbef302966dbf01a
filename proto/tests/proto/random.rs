//! Schedules and seeds.

use std::collections::{BTreeMap, BTreeSet};

use rollcall_proto::{Schedule, Seed};

use crate::support::size;

#[test]
fn every_ordered_pair_is_equally_likely() {
    const EXPECTED: usize = 2000;
    for n in [2, 3, 7] {
        let pairs = n * (n - 1);
        let mut schedule = Schedule::new(Seed(1));
        let mut counts = BTreeMap::new();
        for _ in 0..pairs * EXPECTED {
            let draw = schedule.draw(size(n)).unwrap();
            *counts.entry((draw.initiator, draw.responder)).or_insert(0_usize) += 1;
        }
        assert_eq!(counts.len(), pairs);
        assert!(counts.keys().all(|&(a, b)| a != b && a < n && b < n));

        let squares: usize = counts.values().map(|count| count.abs_diff(EXPECTED).pow(2)).sum();
        let (chi_squared, freedom) = (squares as f64 / EXPECTED as f64, (pairs - 1) as f64);
        assert!(chi_squared < freedom + 5.0 * (2.0 * freedom).sqrt(), "n = {n}: {counts:?}");
    }
}

#[test]
fn a_lone_agent_never_meets() {
    assert_eq!(Schedule::new(Seed(1)).draw(size(1)), None);
}

#[test]
fn every_meeting_has_its_own_coin() {
    let mut schedule = Schedule::new(Seed(1));
    let coins: BTreeSet<_> = (0..100).map(|_| schedule.draw(size(2)).unwrap().coin.0).collect();
    assert_eq!(coins.len(), 100);
}

#[test]
fn derived_seeds_differ() {
    let family = |root: Seed| [root.nth(0), root.nth(1), root.derive("ab"), root.derive("ba")];
    let seeds: BTreeSet<_> = (0..100).map(Seed).flat_map(family).map(|seed| seed.0).collect();
    assert_eq!(seeds.len(), 400);
}
