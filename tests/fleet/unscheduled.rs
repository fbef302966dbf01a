//! Fleets without a scheduler.

use rollcall_net::{
    Endpoint, Key, LinkError, Role,
    message::{AgentId, Hello},
};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::support::{
    Daemon, Fleet, Sandbox, assert_ranked, assert_recovered, cores, eventually, items, parse, seed,
};

/// Slow to suspect, so that a loaded machine does not look like a dead agent.
const PATIENT: &str = "--patience 10s";

#[test]
fn whoever_is_killed_the_rest_are_ranked_and_take_joiners() {
    let mut fleet = Fleet::unscheduled(7, "");
    fleet.kill(0);
    fleet.wait_until_ranked();
    fleet.add_named_agent("latecomer", "");
    fleet.wait_until_ranked();
    fleet.kill(fleet.holder_of(1));
    fleet.wait_until_ranked();

    fleet.agents.truncate(1);
    fleet.wait_until_ranked();
    assert_eq!(fleet.agents[0].standing()["stale"], true);
    assert!(!items(&fleet.status()["dropped"]).is_empty());
}

#[test]
fn a_goodbye_needs_no_patience_and_the_leader_stays() {
    let mut fleet = Fleet::unscheduled(3, "--patience 10min");
    let leader = fleet.status()["leader"].clone();
    for _ in 0..2 {
        let leaver = fleet.agents.remove(fleet.holder_of(2)).process;
        leaver.signal(Signal::TERM);
        leaver.finish().succeeds();
        fleet.wait_until_all_say("n", fleet.agents.len());
        fleet.wait_until_all_say("stale", false);
        eventually("ranked", || {
            fleet.ranks().contains(&json!(fleet.agents.len())).then_some(()).ok_or(())
        });
    }
    assert_eq!(fleet.agents[0].standing()["name"], leader);
}

#[test]
fn an_agent_that_was_frozen_or_cut_off_comes_back() {
    let fleet = Fleet::unscheduled(4, "");
    fleet.agents[2].freeze();
    fleet.wait_until("it is dropped", |status| status["n"] == 3 && status["ranked"] == true);
    fleet.agents[2].thaw();
    fleet.wait_until_ranked();

    fleet.run("impair --agents agent-4 --cut --for 8").succeeds();
    fleet.wait_until("it is dropped", |status| status["n"] == 3);
    fleet.wait_until_ranked();
}

#[test]
fn every_protocol_recovers_and_any_agent_serves_the_fleet() {
    for protocol in ["n-state", "optimal-silent", "sublinear", "census", "muster"] {
        let mut fleet = Fleet::unscheduled(4, &format!("{PATIENT} --protocol {protocol}"));
        for fault in ["random", "all-leaders"] {
            fleet.agents.rotate_left(1);
            assert_recovered(&fleet.trial(fault), 4);
            fleet.wait_until_ranked();
        }
        assert_eq!(fleet.run("dump agent-3").json()["protocol"], protocol);
    }
}

#[test]
fn agents_that_call_each_other_at_once_refuse_and_go_on() {
    for n in [2, 3] {
        let fleet = Fleet::unscheduled(n, &format!("{PATIENT} --rate max"));
        fleet.run("impair --delay 2 --for 600").succeeds();
        let before = fleet.status();
        let has_risen = |now: &Value, count: &str, by| {
            now[count].as_u64() > before[count].as_u64().map(|old| old + by)
        };
        let after = fleet.wait_until("calls cross", |now| has_risen(now, "busy", 20));
        fleet.wait_until("they meet on", |now| {
            now["meetings"].as_u64() > after["meetings"].as_u64()
        });
        assert_eq!(after["torn"], 0);
    }
}

#[test]
fn the_pace_slows_when_ranked_and_a_pause_holds_every_agent() {
    let mut fleet = Fleet::without_scheduler(PATIENT);
    (0..3).for_each(|_| fleet.add_agent("--allow-faults"));
    fleet.wait_until_ranked();
    fleet.wait_until("it is slow", |status| status["rate"].as_f64() < Some(10.0));

    fleet.api().post("/v1/pace", json!({"paused": true})).ok();
    fleet.run("inject wipe").succeeds();
    let paused = fleet.status();
    assert!(paused["rate"].as_f64() < Some(10.0), "the injection has quickened {paused}");
    assert_eq!(fleet.ranks(), [json!(null), json!(null), json!(null)]);

    fleet.api().post("/v1/pace", json!({"step": 1})).ok();
    fleet.wait_until("a meeting shows the fault", |status| status["rate"].as_f64() > Some(10.0));
    fleet.api().post("/v1/pace", json!({"paused": false})).ok();
    fleet.wait_until_ranked();
}

#[test]
fn recovery_takes_about_as_many_meetings_as_in_the_simulator() {
    let fleet = Fleet::unscheduled(8, &format!("{PATIENT} --rate 30"));
    let flags = format!("--fault random --seed {} --json", seed());
    let real = fleet.run(&format!("measure --trials 15 {flags}")).json();
    let line = format!("simulate -n 8 --protocol census --trials 200 {flags}");
    let simulated = fleet.sandbox.run(&line).json();

    let mean = |result: &Value| result["runs"][0]["summary"]["parallel_time"]["mean"].as_f64();
    let ratio = mean(&real).unwrap() / mean(&simulated).unwrap();
    assert!((1.0 / 1.5..1.5).contains(&ratio), "{ratio}");
    assert_eq!(real["runs"][0]["sampled_ms"], 10);
}

#[test]
fn another_protocol_or_constant_is_refused_with_the_reason() {
    let fleet = Fleet::unscheduled(2, PATIENT);
    for (flags, reason) in [("--protocol n-state", "runs (n-state)"), ("--constant Q=9", "Q=9")] {
        let line = format!("agent --key keys/agent.key --join {} {flags}", fleet.agents[1].addr);
        let mut stranger = Daemon::start(&fleet.sandbox, &format!("{line} {PATIENT}"));
        stranger.process.wait_for_log(reason);
        assert_eq!(stranger.standing()["rank"], json!(null));
        assert_eq!(fleet.status()["n"], 2);
    }
}

#[test]
fn two_agents_of_one_name_are_both_ranked_and_told_apart() {
    let mut fleet = Fleet::unscheduled(1, PATIENT);
    fleet.add_named_agent("agent-1", "");
    fleet.agents[1].process.wait_for_log("--name");
    let status = fleet.wait_until("ranked", |status| status["n"] == 2 && status["ranked"] == true);
    assert!(status["agents"][1]["name"].as_str().unwrap().starts_with("agent-1~"), "{status}");
}

#[tokio::test]
async fn an_agents_key_gives_no_power_over_another() {
    let mut fleet = Fleet::unscheduled(1, PATIENT);
    fleet.add_agent("");
    fleet.wait_until_ranked();
    let as_agent = fleet.agents[0].api.with_key(&fleet.sandbox.read("keys/agent.key"));
    as_agent.post("/v1/inject", json!({"fault": "wipe"})).is_error(401, "operator.key");
    fleet.api().post("/v1/inject", json!({"fault": "wipe"})).is_error(403, "--allow-faults");

    let key = Key::load(&fleet.sandbox.path("keys/agent.key"), Role::Agent).unwrap();
    let caller = Endpoint::bind(([127, 0, 0, 1], 0).into(), &key).unwrap();
    let connection = caller.connect(fleet.agents[0].addr.parse().unwrap(), Role::Agent).await;
    let refusal = caller.greet(connection.unwrap(), &Hello::Operate { to: AgentId(0) }).await;
    assert!(matches!(refusal, Err(LinkError::Refused(why)) if why.contains("only operator.key")));
}

#[test]
fn up_ranks_64_agents_and_outlives_the_one_that_served_it() {
    let _turn = cores::all();
    let sandbox = Sandbox::new();
    let mut up = sandbox.spawn("up -n 64 --dir fleet --no-scheduler --patience 2s --json");
    let file = parse(&up.first_line());
    assert_eq!((&file["scheduler"], &file["api"]), (&json!(null), &file["agents"][0]["http"]));
    let wait_until_ranked = |n: usize| {
        let status = eventually("the fleet is ranked", || {
            let finished = sandbox.run("status --dir fleet --wait 5 --json");
            let status = serde_json::from_str::<Value>(&finished.stdout).unwrap_or_default();
            if status["ranked"] == true && status["n"] == n { Ok(status) } else { Err(finished) }
        });
        assert_eq!(status["protocol"], "census");
        assert_ranked(
            &Vec::from_iter(items(&status["agents"]).iter().map(|a| a["rank"].clone())),
            n,
        );
    };
    wait_until_ranked(64);

    let first = Pid::from_raw(file["agents"][0]["pid"].as_i64().unwrap() as i32).unwrap();
    kill_process(first, Signal::KILL).unwrap();
    wait_until_ranked(63);
}
