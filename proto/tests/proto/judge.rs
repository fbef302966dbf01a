//! `Tally` and `Recovery`, against counts made the slow way.

use std::collections::{BTreeMap, BTreeSet};

use proptest::{collection::vec, option, prelude::*, sample::select, test_runner::RngSeed};
use rollcall_proto::{Output, Phase, Recovery, Stages, Tally, Trial};

use crate::support::size;

/// A fleet of two, a character per agent: its rank, `r` for resetting or `u` for unsettled.
fn pair(agents: &str) -> Tally {
    let output = |agent| match agent {
        b'r' => Output::unranked(Phase::Dormant),
        b'u' => Output::unranked(Phase::Unsettled),
        digit => Output::settled((digit - b'0').into()),
    };
    Tally::new(size(2), agents.bytes().map(output))
}

/// Judges a pair that changes at the given meetings, the first of them 0.
fn judge(changes: &[(u64, &str)], hold: u64, end: u64) -> Trial {
    let mut recovery = Recovery::new(&pair(changes[0].1), hold);
    for &(meetings, agents) in &changes[1..] {
        recovery.observe(meetings, &pair(agents));
    }
    recovery.finish(end)
}

#[test]
fn recovery_is_the_last_time_that_the_fleet_became_ranked() {
    let trial = judge(&[(0, "11"), (4, "12"), (8, "rr"), (20, "21"), (24, "12")], 10, 30);
    assert_eq!((trial.recovered, trial.meetings, trial.parallel_time), (true, 20, 10.0));
}

#[test]
fn a_recovery_counts_only_once_it_has_held() {
    let verdict = |end| {
        let trial = judge(&[(0, "11"), (4, "12")], 10, end);
        (trial.recovered, trial.meetings)
    };
    assert_eq!(verdict(13), (false, 13));
    assert_eq!(verdict(14), (true, 4));
}

#[test]
fn a_harmless_fault_takes_no_time() {
    let trial = judge(&[(0, "12")], 10, 10);
    assert_eq!((trial.recovered, trial.meetings, trial.timeline.len()), (true, 0, 1));
}

#[test]
fn the_reset_stage_runs_from_the_first_reset_to_the_end_of_the_last() {
    let changes = [(0, "11"), (2, "rr"), (6, "uu"), (8, "r1"), (12, "u1"), (18, "21")];
    let trial = judge(&changes, 0, 18);
    assert_eq!(trial.stages, Stages { detection: 1.0, reset: 5.0, ranking: 3.0 });
    assert_eq!((trial.time_with_several_leaders, trial.time_without_leader), (1.0, 3.0));
}

#[test]
fn without_a_reset_it_is_all_ranking() {
    let trial = judge(&[(0, "11"), (6, "12")], 0, 6);
    assert_eq!(trial.stages, Stages { ranking: 3.0, ..Stages::default() });
}

/// The output of an agent in a fleet of three, which may be a rank above n.
fn output() -> impl Strategy<Value = Output> {
    prop_oneof![
        4 => (1..=4_u16).prop_map(Output::settled),
        1 => select(Phase::ALL).prop_map(Output::unranked),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_tally_equals_a_recount(
        changes in vec((0..3_usize, option::weighted(0.9, output())), 1..60),
    ) {
        let mut outputs = [None; 3];
        let mut tally = Tally::new(size(3), []);
        for (seat, new) in changes {
            tally.replace(std::mem::replace(&mut outputs[seat], new), new);

            let known = || outputs.iter().flatten();
            let ranks = known().filter_map(|output| output.rank).map(|rank| rank.get());
            let held: BTreeSet<_> = ranks.filter(|&rank| rank <= 3).collect();
            let mut phases = BTreeMap::new();
            known().for_each(|output| *phases.entry(output.phase).or_insert(0) += 1);
            let resetting = known().any(|o| matches!(o.phase, Phase::Propagating | Phase::Dormant));

            let sample = tally.sample(0);
            prop_assert_eq!(sample.leaders as usize, known().filter(|o| o.leads()).count());
            prop_assert_eq!(sample.ranks_held as usize, held.len());
            prop_assert_eq!(sample.phases, phases);
            prop_assert_eq!(tally.is_ranked(), held.len() == 3);
            prop_assert_eq!(tally.is_resetting(), resetting);
        }
    }

    #[test]
    fn stages_add_up_and_the_timeline_is_true_and_bounded(
        spells in vec((select(&["12", "21", "11", "r1", "uu"][..]), 1..3000_u64), 1..20),
        hold in 0..2000_u64,
    ) {
        let mut end = 0;
        let mut changes = Vec::new();
        for (agents, length) in spells {
            changes.push((end, agents));
            end += length;
        }
        let trial = judge(&changes, hold, end);

        let Stages { detection, reset, ranking } = trial.stages;
        prop_assert_eq!(detection + reset + ranking, trial.parallel_time);

        let times: Vec<_> = trial.timeline.iter().map(|sample| sample.meetings).collect();
        prop_assert!(times.len() <= 128 && times.is_sorted_by(|a, b| a < b));
        prop_assert_eq!((times[0], times[times.len() - 1]), (0, trial.meetings));
        for sample in &trial.timeline {
            let (_, agents) = changes.iter().rfind(|&&(at, _)| at <= sample.meetings).unwrap();
            prop_assert_eq!(sample, &pair(agents).sample(sample.meetings));
        }
    }
}
