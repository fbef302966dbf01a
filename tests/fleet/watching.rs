//! What people and their tools see of a fleet: history, pace, tickets, `watch`, metrics and logs.

use std::{
    io::Write,
    process::{Command, Stdio},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use axum::{Router, routing::get};
use rollcall_net::http::Server;
use serde_json::{Value, json};
use tokio::task::spawn_blocking;

use crate::support::{Fleet, items, parse};

#[test]
fn the_history_holds_a_fault_its_phases_and_its_recovery() {
    let fleet = Fleet::ranked(6, "");
    let trial = fleet.trial("all-leaders");

    let history = fleet.api().get("/v1/history").ok();
    let [fault] = items(&history["faults"]) else { panic!("{history}") };
    assert_eq!((&fault["fault"], &fault["targets"]), (&json!("all-leaders"), &json!(6)));
    let recovery = items(&history["recoveries"]).last().unwrap();
    assert_eq!(recovery["fault"], "all-leaders");
    for field in ["meetings", "seconds", "leader_kept"] {
        assert_eq!(recovery[field], trial[field], "{field}");
    }
    let last = items(&history["samples"]).last().unwrap();
    assert_eq!((&last["ranks_held"], &last["phases"]), (&json!(6), &json!({"settled": 6})));
    let newest = fleet.api().get(&format!("/v1/history?since={}", last["at_ms"])).ok();
    assert_eq!(newest["samples"], json!([last]));
}

#[test]
fn a_paused_fleet_takes_a_fault_and_then_exactly_the_steps_that_it_is_given() {
    let fleet = Fleet::ranked(6, "--rate max");
    let steer = |steer: Value| fleet.api().post("/v1/pace", steer);
    assert_eq!(steer(json!({"paused": true})).ok()["paused"], true);
    // An injection first waits for the meetings that are out.
    let meetings_after_a_fault = || {
        fleet.run("inject all-leaders").succeeds();
        fleet.status()["meetings"].as_u64().unwrap()
    };
    let before = meetings_after_a_fault();

    steer(json!({"step": 2})).ok();
    fleet.wait_until("two steps are taken", |status| status["meetings"] == before + 2);
    fleet.run("inject wipe").succeeds();
    assert_eq!(fleet.status()["meetings"], before + 2);

    assert_eq!(steer(json!({"paused": false, "rate": 500})).ok()["rate"], 500.0);
    fleet.wait_until_ranked();
    assert_eq!(steer(json!({"rate": "default"})).ok()["rate"], "max");
    steer(json!({"rate": 0})).is_error(400, "0.001");
}

#[test]
fn a_link_admits_without_showing_the_key_and_to_its_own_fleet_only() {
    let (fleet, other) = (Fleet::ranked(2, ""), Fleet::without_agents(""));
    let link = fleet.run("page").succeeds();
    let (page, ticket) = link.split_once("#ticket=").unwrap();

    assert_eq!(page, format!("{}/", fleet.scheduler.api.url));
    assert!(!fleet.sandbox.read("keys/operator.key").contains(ticket.trim()));
    let holder = fleet.scheduler.api.with_key(ticket);
    assert_eq!(holder.get("/v1/status").ok()["n"], 2);
    holder.post("/v1/tickets", "").is_error(401, "operator.key");
    other.scheduler.api.with_key(ticket).get("/v1/status").is_error(401, "operator.key");
}

#[test]
fn watch_prints_a_line_for_each_change() {
    let fleet = Fleet::ranked(3, "");
    let start = |flags| {
        let api = &fleet.scheduler.api.url;
        fleet.sandbox.spawn(&format!("watch --api {api} --key keys/operator.key {flags}"))
    };
    let (mut json, mut text) = (start("--json"), start(""));
    assert_eq!(parse(&json.first_line())["ranked"], true);
    assert!(text.first_line().starts_with("3 agents, ranked, agent-"));

    fleet.trial("wipe");

    json.runs_until("it tells of the recovery", |watch| {
        let last = serde_json::from_str::<Value>(watch.printed().lines().last()?).ok()?;
        (last["last_recovery"]["fault"] == "wipe").then_some(())
    });
    text.runs_until("it tells", |watch| watch.printed().find("recovered from wipe in"));
}

#[test]
fn metrics_count_meetings_resets_recoveries_and_a_new_leader() {
    let mut fleet = Fleet::watchful(4, "");
    let counts = ["resets_total", "recovery_seconds_count", "leader_changes_total"];
    let read = |fleet: &Fleet| counts.map(|it| fleet.scheduler.metric(&format!("rollcall_{it}")));
    let before = read(&fleet);

    fleet.kill(fleet.holder_of(1));
    fleet.wait_until_ranked();

    let after = read(&fleet);
    assert!(before.iter().zip(after).all(|(&old, new)| new > old), "{before:?}, {after:?}");
    assert_eq!(fleet.scheduler.metric("rollcall_connections"), 3.0);
    let leader = &fleet.agents[fleet.holder_of(1)];
    assert_eq!(leader.metric("rollcall_agent_leader"), 1.0);
    for name in counts.into_iter().chain(["meetings_total", "sent_bytes_total", "connections"]) {
        assert!(leader.metric(&format!("rollcall_agent_{name}")) > 0.0, "{name}");
    }
}

#[test]
#[ignore = "needs promtool; .ci/run asks for it"]
fn promtool_accepts_the_metrics_and_the_rules_name_only_those() {
    let (fleet, with_quorum) = (Fleet::ranked(2, ""), Fleet::unscheduled(1, "--quorum 1"));
    let scrapes =
        [&fleet.scheduler, &with_quorum.agents[0]].map(|daemon| daemon.api.get("/metrics").ok());
    let text = String::from_iter(scrapes.iter().map(|scrape| scrape.as_str().unwrap()));
    let mut promtool =
        Command::new("promtool").args(["check", "metrics"]).stdin(Stdio::piped()).spawn().unwrap();
    promtool.stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
    assert!(promtool.wait().unwrap().success());

    let rules = concat!(env!("CARGO_MANIFEST_DIR"), "/deploy/prometheus/alerts.yaml");
    assert!(Command::new("promtool").args(["check", "rules", rules]).status().unwrap().success());
    let rules = std::fs::read_to_string(rules).unwrap();
    let words = rules.split(|c: char| !c.is_ascii_lowercase() && c != '_');
    for name in words.filter(|word| word.starts_with("rollcall_")) {
        assert!(text.contains(&format!("\n{name} ")), "no {name}");
    }
}

#[test]
fn logs_can_be_json() {
    let mut fleet = Fleet::without_agents("--log-format json");
    fleet.add_agent("");
    fleet.scheduler.process.wait_for_log("new size");

    let lines = Vec::from_iter(fleet.scheduler.process.log().lines().map(parse));
    let joined = lines.iter().find(|line| line["message"] == "joined").unwrap();
    assert_eq!((&joined["level"], &joined["agent"]), (&json!("INFO"), &json!("agent-1")));
}

#[tokio::test]
async fn round_trips_are_shown_where_known_and_their_jitter_is_no_change() {
    let fleet = spawn_blocking(|| Fleet::ranked(2, "")).await.unwrap();
    let (status, asked) = (fleet.status(), Arc::new(AtomicUsize::new(0)));
    // The first answer is an older daemon's. From the sixth on, meetings are paused.
    let answer = async move || {
        let (mut status, count) = (status, asked.fetch_add(1, Relaxed));
        for agent in status["agents"].as_array_mut().unwrap() {
            agent.as_object_mut().unwrap().remove("round_trip_ms");
        }
        if count > 0 {
            status["agents"][0]["round_trip_ms"] = json!(600 + count);
        }
        status["paused"] = json!(count >= 5);
        status.to_string()
    };
    let server = Server::bind(([127, 0, 0, 1], 0).into()).await.unwrap();
    let flags = format!("--api {} --key keys/operator.key", server.addr());
    tokio::spawn(server.serve(Router::new().route("/v1/status", get(answer))));
    let look = move || {
        let status = || fleet.sandbox.run(&format!("status {flags}")).succeeds();
        assert!(!status().contains("ROUND TRIP"));
        let text = status();
        assert!(text.contains("ROUND TRIP") && text.contains("601.0 ms\n"), "{text}");
        let mut watch = fleet.sandbox.spawn(&format!("watch --json {flags}"));
        let lines = watch.runs_until("it shows the pause", |watch| {
            Some(watch.printed()).filter(|lines| lines.contains(r#""paused":true"#))
        });
        assert_eq!(lines.lines().count(), 2, "{lines}");
    };
    spawn_blocking(look).await.unwrap();
}
