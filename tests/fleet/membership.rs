//! Agents come, go, die and freeze, and the scheduler restarts.

use std::time::Instant;

use rollcall_proto::ProtocolName;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::support::{Daemon, Fleet, Sandbox, eventually, items, parse};

fn entry<'a>(status: &'a Value, name: &str) -> &'a Value {
    items(&status["agents"]).iter().find(|agent| agent["name"] == name).unwrap_or(&Value::Null)
}

#[test]
fn the_survivors_of_any_kill_are_ranked_again() {
    for protocol in ProtocolName::ALL {
        let mut fleet = Fleet::watchful(10, &format!("--protocol {protocol}"));
        fleet.kill(fleet.holder_of(1));
        fleet.wait_until_ranked();
        fleet.kill(fleet.holder_of(4));
        fleet.wait_until_ranked();
        for survivors in [4, 1] {
            fleet.agents.truncate(survivors);
            fleet.wait_until_ranked();
        }
        assert_eq!(items(&fleet.status()["dropped"]).len(), 9);
    }
}

#[test]
fn n_follows_agents_that_join_and_say_goodbye() {
    // So patient that only the goodbye can explain a smaller n.
    let mut fleet = Fleet::without_agents("--rate max --patience 10min");
    for _ in 0..4 {
        fleet.add_agent("");
        fleet.wait_until_ranked();
    }
    let leaving = fleet.agents.remove(fleet.holder_of(1)).process;
    leaving.signal(Signal::TERM);
    leaving.finish().succeeds();
    fleet.wait_until_ranked();
    assert_eq!(fleet.status()["dropped"], json!([]));
}

#[test]
fn under_up_n_follows_too() {
    let sandbox = Sandbox::new();
    let mut up = sandbox.spawn("up -n 4 --dir fleet --json");
    let file = parse(&up.first_line());
    let pid = Pid::from_raw(file["agents"][0]["pid"].as_i64().unwrap() as i32);
    kill_process(pid.unwrap(), Signal::KILL).unwrap();
    eventually("three are ranked", || {
        let status = sandbox.run("status --dir fleet --json").json();
        if status["n"] == 3 && status["ranked"] == true { Ok(()) } else { Err(status) }
    });
    up.wait_for_log("agent-1 has ended");
}

#[test]
fn a_fixed_n_stays_and_status_says_who_is_missing() {
    let mut fleet = Fleet::without_agents("-n 3 --patience 1s");
    (0..2).for_each(|_| fleet.add_agent(""));
    fleet.wait_until("one is absent", |status| status["absent"] == 1);
    assert!(fleet.run("status").succeeds().contains("missing: 1 agent"));
    fleet.add_agent("");
    fleet.wait_until_ranked();

    fleet.kill(1);
    let status = fleet.wait_until("it is missed", |s| entry(s, "agent-2")["reachable"] == false);
    assert_eq!((&status["n"], &status["ranked"]), (&json!(3), &json!(false)));
    assert!(fleet.run("status").succeeds().contains("unreachable"));
    fleet.run("status --wait 0").fails(&["not ranked"]);
}

#[test]
fn a_restarted_agent_is_the_same_member_at_its_new_address() {
    let mut fleet = Fleet::watchful(3, "--drop-after 10min");
    fleet.kill(1);
    fleet.add_named_agent("agent-2", "");
    fleet.wait_until_ranked();
    assert_eq!(fleet.status()["dropped"], json!([]));
    assert!(!fleet.scheduler.process.log().contains("n=4"));
}

#[test]
fn a_second_agent_of_one_name_is_told_so_and_disturbs_nobody() {
    let mut fleet = Fleet::watchful(3, "--patience 2s");
    let ranks = fleet.ranks();
    fleet.add_named_agent("agent-2", "");
    let mut clone = fleet.agents.pop().unwrap();
    clone.process.wait_for_log("has this name; give each its own with --name");
    assert_eq!(
        (&clone.standing()["rank"], &clone.standing()["stale"]),
        (&Value::Null, &json!(true))
    );
    assert_eq!((fleet.ranks(), &fleet.status()["n"]), (ranks, &json!(3)));
    assert!(!fleet.agents[1].process.log().contains("WARN"));
}

#[test]
fn the_others_meet_on_while_an_agent_is_frozen() {
    for flags in ["", "-n 5"] {
        let fleet = Fleet::watchful(5, flags);
        fleet.agents[2].freeze();
        let frozen_at = Instant::now();
        let status = fleet.wait_until("it is missed", |s| entry(s, "agent-3")["reachable"] != true);
        let meetings = status["meetings"].as_u64().unwrap();
        fleet.wait_until("the rest meet", |s| s["meetings"].as_u64() > Some(meetings + 20));
        println!("stalled for {:?}", frozen_at.elapsed());
        fleet.agents[2].thaw();
        fleet.wait_until_ranked();
    }
}

/// Where a scheduler can start again on the same port, since no other test takes ports there.
const QUIET_LOOPBACK: &str = "--listen 127.0.0.2:0";

#[test]
fn agents_keep_their_ranks_through_a_scheduler_restart() {
    for flags in ["--protocol optimal-silent", "--protocol sublinear", "-n 6"] {
        let flags = format!("{flags} --rate 200 --patience 1s");
        let mut fleet = Fleet::without_agents(&format!("{flags} {QUIET_LOOPBACK}"));
        (0..6).for_each(|_| fleet.add_agent(""));
        fleet.wait_until_ranked();
        let ranks = fleet.ranks();

        fleet.scheduler.process.kill();
        fleet.wait_until_all_say("stale", true);
        assert_eq!(fleet.ranks(), ranks);
        fleet.restart_scheduler(&flags);
        fleet.wait_until_all_say("stale", false);
        fleet.wait_until_ranked();
        assert_eq!(fleet.ranks(), ranks);
    }
}

#[test]
fn so_they_do_when_it_is_only_frozen() {
    let fleet = Fleet::watchful(6, "");
    let ranks = fleet.ranks();
    fleet.scheduler.freeze();
    fleet.wait_until_all_say("stale", true);
    fleet.scheduler.thaw();
    fleet.wait_until_all_say("stale", false);
    fleet.wait_until_ranked();
    assert_eq!(fleet.ranks(), ranks);
}

#[test]
fn agents_may_start_before_their_scheduler() {
    let mut fleet = Fleet::without_agents(QUIET_LOOPBACK);
    fleet.scheduler.process.kill();
    (0..3).for_each(|_| fleet.add_agent(""));
    assert!(fleet.agents.iter().map(Daemon::standing).all(|own| own["n"].is_null()));
    fleet.restart_scheduler("--rate max");
    fleet.wait_until_ranked();
}

#[test]
fn agents_take_another_protocol_from_a_new_scheduler() {
    let mut fleet = Fleet::without_agents(&format!("--rate max --patience 1s {QUIET_LOOPBACK}"));
    (0..4).for_each(|_| fleet.add_agent(""));
    fleet.wait_until_ranked();
    for flags in ["--protocol sublinear", "--protocol sublinear --coins synthetic"] {
        fleet.restart_scheduler(&format!("--rate max --patience 1s {flags}"));
        fleet.wait_until_ranked();
        assert!(fleet.dumps().iter().all(|dump| dump["protocol"] == "sublinear"));
    }
}
