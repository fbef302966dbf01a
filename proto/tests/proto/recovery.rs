//! Self-stabilization: a fleet becomes ranked from anywhere, and stays so.

use rollcall_proto::{Fault, PlanError, Protocol, ProtocolName, Rules, Seed};
use serde_json::Value;

use crate::{
    fleet::{Fleet, assert_ranked, assert_recovers, trial},
    states::{F, L, load, resetting, settled},
    support::{for_all_rules, for_seeds, rules, spec, typed},
};

#[test]
fn every_fault_is_recovered_from() {
    for_all_rules(&[1, 2, 3, 4, 7], 4, |rules, seed| {
        // `set` and `start` write bytes, as the faults that copy do.
        let applies =
            |fault: &&Fault| !fault.needs_states() && fault.applies_to(rules.spec().protocol);
        for &fault in Fault::ALL.iter().filter(applies) {
            match trial(rules, fault, seed) {
                Err(PlanError::NoFollower) if rules.n().get() == 1 => {}
                result => {
                    let trial = result.unwrap();
                    assert!(trial.recovered, "no recovery from {fault}");
                    assert_ranked(&trial);
                }
            }
        }
    });
}

#[test]
fn faults_that_copy_and_the_worst_case_always_break_the_ranking() {
    for_all_rules(&[2, 5], 2, |rules, seed| {
        for fault in [Fault::CloneLeader, Fault::AllLeaders, Fault::NoLeader, Fault::WorstCase] {
            assert!(trial(rules, fault, seed).unwrap().meetings > 0, "{fault}");
        }
    });
}

#[test]
fn ghosts_and_forged_histories_change_one_agent() {
    fn check<P: Protocol>(protocol: &P, rules: &Rules, seed: Seed) {
        for fault in [Fault::Ghosts, Fault::ForgedHistory] {
            let mut fleet = Fleet::ranked(protocol, seed);
            let before = fleet.states.clone();
            fleet.inject(fault, rules, seed).unwrap();
            let changed = before.iter().zip(&fleet.states).filter(|(old, new)| old != new);
            assert_eq!(changed.count(), 1, "{fault}");
        }
    }
    for &protocol in ProtocolName::ALL.iter().filter(|protocol| protocol.has_rosters()) {
        for_seeds(&rules(&spec(protocol), 5), 20, |rules, seed| typed!(check(rules, seed)));
    }
}

#[test]
fn a_ranked_fleet_keeps_its_ranks_and_a_silent_one_its_states() {
    fn check<P: Protocol>(protocol: &P, _: &Rules, seed: Seed) {
        let mut fleet = Fleet::ranked(protocol, seed);
        let (outputs, states) = (fleet.outputs(), fleet.states.clone());
        for _ in 0..2000 {
            fleet.meet();
            assert_eq!(fleet.outputs(), outputs);
            assert!(protocol.hold() > 0 || fleet.states == states);
        }
    }
    for_all_rules(&[2, 3, 8], 3, |rules, seed| typed!(check(rules, seed)));
}

/// `start` gives the `optimal-silent` state for each of the seats 1..=n.
fn assert_recovers_from(start: fn(u16) -> Value) {
    for n in [2, 3, 8, 16] {
        for_seeds(&rules(&spec(ProtocolName::OptimalSilent), n), 10, |rules, seed| {
            let agents: Vec<_> = (1..=n as u16).map(|seat| load(rules, start(seat))).collect();
            assert_recovers(&agents, seed);
        });
    }
}

#[test]
fn optimal_silent_recovers_when_many_leaders_wake() {
    assert_recovers_from(|_| resetting(L, 0, 1));
}

#[test]
fn optimal_silent_recovers_when_a_reset_begins_without_a_candidate() {
    // Loading cuts both timers down to R and D, which makes the agent a triggered one.
    assert_recovers_from(|seat| match seat {
        1 => resetting(F, u32::MAX, u32::MAX),
        rank => settled(rank, 0),
    });
}

#[test]
fn the_worst_case_of_n_state_takes_its_exact_mean_time() {
    let rules = rules(&spec(ProtocolName::NState), 16);
    let time = |seed| trial(&rules, Fault::WorstCase, Seed(seed)).unwrap().parallel_time;
    let mean = (0..400).map(time).sum::<f64>() / 400.0;
    // (n − 1)² / 2, within four standard errors.
    assert!((mean - 112.5).abs() < 6.0, "{mean}");
}

/// Users keep seeds to repeat a run. If this changes, so have all of their results.
#[test]
fn a_seed_gives_the_same_trial_as_ever() {
    let summary = |&protocol: &ProtocolName| {
        let trial = trial(&rules(&spec(protocol), 6), Fault::Random, Seed(7)).unwrap();
        let ranks: Vec<_> = trial.ranks.iter().flatten().map(|rank| rank.get()).collect();
        format!("{protocol}: {ranks:?} after {}", trial.meetings)
    };
    let expected = [
        "n-state: [2, 3, 4, 1, 5, 6] after 83",
        "optimal-silent: [5, 2, 3, 1, 6, 4] after 121",
        "sublinear: [3, 2, 6, 4, 1, 5] after 99",
        "census: [5, 3, 6, 2, 4, 1] after 25",
        "muster: [6, 2, 1, 5, 4, 3] after 12",
    ];
    assert_eq!(ProtocolName::ALL.iter().map(summary).collect::<Vec<_>>(), expected);
}
