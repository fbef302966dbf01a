//! Hosts that lose sight of each other, and find each other again.

use serde_json::json;

use crate::{
    harness::{Fleet, Host, Network, cut, cut_one_way, heal},
    support::{assert_ranked, items},
};

/// Parts the first group from the second.
type Cut = fn(&[&Host], &[&Host]);

const CUT_THE_OTHER_WAY: Cut = |these, those| cut_one_way(those, these);

fn drops_the_far_side_and_takes_it_back(cut: Cut) {
    let network = Network::new();
    let [scheduler, a, b, c, d, e] = &network.hosts();
    let fleet = Fleet::ranked(scheduler, &[a, b, c, d, e], "");

    cut(&[scheduler, a, b, c], &[d, e]);
    fleet.wait_until("the near side is ranked alone", |status| {
        let dropped = items(&status["dropped"]);
        let are_named = ["agent-4", "agent-5"].iter().all(|name| dropped.contains(&json!(name)));
        are_named && status["n"] == 3 && status["confirmed"] == true
    });
    assert_ranked(&items(&fleet.agents_say("rank"))[..3], 3);
    fleet.wait_until_agents_say("stale", json!([false, false, false, true, true]));

    heal(&[scheduler, a, b, c, d, e]);
    fleet.wait_until_every_pair_meets();
    assert_eq!(fleet.status()["dropped"], json!([]));
}

#[test]
fn agents_beyond_a_partition_are_dropped_and_come_back() {
    drops_the_far_side_and_takes_it_back(cut);
}

#[test]
fn agents_that_cannot_hear_are_dropped_and_come_back() {
    drops_the_far_side_and_takes_it_back(cut_one_way);
}

#[test]
fn agents_that_cannot_be_heard_are_dropped_and_come_back() {
    drops_the_far_side_and_takes_it_back(CUT_THE_OTHER_WAY);
}

#[test]
fn at_a_fixed_n_agents_beyond_a_partition_keep_their_seats_and_ranks() {
    let network = Network::new();
    let [scheduler, a, b, c, d] = &network.hosts();
    let fleet = Fleet::ranked(scheduler, &[a, b, c, d], "-n 4");
    let ranks = fleet.wait_until_ranked();

    cut(&[scheduler, a, b], &[c, d]);
    let status = fleet.wait_until_status_shows("reachable", json!([true, true, false, false]));
    assert_eq!((&status["n"], &status["ranked"]), (&json!(4), &json!(false)));
    fleet.wait_until_agents_say("stale", json!([false, false, true, true]));
    fleet.meet(20);

    heal(&[scheduler, a, b, c, d]);
    fleet.wait_until_every_pair_meets();
    assert_eq!(fleet.agents_say("rank"), ranks);
}

fn names_the_pair_and_goes_on(cut: Cut) {
    let network = Network::new();
    let [scheduler, a, b, c, d] = &network.hosts();
    let fleet = Fleet::ranked(scheduler, &[a, b, c, d], "");

    cut(&[a], &[b]);
    fleet.wait_until_status_shows("cannot_reach", json!([["agent-2"], ["agent-1"], [], []]));
    assert_eq!(fleet.meet(100)["n"], 4);
    assert_eq!(fleet.agents_say("stale"), json!([false, false, false, false]));

    heal(&[a, b]);
    fleet.wait_until_every_pair_meets();
    fleet.recovers_from("all-leaders");
}

#[test]
fn status_names_two_agents_that_are_cut_off_from_each_other() {
    names_the_pair_and_goes_on(cut);
}

#[test]
fn status_names_two_agents_that_are_cut_off_one_way() {
    names_the_pair_and_goes_on(cut_one_way);
}

/// The scheduler's verdicts on its agents fall at different moments. The rate is low, so that
/// they fall far apart, and each but the last could pass for the death of one agent.
fn changes_no_rank(cut: Cut) {
    let network = Network::new();
    let [scheduler, a, b, c, d] = &network.hosts();
    let fleet = Fleet::ranked(scheduler, &[a, b, c, d], "--protocol n-state --rate 5");
    let ranks = fleet.wait_until_ranked();

    cut(&[scheduler], &[a, b, c, d]);
    fleet.wait_until("all are dropped", |status| items(&status["dropped"]).len() == 4);
    fleet.wait_until_agents_say("stale", json!([true, true, true, true]));
    assert_eq!(fleet.agents_say("n"), json!([4, 4, 4, 4]));
    assert_eq!(fleet.agents_say("rank"), ranks);

    heal(&[scheduler, a, b, c, d]);
    assert_eq!(fleet.wait_until_ranked(), ranks);
    fleet.meet(10);
    assert_eq!(fleet.agents_say("rank"), ranks);
}

#[test]
fn a_scheduler_that_is_cut_off_changes_no_rank() {
    // Deaf first: that takes one command, and so strikes every agent at the same instant.
    changes_no_rank(|scheduler, agents| cut(agents, scheduler));
}

#[test]
fn a_scheduler_that_cannot_hear_changes_no_rank() {
    changes_no_rank(CUT_THE_OTHER_WAY);
}
