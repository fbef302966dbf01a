//! The count of states, against a search for all that are legal.

use std::collections::BTreeSet;

use rollcall_proto::{
    Constant::{self, Delay, EdgeTimer, ErrorCount, ResetCount, SyncValues},
    Depth, ProtocolName, Rules, Spec,
};
use serde_json::{Value, json};

use crate::{
    states::{collecting, load, resetting, settled, unsettled},
    support::{rules, size, spec},
};

/// Any state becomes a legal one, so candidates that cover all legal ones give their number.
#[track_caller]
fn assert_counts(rules: &Rules, candidates: impl Iterator<Item = Value>) {
    let legal = BTreeSet::from_iter(candidates.map(|state| load(rules, state).encode()));
    assert_eq!(rules.state_bits().unwrap().exp2().round() as usize, legal.len());
}

#[test]
fn the_silent_protocols_have_linearly_many() {
    assert_counts(
        &rules(&spec(ProtocolName::NState), 7),
        (0..10).map(|rank| json!({"rank": rank})),
    );

    let overrides = [(ResetCount, 4), (Delay, 6), (ErrorCount, 9)].into();
    let rules = rules(&Spec { overrides, ..spec(ProtocolName::OptimalSilent) }, 5);
    let candidates = (0..12).flat_map(|a| (0..12).map(move |b| (a, b))).flat_map(|(a, b)| {
        [settled(a as u16, b as u8), unsettled(a), resetting(true, a, b), resetting(false, a, b)]
    });
    assert_counts(&rules, candidates);
    assert_eq!(rules.state_bits().unwrap().exp2().round(), 15.0 + 10.0 + 2.0 * 11.0);
}

#[test]
fn sublinear_has_a_state_for_each_name_rank_roster_and_tree() {
    let overrides = [(ResetCount, 2), (Delay, 3), (SyncValues, 1), (EdgeTimer, 1)].into();
    let rules = rules(&Spec { overrides, ..spec(ProtocolName::Sublinear) }, 2);
    let names = Vec::from_iter((1..16).map(|word: u8| format!("{word:b}")[1..].to_owned()));
    let mut rosters = vec![vec![]];
    for (at, first) in names.iter().enumerate() {
        rosters.push(vec![first.as_str()]);
        rosters.extend(names[..at].iter().map(|second| vec![second.as_str(), first]));
    }
    let mut candidates = Vec::new();
    for name in &names {
        for (count, delay) in (0..4).flat_map(|count| (0..5).map(move |delay| (count, delay))) {
            let timers = json!({"resetcount": count, "delaytimer": delay});
            candidates.push(json!({"name": name, "role": {"resetting": timers}}));
        }
        for (roster, rank) in
            rosters.iter().flat_map(|it| [None, Some(1), Some(2)].map(|rank| (it, rank)))
        {
            let edges =
                roster.iter().flat_map(|&other| [0, 1].map(|timer| vec![(1, other, 1, timer)]));
            candidates
                .extend(edges.chain([vec![]]).map(|tree| collecting(name, rank, roster, &tree)));
        }
    }
    assert_counts(&rules, candidates.into_iter());
}

#[test]
fn each_level_of_a_tree_multiplies_the_bits_by_about_n() {
    let bits = |depth| {
        let spec = Spec { depth: Depth::Fixed(depth), ..spec(ProtocolName::Sublinear) };
        Rules::simulated(&spec, size(64)).unwrap().state_bits().unwrap()
    };
    assert!((55.0..65.0).contains(&(bits(3) / bits(2))), "{} and {}", bits(2), bits(3));
    assert_eq!(rules(&spec(ProtocolName::Muster), 4).state_bits(), None);
}

#[test]
fn a_protocol_lists_the_constants_that_it_takes() {
    for &protocol in ProtocolName::ALL {
        let overrides = Constant::ALL.iter().map(|&letter| (letter, 100)).collect();
        let rules = rules(&Spec { overrides, ..spec(protocol) }, 4);
        assert!(rules.constants().keys().eq(protocol.constants()), "{protocol}");
    }
}
