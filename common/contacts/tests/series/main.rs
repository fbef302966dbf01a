//! The meetings that each kind of contacts gives, and their roll calls.

#![allow(clippy::unwrap_used)]

mod roll_call;

use std::{collections::BTreeMap, time::Duration};

use rollcall_contacts::{
    Contact, Contacts, ContactsError, FileContacts, Links, Meetings, Pair, Series, Shape, Waypoints,
};
use rollcall_proto::{FleetSize, Seed};

fn size(n: usize) -> FleetSize {
    FleetSize::new(n).unwrap()
}

/// Each row is a start and an end in seconds, and a pair.
fn trace(n: usize, rows: &[(u64, u64, Pair)]) -> Contacts {
    let contact =
        |&(start, end, pair)| Contact { start_ms: 1000 * start, end_ms: 1000 * end, pair };
    let names = size(n).local_names().map(|name| name.parse().unwrap()).collect();
    let links = Links::Trace(rows.iter().map(contact).collect());
    Contacts::file(FileContacts::new(names, links))
}

/// The next meeting's time in milliseconds, and its pair.
fn next(series: &mut Series) -> (u64, Pair) {
    let draw = series.draw().unwrap();
    let [a, b] = [draw.initiator, draw.responder].map(|seat| seat as u16);
    (series.now_ms(), [a.min(b), a.max(b)])
}

#[test]
fn the_four_shapes_have_their_edges() {
    let edges = |shape: Shape, n| shape.edges(size(n));
    assert_eq!(edges(Shape::Line, 4), [[0, 1], [1, 2], [2, 3]]);
    assert_eq!(edges(Shape::Ring, 4), [[0, 1], [1, 2], [2, 3], [0, 3]]);
    assert_eq!(edges(Shape::Ring, 2), [[0, 1]]);
    assert_eq!(edges(Shape::Star, 4), [[0, 1], [0, 2], [0, 3]]);
    assert_eq!(edges(Shape::Grid, 5), [[0, 1], [1, 2], [3, 4], [0, 3], [1, 4]]);
    assert_eq!(edges(Shape::Grid, 16).len(), 24);
    for shape in Shape::ALL {
        assert_eq!(edges(shape, 1).len(), 0);
        assert!(Contacts::shape(shape).series(size(1), Seed(0)).draw().is_none());
        assert!(edges(shape, 65_535).len() >= 65_534);
    }
}

#[test]
fn an_edge_is_drawn_uniformly_and_either_end_initiates() {
    let mut series = Contacts::shape(Shape::Star).series(size(4), Seed(1));
    let mut counts = BTreeMap::<_, u32>::new();
    for _ in 0..60_000 {
        let draw = series.draw().unwrap();
        *counts.entry((draw.initiator, draw.responder)).or_default() += 1;
    }
    assert_eq!(
        Vec::from_iter(counts.keys().copied()),
        [(0, 1), (0, 2), (0, 3), (1, 0), (2, 0), (3, 0)]
    );
    // Within four standard errors.
    assert!(counts.values().all(|count| (9635..10_365).contains(count)), "{counts:?}");
    assert_eq!(series.now_ms(), 15_000_000, "n meetings take a second");
}

#[test]
fn a_trace_is_replayed_in_order_from_any_contact_and_looped() {
    let contacts = trace(4, &[(0, 0, [0, 1]), (10, 60, [1, 2]), (35, 55, [2, 3])]);
    let lap = [(0, [0, 1]), (10, [1, 2]), (30, [1, 2]), (35, [2, 3]), (50, [1, 2]), (55, [2, 3])];
    let endless = || (0_u64..).flat_map(|k| lap.map(|(at, pair)| (1000 * (80 * k + at), pair)));
    let mut starts = BTreeMap::new();
    for seed in (0..30).map(Seed) {
        let mut series = contacts.series(size(4), seed);
        let found = Vec::from_iter((0..20).map(|_| next(&mut series)));
        let (start_ms, _) = endless().find(|&(_, pair)| pair == found[0].1).unwrap();
        let expected = endless().filter_map(|(at, pair)| Some((at.checked_sub(start_ms)?, pair)));
        assert_eq!(found, Vec::from_iter(expected.take(20)), "seed {seed}");
        starts.insert(start_ms, seed);
    }
    assert_eq!(Vec::from_iter(starts.into_keys()), [0, 10_000, 35_000]);
}

#[test]
fn a_lasting_contact_meets_as_often_as_asked() {
    let contacts = trace(2, &[(0, 10, [0, 1])]).meeting_every(Duration::from_secs(4));
    let mut series = contacts.series(size(2), Seed(0));
    assert_eq!([(); 5].map(|()| next(&mut series).0 / 1000), [0, 4, 8, 14, 18]);
}

#[test]
fn wandering_agents_meet_when_in_range_and_only_then() {
    let waypoints = Waypoints { area: Some(100.0), range: 20.0, speed: 2.0 };
    let contacts = Contacts::waypoints(waypoints);
    let mut series = contacts.series(size(8), Seed(1));
    let (mut met_at, mut last_ms, mut repeats) = (BTreeMap::new(), 0, 0);
    let (mut were, _) = contacts.positions(&series).unwrap();
    let apart = |a: [f64; 2], b: [f64; 2]| 100.0 * (a[0] - b[0]).hypot(a[1] - b[1]);
    for _ in 0..5000 {
        let (at_ms, pair @ [a, b]) = next(&mut series);
        let (are, range) = contacts.positions(&series).unwrap();
        assert_eq!(range, 0.2);
        assert!(apart(are[usize::from(a)], are[usize::from(b)]) <= 20.001);
        // Positions are those of the last step, which takes 1.25 s.
        let seconds = (at_ms - last_ms) as f64 / 1e3 + 1.251;
        assert!(are.iter().zip(&were).all(|(&is, &was)| apart(is, was) <= 2.0 * seconds));
        for (a, b) in (0..8).flat_map(|a| (0..a).map(move |b| (b, a))) {
            let is_near = apart(are[a], are[b]) < 19.999 && apart(were[a], were[b]) < 19.999;
            if is_near && (1..1250).contains(&(at_ms - last_ms)) {
                assert!(at_ms - met_at[&[a as u16, b as u16]] <= 21_250, "a pair was passed over");
            }
        }
        repeats += u32::from(met_at.insert(pair, at_ms).is_some_and(|was| at_ms - was == 20_000));
        (were, last_ms) = (are, at_ms);
    }
    assert!(met_at.len() == 28 && repeats > 100, "{} pairs, {repeats} repeats", met_at.len());
}

#[test]
fn waypoints_that_could_not_be_followed_are_refused() {
    let check = |area, n| {
        Contacts::waypoints(Waypoints { area: Some(area), ..Waypoints::default() }).check(size(n))
    };
    assert_eq!(check(20_000.0, 16), Ok(()));
    assert_eq!(check(20_001.0, 16), Err(ContactsError::TooSparse { n: size(16), most: 20_000.0 }));
    assert_eq!(check(1.0, 4096), Ok(()));
    assert_eq!(check(1.0, 10_000), Err(ContactsError::TooDense { n: size(10_000), least: 119.0 }));
}
