//! What a spec comes to at a fleet size, and which specs are refused.

use std::{collections::BTreeSet, ops::RangeInclusive};

use rollcall_proto::{
    Constant::{self, Delay, EdgeTimer, ErrorCount, ResetCount, SyncValues},
    Constants, Depth, Fault, Preset, ProtocolName, Rules, Spec, SpecError,
};

use crate::{
    fleet::{assert_ranked, trial},
    support::{for_seeds, rules, size, spec, sublinear},
};

#[test]
fn optimal_silent_has_the_documented_constants() {
    for (preset, n, [r, d, e]) in [
        (Preset::Paper, 16, [167, 199, 80]),
        (Preset::Tuned, 16, [12, 44, 80]),
        (Preset::Paper, 1000, [415, 2415, 5000]),
        (Preset::Tuned, 1, [1, 3, 5]),
    ] {
        let rules = rules(&Spec { preset, ..spec(ProtocolName::OptimalSilent) }, n);
        assert_eq!(rules.constants(), &[(ResetCount, r), (Delay, d), (ErrorCount, e)].into());
        assert_eq!(rules.hold(), 0);
    }
}

#[test]
fn sublinear_has_the_documented_constants() {
    for (preset, depth, n, [r, d, s, t], hold) in [
        (Preset::Paper, Depth::Fixed(1), 16, [167, 179, 256, 16], 700),
        (Preset::Tuned, Depth::Fixed(0), 10, [10, 20, 100, 20], 431),
        (Preset::Tuned, Depth::Fixed(2), 64, [17, 35, 4096, 24], 4198),
        (Preset::Tuned, Depth::Log, 9, [9, 19, 81, 16], 342),
    ] {
        let rules = rules(&Spec { preset, ..sublinear(depth) }, n);
        let expected = [(ResetCount, r), (Delay, d), (SyncValues, s), (EdgeTimer, t)];
        assert_eq!((rules.constants(), rules.hold()), (&expected.into(), hold));
    }
}

#[test]
fn the_default_delay_follows_a_resetcount_that_is_set_alone() {
    let spec = Spec { overrides: [(ResetCount, 20)].into(), ..spec(ProtocolName::OptimalSilent) };
    assert_eq!(rules(&spec, 8).constants()[&Delay], 36);
}

fn with(protocol: ProtocolName, overrides: impl Into<Constants>) -> Spec {
    Spec { overrides: overrides.into(), ..spec(protocol) }
}

/// The accepted values of `constant`, as the refusal of some other value reports them.
fn workable(protocol: ProtocolName, constant: Constant, n: usize) -> RangeInclusive<u32> {
    let refusal = |value| Rules::new(&with(protocol, [(constant, value)]), size(n)).err();
    match refusal(0).or_else(|| refusal(u32::MAX)) {
        Some(SpecError::Unworkable { workable, .. }) => workable,
        other => panic!("{protocol} with an extreme {constant}: {other:?}"),
    }
}

fn least_constants(protocol: ProtocolName, n: usize) -> Constants {
    let least = |&constant| (constant, *workable(protocol, constant, n).start());
    rules(&spec(protocol), n).constants().keys().map(least).collect()
}

#[test]
fn the_least_constants_are_the_documented_ones() {
    assert_eq!(
        least_constants(ProtocolName::OptimalSilent, 16),
        [(ResetCount, 6), (Delay, 16), (ErrorCount, 16)].into()
    );
    assert_eq!(
        least_constants(ProtocolName::Sublinear, 16),
        [(ResetCount, 6), (Delay, 12), (SyncValues, 1), (EdgeTimer, 0)].into()
    );
}

#[test]
fn a_fleet_recovers_with_each_constant_at_its_least_and_with_all() {
    for &protocol in ProtocolName::ALL {
        for n in [1, 2, 3, 4, 16, 64] {
            let least = least_constants(protocol, n);
            let alone = least.clone().into_iter().map(|one| Constants::from([one]));
            for overrides in alone.chain([least]) {
                for_seeds(&rules(&with(protocol, overrides), n), 3, |rules, seed| {
                    assert_ranked(&trial(rules, Fault::WorstCase, seed).unwrap());
                });
            }
        }
    }
}

#[test]
fn rules_that_differ_have_different_fingerprints() {
    let all = [
        rules(&spec(ProtocolName::NState), 4),
        rules(&spec(ProtocolName::NState), 5),
        rules(&spec(ProtocolName::OptimalSilent), 4),
        rules(&with(ProtocolName::OptimalSilent, [(Delay, 99)]), 4),
        rules(&sublinear(Depth::Fixed(1)), 4),
        rules(&sublinear(Depth::Fixed(2)), 4),
    ];
    assert_eq!(all.iter().map(Rules::fingerprint).collect::<BTreeSet<_>>().len(), all.len());
}
