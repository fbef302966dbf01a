//! Wall clocks that are wrong, as on a board that has none of its own.

use std::time::Instant;

use serde_json::json;

use crate::harness::{Fleet, Network, cut, heal};

const YEAR_1970: i64 = 60;
const YEAR_2100: i64 = 4_102_444_860;

#[test]
fn hosts_in_1970_and_in_2100_shake_hands() {
    let network = Network::new();
    let [scheduler, a, b, on_time] = &network.hosts();
    scheduler.set_clock(YEAR_1970);
    a.set_clock(YEAR_1970);
    b.set_clock(YEAR_2100);

    let fleet = Fleet::ranked(scheduler, &[a, b, on_time], "");

    fleet.wait_until_every_pair_meets();
    // The logs show that the processes did see those dates.
    assert!(fleet.scheduler().process.log().contains("1970-01-01"));
    assert!(fleet.agents[0].process.log().contains("1970-01-01"));
    assert!(fleet.agents[1].process.log().contains("2100-01-01"));
}

fn measures_true_seconds(before: i64, after: i64, date_after: &str) {
    let network = Network::new();
    let hosts @ [scheduler, a, b] = &network.hosts();
    hosts.iter().for_each(|host| host.set_clock(before));
    let mut fleet = Fleet::ranked(scheduler, &[a, b], "--protocol n-state");

    // Two leaders that cannot meet hold the trial open while the clocks jump.
    cut(&[a], &[b]);
    fleet.wait_until_status_shows("cannot_reach", json!([["agent-2"], ["agent-1"]]));
    let start = Instant::now();
    let trial = fleet.start_trial("all-leaders");
    fleet.wait_until("the trial is under way", |status| status["ranked"] == false);
    let under_way = Instant::now();
    hosts.iter().for_each(|host| host.set_clock(after));
    let at_least = under_way.elapsed().as_secs_f64();
    heal(&[a, b]);
    let trial = fleet.finish_trial(trial);

    let seconds = trial["seconds"].as_f64().unwrap();
    assert!((at_least..start.elapsed().as_secs_f64()).contains(&seconds), "{trial}");
    fleet.add_agent(scheduler, "127.0.0.1", "");
    fleet.wait_until_ranked();
    assert!(fleet.scheduler().process.log().contains(date_after));
}

#[test]
fn a_clock_that_jumps_ahead_does_not_lengthen_a_trial() {
    measures_true_seconds(YEAR_1970, YEAR_2100, "2100-01-01");
}

#[test]
fn a_clock_that_jumps_back_does_not_shorten_a_trial() {
    measures_true_seconds(YEAR_2100, YEAR_1970, "1970-01-01");
}
