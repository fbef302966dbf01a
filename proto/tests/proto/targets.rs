//! Whom a fault strikes, and with what.

use std::collections::BTreeSet;

use rollcall_proto::{Fault, Overwrite, Plan, PlanError, ProtocolName, Seed, Targets};

const FLEET: &[(&str, bool)] = &[("ant", false), ("bee", true), ("cat", false), ("dog", false)];
const LEADER: usize = 1;

fn agents(words: &[&str]) -> Targets {
    Targets::Agents(words.iter().map(|&word| word.into()).collect())
}

fn choose(targets: &Targets, fleet: &[(&str, bool)]) -> Result<Vec<usize>, PlanError> {
    targets.choose(fleet, None, &mut Seed(0).rng())
}

fn plan(fault: Fault, targets: Option<Targets>, seed: u64) -> Plan {
    Plan::new(fault, targets.as_ref(), ProtocolName::Sublinear, FLEET, Seed(seed)).unwrap()
}

fn struck(plan: &Plan) -> Vec<usize> {
    plan.overwrites(&[]).map(|(seat, _)| seat).collect()
}

#[test]
fn names_and_roles_choose_each_seat_once() {
    assert_eq!(choose(&agents(&["dog", "leader", "bee"]), FLEET), Ok(vec![LEADER, 3]));
    assert_eq!(choose(&agents(&["cat", "all"]), FLEET), Ok(vec![0, 1, 2, 3]));
}

#[test]
fn a_fraction_is_rounded_up() {
    for (share, count) in [(1e-12, 1), (0.07, 7), (0.071, 8), (1.0, 100)] {
        assert_eq!(choose(&Targets::Fraction(share), &[("", false); 100]).unwrap().len(), count);
    }
}

#[test]
fn impossible_targets_are_refused() {
    let refusal = |targets, fleet| choose(&targets, fleet).unwrap_err();
    assert_eq!(refusal(agents(&["eel"]), FLEET), PlanError::UnknownAgent("eel".into()));
    assert_eq!(refusal(agents(&[]), FLEET), PlanError::Count { count: 0, n: 4 });
    assert_eq!(refusal(agents(&["leader"]), &[("ant", false)]), PlanError::NoLeader);
    assert_eq!(refusal(agents(&["follower"]), &[("bee", true)]), PlanError::NoFollower);
    for count in [0, 5] {
        assert_eq!(refusal(Targets::Count(count), FLEET), PlanError::Count { count, n: 4 });
    }
    for share in [0.0, -0.5, 1.1, f64::NAN] {
        assert!(matches!(refusal(Targets::Fraction(share), FLEET), PlanError::Fraction(_)));
    }
}

#[test]
fn impossible_faults_are_refused() {
    let protocol = ProtocolName::NState;
    let refusal = |fault| Plan::new(fault, None, protocol, FLEET, Seed(0)).unwrap_err();
    assert_eq!(refusal(Fault::Set), PlanError::IncompleteSet);
    for fault in [Fault::Ghosts, Fault::ForgedHistory] {
        assert_eq!(refusal(fault), PlanError::NotApplicable { fault, protocol });
    }
}

#[test]
fn each_fault_has_its_default_targets() {
    for &fault in Fault::ALL {
        let possible = match fault {
            Fault::Set => continue,
            Fault::NoLeader => vec![vec![LEADER]],
            Fault::CloneLeader | Fault::Ghosts | Fault::ForgedHistory => {
                vec![vec![0], vec![2], vec![3]]
            }
            _ => vec![vec![0, 1, 2, 3]],
        };
        let seen: BTreeSet<_> = (0..50).map(|seed| struck(&plan(fault, None, seed))).collect();
        assert_eq!(Vec::from_iter(seen), possible, "{fault}");
    }
}

#[test]
fn a_copy_comes_from_the_right_source_and_strikes_it_last() {
    for seed in 0..20 {
        let clone = |count| plan(Fault::CloneLeader, Some(Targets::Count(count)), seed);
        assert_eq!(clone(3).source, Some(LEADER));
        assert_eq!(struck(&clone(3)), [0, 2, 3]);
        assert_eq!(struck(&clone(4)), [0, 1, 2, 3]);

        let no_leader = plan(Fault::NoLeader, None, seed);
        assert_ne!(no_leader.source.unwrap(), LEADER);
        assert!(no_leader.overwrites(&[vec![9]]).eq([(LEADER, Overwrite::Bytes(vec![9]))]));
    }
}

#[test]
fn each_target_gets_its_own_randomness() {
    let overwrites: Vec<_> = plan(Fault::Random, None, 0).overwrites(&[]).collect();
    assert!(overwrites.windows(2).all(|pair| pair[0].1 != pair[1].1));
}
