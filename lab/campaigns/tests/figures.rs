//! The simulator against figures that were worked out, or measured with a separate model.

use rollcall_api::Seconds;
use rollcall_contacts::{Contacts, Shape};
use rollcall_lab::{Campaign, Conditions, Spread, Summary, simulate_trial};
use rollcall_proto::{
    Depth, Fault, FleetSize, Preset, ProtocolName, Rules, Schedule, Seed, Spec, Trial, Until,
};

const SEED: Seed = Seed(1);

fn size(n: usize) -> FleetSize {
    FleetSize::new(n).expect("a fleet size")
}

fn recovery(spec: &Spec, n: usize, fault: Fault, trials: u32) -> Spread {
    summary(spec, n, &campaign(trials, None), fault).parallel_time.expect("trials")
}

fn campaign(trials: u32, contacts: Option<Contacts>) -> Campaign {
    let (timeout, conditions) = (Seconds::whole(600), Conditions::default());
    Campaign { trials: 0..trials, seed: SEED, timeout, contacts, start: None, conditions }
}

fn summary(spec: &Spec, n: usize, campaign: &Campaign, fault: Fault) -> Summary {
    let rules = Rules::new(spec, size(n)).expect("rules");
    let trial = |number| simulate_trial(campaign, &rules, (fault, &[]), number).expect("a plan").0;
    let summary = Summary::of(&Vec::from_iter(campaign.trials.clone().map(trial)));
    assert_eq!(summary.not_recovered, 0);
    summary
}

/// Within three standard errors, or the share `margin` if that is more.
#[track_caller]
fn assert_near(found: Spread, expected: f64, margin: f64) {
    let standard_error = (found.ci95.expect("several trials")[1] - found.mean) / 2.0;
    let allowed = (3.0 * standard_error).max(margin * expected);
    assert!((found.mean - expected).abs() <= allowed, "seed {SEED}: {found:?} is not {expected}");
}

#[test]
fn n_state_takes_half_of_n_minus_one_squared_from_its_worst_case() {
    let spec = Spec { protocol: ProtocolName::NState, ..Spec::default() };
    assert_near(recovery(&spec, 16, Fault::WorstCase, 3000), 112.5, 0.0);
    assert_near(recovery(&spec, 5, Fault::WorstCase, 3000), 8.0, 0.0);
}

#[test]
fn an_epidemic_on_the_schedule_takes_its_exact_time() {
    const N: usize = 64;
    let mut schedule = Schedule::new(SEED);
    let mut epidemic = || {
        let (mut infected, mut meetings) = (1u64, 0);
        while infected != u64::MAX {
            let draw = schedule.draw(size(N)).expect("a pair");
            let pair = 1 << draw.initiator | 1 << draw.responder;
            infected |= if infected & pair == 0 { 0 } else { pair };
            meetings += 1;
        }
        size(N).parallel_time(meetings)
    };
    let harmonic: f64 = (1..N).map(|k| 1.0 / k as f64).sum();
    let times = Spread::of((0..20_000).map(|_| epidemic()).collect()).expect("times");
    assert_near(times, (N - 1) as f64 * harmonic / N as f64, 0.0);
}

#[test]
fn a_cloned_leader_is_repaired_in_the_reference_time() {
    use Preset::{Paper, Tuned};
    use ProtocolName::{OptimalSilent, Sublinear};

    for (protocol, depth, n, preset, trials, reference) in [
        (OptimalSilent, 0, 16, Paper, 500, 292.0),
        (OptimalSilent, 0, 16, Tuned, 2000, 54.0),
        (OptimalSilent, 0, 64, Paper, 500, 567.0),
        (OptimalSilent, 0, 64, Tuned, 1000, 207.0),
        (Sublinear, 0, 16, Paper, 200, 276.0),
        (Sublinear, 0, 16, Tuned, 200, 34.0),
        (Sublinear, 0, 64, Tuned, 60, 67.0),
        (Sublinear, 1, 16, Paper, 50, 271.0),
        (Sublinear, 1, 16, Tuned, 100, 28.0),
        (Sublinear, 1, 64, Tuned, 10, 41.0),
        (Sublinear, 2, 16, Tuned, 20, 27.0),
    ] {
        let spec = Spec { protocol, depth: Depth::Fixed(depth), preset, ..Spec::default() };
        assert_near(recovery(&spec, n, Fault::CloneLeader, trials), reference, 0.08);
    }
}

#[test]
fn depth_log_detects_a_cloned_leader_in_the_reference_time() {
    let spec = Spec { protocol: ProtocolName::Sublinear, depth: Depth::Log, ..Spec::default() };
    for (n, trials, reference) in [(8, 100, 0.97), (32, 60, 1.38)] {
        let conditions = Conditions { until: Until::Detection, ..Conditions::default() };
        let campaign = Campaign { conditions, ..campaign(trials, None) };
        let found = summary(&spec, n, &campaign, Fault::CloneLeader);
        assert_near(found.parallel_time.expect("trials"), reference, 0.0);
    }
}

#[test]
fn census_recovers_from_random_states_in_the_reference_time() {
    let spec = Spec { protocol: ProtocolName::Census, ..Spec::default() };
    for (n, trials, reference) in [(5, 2000, 4.8), (16, 400, 9.8), (64, 40, 18.5)] {
        assert_near(recovery(&spec, n, Fault::Random, trials), reference, 0.1);
    }
}

#[test]
fn muster_recovers_from_random_states_in_the_reference_time_or_less() {
    let spec = Spec { protocol: ProtocolName::Muster, ..Spec::default() };
    for (shape, n, trials, roll_call, reference) in [
        (None, 5, 1000, 2.34, 3.2),
        (None, 16, 200, 4.51, 6.0),
        (None, 64, 20, 6.8, 10.3),
        (Some(Shape::Line), 16, 100, 16.1, 18.8),
        (Some(Shape::Ring), 16, 100, 10.0, 13.5),
        (Some(Shape::Grid), 16, 100, 6.6, 8.6),
        (Some(Shape::Star), 16, 100, 6.1, 7.3),
    ] {
        let found = summary(&spec, n, &campaign(trials, shape.map(Contacts::shape)), Fault::Random);
        assert_near(found.roll_call.expect("roll calls"), roll_call, 0.03);
        let mean = found.parallel_time.expect("trials").mean;
        assert!(mean <= 1.05 * reference, "seed {SEED}, {shape:?}, n = {n}: {mean}");
    }
}

#[test]
fn a_summary_is_of_the_recovered_trials_alone() {
    let trial = |recovered, parallel_time| Trial { recovered, parallel_time, ..Trial::default() };
    let times = [2.0, 4.0, 4.0, 4.0, 5.0, 5.0, 7.0, 9.0];
    let trials = times.map(|time| trial(true, time)).into_iter().chain([trial(false, 1e9)]);
    let summary = Summary::of(&Vec::from_iter(trials));
    assert_eq!((summary.trials, summary.recovered, summary.not_recovered), (9, 8, 1));

    let Spread { mean, ci95, median, p95, max } = summary.parallel_time.expect("a spread");
    assert_eq!((mean, median, p95, max), (5.0, 4.5, 9.0, 9.0));
    // t(0.975, 7) · √(32/7) / √8
    assert!((ci95.expect("an interval")[1] - mean - 1.787_49).abs() < 1e-4);
    assert_eq!(Spread::of(vec![3.0]).map(|spread| spread.ci95), Some(None));
}
