//! Checks `muster` exhaustively at n = 3, one layer at a time, on the real transition.
//!
//! A layer takes those below it as settled, and so has few enough configurations to try each.
//! `docs/muster.md` says what that does and does not show. `bench/check-muster` runs the long ones.

#![allow(clippy::unwrap_used)]

mod ages;
mod claims;
mod explore;
mod flaw;
mod names;
mod parts;

use self::{
    ages::Ages,
    claims::{Claims, Turns},
    explore::{Layer, Verdict, explore},
    flaw::Flaw,
    parts::SEATS,
};

const EQUAL: [u8; 3] = [100; 3];

/// Every way for three agents to differ in who may lead.
const UNEQUAL: [[u8; 3]; 6] = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1]];

/// Every connected graph of three holds a line, so the three lines stand for all.
fn assert_sound(title: &str, layer: &mut impl Layer, middles: &[usize]) {
    for &middle in middles {
        let verdict = explore(layer, middle);
        println!("{title}, agent {middle} in the middle: {verdict:?}");
        assert!(matches!(verdict, Verdict::Sound { legitimate: 1.., .. }), "{title}: {verdict:?}");
    }
}

fn assert_unsound(flaw: Flaw, layer: &mut impl Layer) {
    let verdict = explore(layer, 1);
    println!("with {flaw:?}: {verdict:?}");
    assert!(!matches!(verdict, Verdict::Sound { .. }), "{flaw:?} went unnoticed");
}

/// Names are not compared in this layer, so all three lines are alike.
#[test]
fn names_come_apart_and_false_versions_and_marks_go() {
    assert_sound("names", &mut names::Names::new(None), &[1]);
    for flaw in [Flaw::IgnoresLaterVersions, Flaw::IgnoresNamesakes, Flaw::KeepsItsVersion] {
        assert_unsound(flaw, &mut names::Names::new(Some(flaw)));
    }
}

#[test]
fn a_false_name_is_crowded_out() {
    assert_sound("ages, one false name", &mut Ages::new(1, None), &SEATS);
    for flaw in [Flaw::NeverAges, Flaw::IgnoresAges] {
        assert_unsound(flaw, &mut Ages::new(1, Some(flaw)));
    }
}

#[test]
fn claims_settle() {
    assert_sound("claims", &mut Claims::new(EQUAL, Turns::Equal, None), &[1]);
    for (flaw, priorities) in [
        (Flaw::ForgetsItsClaim, EQUAL),
        (Flaw::NeverMoves, EQUAL),
        (Flaw::NeverGivesUpTheLead, EQUAL),
        (Flaw::IgnoresPriorities, UNEQUAL[0]),
    ] {
        assert_unsound(flaw, &mut Claims::new(priorities, Turns::Equal, Some(flaw)));
    }
}

#[test]
#[ignore = "long; see bench/check-muster"]
fn two_false_names_are_crowded_out() {
    assert_sound("ages, two false names", &mut Ages::new(2, None), &SEATS);
}

#[test]
#[ignore = "long; see bench/check-muster"]
fn claims_settle_on_every_line_under_any_priorities() {
    for priorities in [EQUAL].into_iter().chain(UNEQUAL) {
        let title = format!("claims, priorities {priorities:?}");
        assert_sound(&title, &mut Claims::new(priorities, Turns::Equal, None), &SEATS);
    }
}

#[test]
#[ignore = "long; see bench/check-muster"]
fn claims_settle_with_two_turns() {
    assert_sound("claims, two turns", &mut Claims::new(EQUAL, Turns::Two, None), &SEATS);
}
