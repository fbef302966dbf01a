//! `sublinear` with synthetic coins. The tests that run over all rules cover it too.

use rand::RngExt;
use rollcall_proto::{
    Coin, Coins, Constant, Depth, Fault, Memory, Overwrite, Protocol, ProtocolName, Rules, Seed,
    Spec, SpecError,
};
use serde_json::{Value, json};

use crate::{
    fleet::{Fleet, assert_ranked, assert_recovers, trial},
    states::{collecting, load, meet},
    support::{for_seeds, rules, size, spec, sublinear, synthetic, typed},
};

const ONE: Depth = Depth::Fixed(1);

fn for_small_fleets(seeds: u64, check: impl Fn(&Rules, Seed)) {
    for depth in [0, 1, 2].map(Depth::Fixed) {
        for n in [3, 4] {
            for_seeds(&rules(&synthetic(depth), n), seeds, &check);
        }
    }
}

fn dormant(name: &str, delaytimer: u32) -> Value {
    json!({"name": name, "role": {"resetting": {"resetcount": 0, "delaytimer": delaytimer}}})
}

fn harvesting(mut state: Value, turn: &str, pool: u32) -> Value {
    state["harvest"] = json!({"turn": turn, "pool": pool});
    state
}

#[test]
fn any_two_coins_give_the_same_meeting() {
    fn check<P: Protocol>(protocol: &P, rules: &Rules, seed: Seed) {
        let rng = &mut seed.rng();
        let mut fleet = Fleet::ranked(protocol, seed);
        fleet.inject(Fault::Random, rules, seed).unwrap();
        for _ in 0..300 {
            let [first, second] = [Coin(rng.random()), Coin(rng.random())].map(|coin| {
                let (mut a, mut b) = (fleet.states[0].clone(), fleet.states[1].clone());
                protocol.meet(&mut a, &mut b, coin);
                (a, b)
            });
            assert_eq!(first, second);
            fleet.meet();
        }
    }
    for_small_fleets(10, |rules, seed| typed!(check(rules, seed)));
}

#[test]
fn only_an_alg_that_meets_a_flip_gains_a_bit_and_it_is_heads_for_the_initiator() {
    let rules = rules(&synthetic(ONE), 4);
    let before = |turn| harvesting(dormant("1", 9), turn, 0b1);
    let after = |name, turn, pool| harvesting(dormant(name, 8), turn, pool);
    for (a, b, expected) in [
        ("alg", "flip", [after("11", "flip", 0b11), after("1", "alg", 0b1)]),
        ("flip", "alg", [after("1", "alg", 0b1), after("10", "flip", 0b10)]),
        ("alg", "alg", [after("1", "flip", 0b1), after("1", "flip", 0b1)]),
        ("flip", "flip", [after("1", "alg", 0b1), after("1", "alg", 0b1)]),
    ] {
        assert_eq!(meet(&rules, &before(a), &before(b)), expected);
    }
}

#[test]
fn both_agents_record_the_sync_value_that_their_pools_give() {
    let agent = |name, pool| harvesting(collecting(name, None, &[name], &[]), "alg", pool);
    for state in meet(&rules(&synthetic(ONE), 4), &agent("0", 20), &agent("1", 3)) {
        assert_eq!(state["role"]["collecting"]["tree"][0]["sync"], (20 + 3) % 16 + 1);
    }
}

#[test]
fn fresh_agents_are_all_alike() {
    let rules = rules(&synthetic(ONE), 4);
    let expected = harvesting(dormant("", rules.constants()[&Constant::Delay]), "alg", 0);
    for seed in [Seed(1), Seed(2)] {
        assert_eq!(Memory::fresh(&rules, seed).dump().state, expected);
    }
}

#[test]
fn only_a_pair_is_refused() {
    for n in 1..=5 {
        let refusal = Rules::new(&synthetic(ONE), size(n)).err();
        assert_eq!(refusal, (n == 2).then_some(SpecError::SyntheticPair));
    }
}

#[test]
fn dormancy_is_longer_and_the_least_that_is_accepted_works() {
    // At n = 16, R and B are both 12.
    assert_eq!(rules(&synthetic(ONE), 16).constants()[&Constant::Delay], 12 + 8 * 12);
    let delayed = |delay| Spec { overrides: [(Constant::Delay, delay)].into(), ..synthetic(ONE) };
    for (n, name_bits) in [(3, 5), (4, 6), (16, 12), (64, 18)] {
        let refusal = Rules::new(&delayed(4 * name_bits - 1), size(n));
        assert!(matches!(refusal, Err(SpecError::Unworkable { .. })));
        for_seeds(&rules(&delayed(4 * name_bits), n), 3, |rules, seed| {
            assert_ranked(&trial(rules, Fault::CloneLeader, seed).unwrap());
        });
    }
}

#[test]
fn the_smallest_fleets_recover_from_every_fault() {
    for_small_fleets(40, |rules, seed| {
        for &fault in Fault::ALL.iter().filter(|fault| !fault.needs_states()) {
            assert_ranked(&trial(rules, fault, seed).unwrap());
        }
    });
}

/// Nothing but the order of meetings tells these agents apart.
#[test]
fn the_smallest_fleets_of_clones_recover_whatever_their_turns() {
    for_small_fleets(20, |rules, seed| {
        let n = rules.n().count();
        let mut any = Memory::fresh(rules, seed);
        any.overwrite(&Overwrite::Random(seed));
        let leader = collecting("", Some(1), &["", "0", "1", "00"], &[]);
        for state in [any.dump().state, leader, dormant("", 0), dormant("111111", u32::MAX)] {
            for flips in 0..=n {
                let turn = |seat| if seat < flips { "flip" } else { "alg" };
                let clone = |seat| load(rules, harvesting(state.clone(), turn(seat), u32::MAX));
                assert_recovers(&Vec::from_iter((0..n).map(clone)), seed);
            }
        }
    });
}

#[test]
fn the_smallest_fleets_recover_from_any_bytes() {
    for_small_fleets(200, |rules, seed| {
        let rng = &mut seed.rng();
        let agent = |seat| {
            let mut agent = Memory::fresh(rules, seed);
            agent.overwrite(&Overwrite::Random(seed.nth(seat)));
            let mut bytes = agent.encode();
            for _ in 0..rng.random_range(0..4) {
                let at = rng.random_range(0..bytes.len());
                bytes[at] = rng.random();
            }
            Memory::read(rules, bytes)
        };
        assert_recovers(&Vec::from_iter((0..rules.n().get().into()).map(agent)), seed);
    });
}

#[test]
fn a_state_gains_or_loses_its_harvest_to_suit_the_fleet() {
    let (plain, with_harvest) = (dormant("1", 3), harvesting(dormant("1", 3), "alg", 0));
    assert_eq!(load(&rules(&synthetic(ONE), 4), plain.clone()).dump().state, with_harvest);

    let agent = load(&rules(&sublinear(ONE), 4), with_harvest);
    assert_eq!(agent.dump().state, plain);
    // One byte more would change what `garbage` and `bit-flip` do with every seed.
    assert_eq!(agent.encode(), [0b11, 1, 0, 3]);
}

#[test]
fn the_protocols_that_flip_no_coins_ignore_the_setting() {
    for protocol in [ProtocolName::NState, ProtocolName::OptimalSilent] {
        for n in [2, 5] {
            let [random, synthetic] = [Coins::Random, Coins::Synthetic].map(|coins| {
                trial(&rules(&Spec { coins, ..spec(protocol) }, n), Fault::Random, Seed(1)).unwrap()
            });
            assert_eq!(random, synthetic);
        }
    }
}
