//! One test for each correction in `docs/protocols.md`, which fails without it.

use rollcall_proto::{Constant, Depth, Memory, ProtocolName, Rules, Spec};
use serde_json::{Value, json};

use crate::{
    states::{F, L, collecting, load, meet, resetting, settled, unsettled},
    support::{rules, spec, sublinear},
};

const R: u32 = 10;
const D: u32 = 20;
const E: u32 = 30;

fn optimal_silent(n: usize) -> Rules {
    let overrides = [(Constant::ResetCount, R), (Constant::Delay, D), (Constant::ErrorCount, E)];
    rules(&Spec { overrides: overrides.into(), ..spec(ProtocolName::OptimalSilent) }, n)
}

fn at_depth(depth: u8, n: usize) -> Rules {
    rules(&sublinear(Depth::Fixed(depth)), n)
}

/// Whether two `sublinear` agents reset when they meet. It must not matter who initiates.
fn collide(rules: &Rules, a: &Value, b: &Value) -> bool {
    let states = [meet(rules, a, b), meet(rules, b, a)].concat();
    let resets = states.iter().filter(|state| state["role"].get("resetting").is_some()).count();
    assert!(resets == 0 || resets == states.len(), "{states:?}");
    resets > 0
}

#[test]
fn correction_1_rank_n_is_handed_out() {
    let recruit = |n, parent| meet(&optimal_silent(n), &parent, &unsettled(E));
    assert_eq!(recruit(4, settled(2, 0)), [settled(2, 1), settled(4, 0)]);
    assert_eq!(recruit(5, settled(2, 1)), [settled(2, 2), settled(5, 0)]);
    assert_eq!(recruit(4, settled(2, 1)), [settled(2, 1), unsettled(E - 1)]);
}

#[test]
fn correction_2_an_agent_pulled_into_a_reset_is_a_candidate() {
    for pulled in [settled(3, 0), unsettled(E)] {
        let after = meet(&optimal_silent(4), &resetting(F, R, D), &pulled);
        assert_eq!(after, [resetting(F, R - 1, D), resetting(L, R - 1, D)]);
    }
}

#[test]
fn correction_3_a_reset_spreads_and_ends_from_either_side() {
    let (rules, computing) = (optimal_silent(4), settled(3, 0));
    let spread = meet(&rules, &computing, &resetting(F, R, D));
    assert_eq!(spread, [resetting(L, R - 1, D), resetting(F, R - 1, D)]);

    let dormant = resetting(L, 0, D);
    assert_eq!(meet(&rules, &dormant, &computing), [settled(1, 0), settled(3, 0)]);
    assert_eq!(meet(&rules, &computing, &dormant), [settled(3, 0), settled(1, 0)]);
}

#[test]
fn correction_4_timers_at_zero_do_not_underflow() {
    let after = meet(&optimal_silent(4), &resetting(L, 0, 0), &resetting(F, 0, 5));
    assert_eq!(after, [settled(1, 0), resetting(F, 0, 4)]);
}

#[test]
fn correction_5_namesakes_that_meet_are_a_collision() {
    let agent = |name| collecting(name, None, &["001", "010"], &[]);
    for depth in [0, 1] {
        assert!(collide(&at_depth(depth, 2), &agent("001"), &agent("001")));
        assert!(!collide(&at_depth(depth, 2), &agent("001"), &agent("010")));
    }
}

#[test]
fn correction_6_the_union_includes_both_own_names() {
    let with_ghost = ["001", "111"];
    let listed = collecting("001", Some(1), &with_ghost, &[]);
    let displaced = collecting("010", Some(2), &with_ghost, &[]);
    assert!(collide(&at_depth(1, 2), &listed, &displaced));
}

#[test]
fn correction_7_a_reset_clears_the_tree_and_the_rank() {
    let rules = at_depth(1, 2);
    let timers = |resetcount, delaytimer| {
        let timers = json!({"resetcount": resetcount, "delaytimer": delaytimer});
        json!({"name": "111", "role": {"resetting": timers}})
    };
    let veteran = collecting("001", Some(1), &["001", "010"], &[(1, "010", 3, 5)]);

    let [dormant, _] = meet(&rules, &veteran, &timers(1, 0));
    let [woken, _] = meet(&rules, &dormant, &collecting("010", None, &["010"], &[]));
    assert_eq!(woken, collecting("001", None, &["001"], &[]));
}

#[test]
fn correction_8_no_reverse_path_is_inconsistent() {
    let roster = ["001", "010"];
    let witness = collecting("001", None, &roster, &[(1, "010", 3, 5)]);
    assert!(collide(&at_depth(1, 2), &witness, &collecting("010", None, &roster, &[])));
}

#[test]
fn correction_8_expired_edges_are_kept_and_still_confirm() {
    let (rules, roster) = (at_depth(1, 3), ["00", "01", "10"]);
    let witness = collecting("00", None, &roster, &[(1, "01", 3, 5)]);
    let about_to_expire = collecting("01", None, &roster, &[(1, "00", 3, 1)]);

    let [expired, _] = meet(&rules, &about_to_expire, &collecting("10", None, &roster, &[]));
    assert_eq!(expired["role"]["collecting"]["tree"][0]["timer"], 0);
    assert!(!collide(&rules, &witness, &expired));
}

#[test]
fn correction_9_fields_are_brought_into_range() {
    let n_state = rules(&spec(ProtocolName::NState), 4);
    for (rank, legal) in [(0, 1), (5, 4)] {
        assert_eq!(load(&n_state, json!({"rank": rank})).dump().state, json!({"rank": legal}));
    }
    for (state, legal) in [
        (settled(0, 9), settled(1, 2)),
        (settled(5, 0), settled(4, 0)),
        (unsettled(E + 1), unsettled(E)),
        (resetting(L, R + 1, 0), resetting(L, R, D)),
        (resetting(F, 0, D + 1), resetting(F, 0, D)),
    ] {
        assert_eq!(load(&optimal_silent(4), state).dump().state, legal);
    }
}

#[test]
fn correction_9_rosters_and_trees_are_cut_to_shape() {
    // B = 6, S = 16 and T = 10.
    let rules = at_depth(2, 4);
    let tree = [
        (2, "01", 1, 1),   // Has no parent.
        (1, "00", 0, 99),  // Kept, with its values in range.
        (2, "00", 1, 1),   // Repeats its parent.
        (2, "01", 99, 1),  // Kept likewise.
        (3, "10", 1, 1),   // Too deep.
        (1, "00", 1, 1),   // Repeats its sibling.
        (2, "10", 1, 1),   // Goes with its parent.
        (1, "1111", 1, 1), // Cut from the roster.
    ];
    let state = collecting("10101011", Some(5), &["11", "1111", "01", "00", "01", "10"], &tree);

    let legal_tree = [(1, "00", 1, 10), (2, "01", 16, 1)];
    let legal = collecting("101010", None, &["00", "01", "10", "11"], &legal_tree);
    assert_eq!(load(&rules, state).dump().state, legal);

    let met_itself = collecting("00", None, &["00"], &[(1, "00", 1, 1)]);
    assert_eq!(load(&rules, met_itself).dump().state, collecting("00", None, &["00"], &[]));
}

#[test]
fn correction_9_bytes_are_made_legal_whether_or_not_they_decode() {
    let rules = rules(&spec(ProtocolName::NState), 4);
    for bytes in [vec![], vec![0], vec![200], vec![255, 255]] {
        let rank = Memory::read(&rules, bytes).output().rank.unwrap();
        assert!(rank.get() <= 4);
    }
}
