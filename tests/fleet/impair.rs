//! A bad network, made inside the agents' sockets.

use rollcall_proto::ProtocolName;
use serde_json::json;

use crate::support::{Fleet, Sandbox, assert_recovered, columns, setting};

#[test]
fn every_protocol_recovers_through_loss_and_delay() {
    for protocol in ProtocolName::ALL {
        let fleet = Fleet::ranked(4, &format!("--rate max --protocol {protocol}"));
        fleet.run("impair --loss 0.2 --delay 2 --for 600").succeeds();
        let trial = fleet.trial("clone-leader");
        assert_recovered(&trial, 4);
        assert_eq!(trial["torn"], 0);
    }
}

/// One torn meeting would look like a name collision. `bench/loss` runs this at length.
#[test]
fn a_ranked_sublinear_fleet_keeps_its_ranks_through_loss() {
    let (n, meetings) = (setting("LOSS_AGENTS", 6), setting("LOSS_MEETINGS", 300));
    let patience = setting("LOSS_PATIENCE_MS", 5000);
    let fleet =
        Fleet::ranked(n, &format!("--rate max --protocol sublinear --patience {patience}ms"));
    let ranks = fleet.ranks();
    let delay = setting("LOSS_DELAY_MS", 2);
    fleet.run(&format!("impair --loss 0.2 --delay {delay} --for 86400")).succeeds();

    let before = fleet.status();
    let start = before["meetings"].as_u64().unwrap();
    for passed in (100..=meetings as u64).step_by(100) {
        let status =
            fleet.wait_until("it meets", |s| s["meetings"].as_u64() >= Some(start + passed));
        assert_eq!(status["confirmed"], true, "{status}");
        assert_eq!((&status["torn"], &status["skipped"]), (&json!(0), &before["skipped"]));
    }
    assert_eq!(fleet.ranks(), ranks);
}

#[test]
fn a_cut_off_leader_is_replaced_and_comes_back_by_itself() {
    let fleet = Fleet::watchful(4, "");
    let leader = fleet.status()["leader"].clone();
    let impaired = fleet.run("impair --agents leader --cut --for 5 --json").json();
    assert_eq!(impaired["targets"], json!([leader]));
    let status = fleet.wait_until("three are ranked", |s| s["n"] == 3 && s["ranked"] == true);
    assert_eq!(status["dropped"], json!([leader]));
    fleet.wait_until_ranked();
}

#[test]
fn it_needs_leave_an_end_and_something_to_do() {
    let mut fleet = Fleet::without_agents("-n 1");
    fleet.add_agent("");
    fleet.wait_until_ranked();
    fleet.run("impair --cut --for 5").fails(&["agent-1", "--allow-faults"]);
    fleet.run("impair --cut").is_refused(&["--for"]);
    fleet.run("impair --cut --for 100000").is_refused(&["at most 86400"]);
    fleet.run("impair --bandwidth 9600 --for 5").is_refused(&["--bandwidth", "a unit"]);
    fleet.run("impair --for 5").is_refused(&["--loss"]);
    fleet.run("impair --loss NaN --for 5").is_refused(&["0 to 1"]);
    fleet.run("impair --delay 1e300 --for 5").is_refused(&["10000 ms"]);
}

#[test]
fn a_narrow_link_can_be_replaced_and_ended() {
    let mut fleet = Fleet::ranked(3, "--rate max");
    for (bandwidth, logged) in [("19200bit/s", "19.2kbit/s"), ("8kB/s", "64kbit/s")] {
        fleet.run(&format!("impair --bandwidth {bandwidth} --for 600")).succeeds();
        fleet.agents.iter_mut().for_each(|agent| agent.process.wait_for_log(logged));
    }
    fleet.run("impair --for 0").succeeds();
    // On the narrow link, this many would take longer than any test waits.
    let enough = fleet.status()["meetings"].as_u64().unwrap() + 20_000;
    fleet.wait_until("it is fast again", |status| status["meetings"].as_u64() > Some(enough));
}

#[test]
fn a_campaign_on_a_narrow_link_says_so_in_its_results() {
    let sandbox = Sandbox::new();
    let line = "measure -n 3 --trials 2 --bandwidth 125kB/s --csv trials.csv --json";
    let result = sandbox.run(line).json();
    let run = &result["runs"][0];
    assert_eq!((&result["format"], &run["bandwidth"]), (&json!(3), &json!("1Mbit/s")));
    assert_eq!(run["summary"]["recovered"], 2);
    let column = columns(&sandbox.read("trials.csv"), ["bandwidth_bits_per_second"]);
    assert_eq!(column, [["1000000"], ["1000000"]]);
}

#[test]
fn an_unreachable_agent_does_not_keep_the_others_impaired() {
    let mut fleet = Fleet::watchful(2, "--drop-after 600");
    fleet.agents[0].freeze();
    fleet.wait_until("it is missed", |status| status["agents"][0]["reachable"] == false);
    fleet.run("impair --for 0").fails(&["agent-1", "until its time is up"]);
    fleet.agents[1].process.wait_for_log("an operator impairs the network");
}
