//! The roll call against a plain count, and the limits that follow from it.

use std::collections::BTreeSet;

use rollcall_contacts::{Baseline, Contacts, Meetings, RollCall, Series, Shape, Waypoints};
use rollcall_proto::{Constant, ProtocolName, Rules, Seed, Spec, Trial};

use crate::{size, trace};

fn baseline(spec: &Spec, n: usize, contacts: Option<&Contacts>, series: &Series) -> Baseline {
    let mut roll_call = RollCall::new(&Rules::new(spec, size(n)).unwrap(), contacts, series);
    std::iter::repeat_with(|| roll_call.advance(7)).flatten().next().unwrap()
}

#[test]
fn it_ends_when_all_have_heard_of_all() {
    let shapes = Shape::ALL.map(Contacts::shape);
    for contacts in shapes.into_iter().chain([Contacts::waypoints(Waypoints::default())]) {
        for (n, seed) in [1, 2, 3, 64, 65].into_iter().zip((0..).map(Seed)) {
            let mut series = contacts.series(size(n), seed);
            let found = baseline(&Spec::default(), n, Some(&contacts), &series);

            let mut heard = Vec::from_iter((0..n).map(|seat| BTreeSet::from([seat])));
            let mut meetings = 0;
            while heard.iter().any(|of| of.len() < n) {
                let draw = series.draw().unwrap();
                let both = &heard[draw.initiator] | &heard[draw.responder];
                (heard[draw.initiator], heard[draw.responder]) = (both.clone(), both);
                meetings += 1;
            }
            let trial = found.complete(Trial::default(), 0);
            assert_eq!(trial.roll_call, Some(size(n).parallel_time(meetings)), "{contacts:?}");
            let seconds = contacts.has_own_time().then(|| series.now_ms() as f64 / 1e3);
            assert_eq!(trial.roll_call_seconds, seconds);
        }
    }
}

/// Past 4,096 agents it takes several passes. The last agent here is the last to be heard of.
#[test]
fn a_large_fleet_waits_for_its_slowest_news() {
    const N: u16 = 4100;
    let inward = (1..N).map(|seat| [0, seat]);
    let rows = (0..).zip(inward).map(|(at, pair)| (at, at, pair));
    let contacts = trace(N.into(), &Vec::from_iter(rows));
    for seed in (0..3).map(Seed) {
        let series = contacts.series(size(N.into()), seed);
        let trial =
            baseline(&Spec::default(), N.into(), None, &series).complete(Trial::default(), 0);
        // One lap brings all news to the centre, and the next takes it to all but the last.
        assert_eq!(
            trial.roll_call,
            Some(size(N.into()).parallel_time(2 * 4099 - 1)),
            "seed {seed}"
        );
    }
}

#[test]
fn the_hold_and_the_cutoff_are_counted_in_roll_calls() {
    // A roll call takes 3 meetings and 20 s.
    let contacts = trace(3, &[(0, 0, [0, 1]), (0, 0, [1, 2])]).given_up_after(10);
    let series = contacts.series(size(3), Seed(0));
    let limits = |protocol, overrides: &[_]| {
        let spec =
            Spec { protocol, overrides: overrides.iter().copied().collect(), ..Spec::default() };
        let Baseline { hold, cutoff, .. } = baseline(&spec, 3, Some(&contacts), &series);
        (hold, cutoff.unwrap())
    };
    assert_eq!(limits(ProtocolName::NState, &[]), (0, 30));
    assert_eq!(limits(ProtocolName::Muster, &[]), (35, 65), "its own hold is the longer");
    let without_n = [(Constant::ForgetAfter, 100_000), (Constant::MostNames, 9)];
    assert_eq!(limits(ProtocolName::Muster, &without_n), (35, 80), "five more, to forget");

    let (line, muster) = (Contacts::shape(Shape::Line), ProtocolName::Muster);
    let spec = Spec { protocol: muster, ..Spec::default() };
    let found = baseline(&spec, 64, Some(&line), &line.series(size(64), Seed(0)));
    let meetings = (64.0 * found.complete(Trial::default(), 0).roll_call.unwrap()) as u64;
    assert_eq!((found.hold, found.cutoff), (2 * meetings, Some(52 * meetings)));
}
