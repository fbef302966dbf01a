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
fn on_a_trace_the_limit_is_whole_laps_of_its_slowest_roll_call() {
    // A lap takes 2 meetings and 20 s, and a roll call 3 meetings.
    let contacts = trace(3, &[(0, 0, [0, 1]), (0, 0, [1, 2])]).given_up_after(9);
    let series = contacts.series(size(3), Seed(0));
    let limits = |protocol, overrides: &[_]| {
        let spec =
            Spec { protocol, overrides: overrides.iter().copied().collect(), ..Spec::default() };
        let found = baseline(&spec, 3, Some(&contacts), &series);
        let seconds = found.complete(Trial::default(), 0).limit_seconds;
        (found.hold, found.cutoff().unwrap(), seconds.unwrap())
    };
    assert_eq!(limits(ProtocolName::NState, &[]), (0, 28, 280.0));
    assert_eq!(limits(ProtocolName::Muster, &[]), (35, 63, 280.0), "its own hold is the longer");
    let without_n = [(Constant::ForgetAfter, 100_000), (Constant::MostNames, 9)];
    assert_eq!(limits(ProtocolName::Muster, &without_n), (35, 73, 380.0), "five more, to forget");
}

#[test]
fn every_trial_has_the_same_limit_however_short_its_own_roll_call_is() {
    let burst = (0..12).map(|at| (at, at, [[0, 1], [1, 2], [0, 2]][at as usize % 3]));
    let lull = (1..=40).map(|hour| (3600 * hour, 3600 * hour, [0, 1]));
    let bursty = trace(3, &Vec::from_iter(burst.chain(lull)));
    let spec = Spec { protocol: ProtocolName::Muster, ..Spec::default() };
    for (contacts, n) in [(bursty, 3), (Contacts::shape(Shape::Line), 32)] {
        let trials = Vec::from_iter((0..20).map(|seed| {
            // Each has contacts of its own, as another process would.
            let contacts = contacts.clone().meeting_every(Contacts::MEET_EVERY);
            let series = contacts.series(size(n), Seed(seed));
            baseline(&spec, n, Some(&contacts), &series).complete(Trial::default(), 0)
        }));
        let roll_calls = || trials.iter().map(|trial| trial.roll_call.unwrap());
        let (shortest, longest) =
            (roll_calls().fold(f64::MAX, f64::min), roll_calls().fold(0.0, f64::max));
        assert!(
            longest > 1.2 * shortest && trials[0].limit.unwrap() > 30.0 * longest,
            "{trials:?}"
        );
        assert!(trials.iter().all(|trial| trial.limit == trials[0].limit), "{trials:?}");
    }
}

#[test]
fn a_trial_says_when_in_the_trace_it_began_and_how_often_that_was_looped() {
    // A lap takes 120 s.
    let contacts = trace(3, &[(0, 0, [0, 1]), (100, 100, [1, 2])]);
    let places = (0..20).map(|seed| {
        let series = contacts.series(size(3), Seed(seed));
        let trial = baseline(&Spec::default(), 3, Some(&contacts), &series)
            .complete(Trial::default(), 140_000);
        (trial.fault_at_seconds.unwrap() as u64, trial.loops.unwrap())
    });
    assert_eq!(BTreeSet::from_iter(places), [(0, 1), (100, 2)].into());
}
