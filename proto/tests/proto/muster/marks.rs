//! No fault leaves a mark: once a fleet has recovered, it behaves as one that never had it.

use rand::{RngExt, seq::IndexedRandom};
use rollcall_proto::{Overwrite, Seed};
use serde_json::{Value, json};

use super::{
    cases,
    fleet::{Fleet, World},
};
use crate::support::{ROLL_CALLS_OF_GRACE, extremes_trials, roll_call};

/// Each event has its documented effect, and no other.
fn assert_unmarked(fleet: &mut Fleet, seed: Seed) {
    let (rng, n) = (&mut seed.derive("events").rng(), fleet.agents.len());
    let moved = fleet.ranks_moved_by(|fleet| fleet.kill(rng.random_range(0..n)));
    assert!(moved <= 1, "a death moved {moved} ranks: {fleet}");

    let before = fleet.ranks_by_label();
    fleet.join();
    let seen = fleet.recover();
    let is_kept = |(label, rank): (&String, &u16)| fleet.ranks_by_label()[label] == *rank;
    assert!(
        before.iter().all(is_kept) && !seen.saw_two_leaders,
        "a join, from {before:?}: {fleet}"
    );

    let follower = fleet.seat_of(rng.random_range(2..=n as u16));
    let restart =
        |fleet: &mut Fleet| fleet.agents[follower].memory.overwrite(&Overwrite::Wipe(seed));
    assert_eq!(fleet.ranks_moved_by(restart), 0, "a restart: {fleet}");

    let moved = fleet.ranks_moved_by(|fleet| fleet.agents[follower].priority = 101);
    assert_eq!((moved, fleet.seat_of(1)), (2, follower), "a greater priority: {fleet}");
}

#[test]
fn twenty_roll_calls_after_extremes_every_event_has_its_usual_effect() {
    for (n, knows_n, trials) in [(5, true, 100), (16, true, 10), (5, false, 40), (16, false, 2)] {
        let (world, trials) =
            (World { knows_n, is_rough: false, is_complete: true }, extremes_trials(trials));
        for seed in (0..trials).map(Seed) {
            let mut fleet = Fleet::ranked(world, n, seed);
            let struck = *[1, n / 2, n, n].choose(&mut seed.rng()).unwrap();
            for (seat, agent) in (0..).zip(&mut fleet.agents[..struck]) {
                agent.memory.overwrite(&Overwrite::Extremes(seed.nth(seat)));
            }
            let forgetting = if knows_n { 0.0 } else { Fleet::FORGET_AFTER };
            fleet.run(ROLL_CALLS_OF_GRACE * roll_call(n) + forgetting);
            assert!(fleet.is_ranked(), "{fleet}");
            assert_unmarked(&mut fleet, seed);
        }
        println!("muster, n = {n}, {world:?}: no mark after {trials} trials");
    }
}

#[test]
fn extremes_leave_no_mark_on_sparse_graphs_with_torn_meetings() {
    for (world, seed) in cases(15) {
        let mut fleet = Fleet::ranked(world, 6, seed);
        for (seat, agent) in (0..).zip(&mut fleet.agents) {
            agent.memory.overwrite(&Overwrite::Extremes(seed.nth(seat)));
        }
        fleet.recover();
        fleet.assert_no_rank_changes();
        let moved = fleet.ranks_moved_by(|fleet| fleet.kill(seed.0 as usize % 6));
        assert!(moved <= 1, "a death moved {moved} ranks: {fleet}");
    }
}

#[test]
fn turns_at_their_top_go_back_to_0() {
    for (world, seed) in cases(5) {
        let mut fleet = Fleet::ranked(world, 6, seed);
        for seat in 0..6 {
            fleet.edit(seat, |state| state["own"]["claim"]["turn"] = u32::MAX.into());
        }
        fleet.assert_no_rank_changes();
        for agent in &fleet.agents {
            let state = agent.memory.dump().state;
            assert_eq!([&state["own"]["claim"]["turn"], &state["latest_turn"]], [0, 0], "{fleet}");
        }
    }
}

#[test]
fn a_name_whose_versions_run_out_is_replaced_unnoticed() {
    for (world, seed) in cases(10) {
        let mut fleet = Fleet::ranked(world, 6, seed);
        for seat in 0..6 {
            fleet.edit(seat, |state| state["own"]["version"] = (u64::MAX - 100).into());
        }
        fleet.assert_no_rank_changes();
        let version = |seat: usize| fleet.agents[seat].memory.members()[0].version;
        assert!((0..6).all(|seat| version(seat) < u64::MAX / 2), "{fleet}");
    }
}

const WITHOUT_N: World = World { knows_n: false, is_rough: false, is_complete: true };

/// Plants a false name that has just been heard from, with this claim.
fn plant(fleet: &mut Fleet, claim: Value, priority: u8) {
    let ghost = json!({
        "name": {"generation": 0, "random": 0}, "version": 0, "claim": claim, "gone": false,
        "age_ms": 0, "owner": {"label": "nobody", "priority": priority},
    });
    fleet.edit(fleet.seat_of(2), |state| state["others"].as_array_mut().unwrap().push(ghost));
}

/// Runs for half the time to forget, and holds the fleet to a leader within a few roll calls.
fn assert_soon_led(fleet: &mut Fleet) {
    let leaderless = fleet.run(Fleet::FORGET_AFTER / 2.0);
    assert!(leaderless < 10.0 * roll_call(5), "no leader for {leaderless}: {fleet}");
    assert_eq!(fleet.leaders(), 1, "{fleet}");
}

#[test]
fn a_forged_version_with_a_greater_priority_unseats_nobody() {
    for seed in (0..100).map(Seed) {
        let mut fleet = Fleet::ranked(WITHOUT_N, 5, seed);
        let (leader, victim) = (fleet.seat_of(1), fleet.agents[fleet.seat_of(3)].label.clone());
        fleet.edit(fleet.seat_of(2), |state| {
            let mut others = state["others"].as_array_mut().unwrap().iter_mut();
            let entry = others.find(|entry| entry["owner"]["label"] == *victim).unwrap();
            entry["version"] = (1_u64 << 50).into();
            entry["owner"] = json!({"label": "nobody", "priority": 255});
        });
        assert!(!fleet.recover().saw_no_leader && fleet.seat_of(1) == leader, "{fleet}");
    }
}

#[test]
fn a_leader_that_loses_its_name_is_soon_followed() {
    for seed in (0..100).map(Seed) {
        let mut fleet = Fleet::ranked(WITHOUT_N, 5, seed);
        let leader = fleet.seat_of(1);
        if seed.0 % 2 == 0 {
            fleet.agents[leader].memory.overwrite(&Overwrite::Random(seed));
        } else {
            fleet.edit(fleet.seat_of(2), |state| {
                let mut others = state["others"].as_array_mut().unwrap().iter_mut();
                let entry = others.find(|entry| entry["claim"]["rank"] == 1).unwrap();
                (entry["version"], entry["owner"]["label"]) =
                    ((1_u64 << 50).into(), "nobody".into());
            });
        }
        assert_soon_led(&mut fleet);
    }
}

#[test]
fn a_false_name_hides_no_real_priority() {
    for seed in (0..50).map(Seed) {
        let mut fleet = Fleet::ranked(WITHOUT_N, 5, seed);
        let preferred = fleet.seat_of(3);
        plant(&mut fleet, json!({"rank": 6, "among": 6, "turn": 0}), 255);
        fleet.agents[preferred].priority = 150;
        assert_soon_led(&mut fleet);
        assert_eq!(fleet.seat_of(1), preferred, "{fleet}");
    }
}

#[test]
fn a_false_heir_or_leader_does_not_hold_up_the_succession() {
    let claims = [json!(null), json!({"rank": 1, "among": 9, "turn": 0})];
    for (claim, seed) in claims.iter().flat_map(|it| (0..50).map(move |seed| (it, Seed(seed)))) {
        let mut fleet = Fleet::ranked(WITHOUT_N, 5, seed);
        plant(&mut fleet, claim.clone(), [100, 255][seed.0 as usize % 2]);
        assert_eq!(fleet.run(15.0), 0.0, "{fleet}");
        fleet.say_goodbye(fleet.seat_of(1));
        assert_soon_led(&mut fleet);
    }
}

#[test]
fn the_hub_of_a_star_does_not_pass_over_a_living_heir() {
    for seed in (0..30).map(Seed) {
        let mut fleet = Fleet::ranked(WITHOUT_N, 16, seed);
        let moved = fleet.ranks_moved_by(|fleet| {
            fleet.say_goodbye(fleet.seat_of(1));
            // The earliest name with a rank comes next after the heir.
            let name = |seat: usize| fleet.agents[seat].memory.dump().state["own"]["name"].take();
            let order = |&seat: &usize| ["generation", "random"].map(|it| name(seat)[it].as_u64());
            fleet.make_star((0..15).min_by_key(order).unwrap());
        });
        assert_eq!(moved, 1, "{fleet}");
    }
}

#[test]
fn random_states_leave_no_fleet_without_a_leader_for_long() {
    for seed in (0..200).map(Seed) {
        let mut fleet = Fleet::blank(WITHOUT_N, 5, seed);
        for (seat, agent) in (0..).zip(&mut fleet.agents) {
            agent.memory.overwrite(&Overwrite::Random(seed.nth(seat)));
        }
        let leaderless = fleet.run(Fleet::FORGET_AFTER);
        assert!(leaderless < 15.0 * roll_call(5), "no leader for {leaderless}: {fleet}");
    }
}

#[test]
fn a_leader_that_is_merely_silent_is_waited_for_and_a_greater_priority_keeps_its_rank() {
    for seed in (0..20).map(Seed) {
        let mut fleet = Fleet::ranked(WITHOUT_N, 5, seed);
        fleet.kill(fleet.seat_of(1));
        fleet.agents[0].priority = 200;
        let before = fleet.ranks_by_label();
        fleet.run(0.8 * Fleet::FORGET_AFTER);
        assert_eq!(fleet.ranks_by_label(), before, "{fleet}");
    }
}
