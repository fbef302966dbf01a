//! Each key opens its own role in its own fleet, and nothing else.

use std::{fs, os::unix::fs::PermissionsExt};

use serde_json::{Value, json};

use crate::support::{Daemon, Fleet, LOOPBACK, Sandbox, items};

const FILES: [&str; 3] = ["keys/agent.key", "keys/operator.key", "keys/scheduler.key"];

#[test]
fn keygen_writes_three_private_keys_and_prints_none() {
    let sandbox = Sandbox::new();
    let keygen = sandbox.run("keygen keys");
    assert_eq!(keygen.code, Some(0), "{keygen:#?}");
    for file in FILES {
        assert_eq!(fs::metadata(sandbox.path(file)).unwrap().permissions().mode() & 0o777, 0o600);
        assert!(!format!("{keygen:?}").contains(sandbox.read(file).trim()));
    }
}

#[test]
fn keygen_never_overwrites() {
    let sandbox = Sandbox::with_keys();
    let keys = FILES.map(|file| sandbox.read(file));
    sandbox.run("keygen keys").is_refused(&["never overwritten"]);
    assert_eq!(FILES.map(|file| sandbox.read(file)), keys);

    // Nor does it complete a set, whose keys would then be of two fleets.
    FILES[..2].iter().for_each(|file| fs::remove_file(sandbox.path(file)).unwrap());
    sandbox.run("keygen keys").is_refused(&["scheduler.key"]);
    assert_eq!(sandbox.list("keys"), ["scheduler.key"]);
    assert_eq!(sandbox.read(FILES[2]), keys[2]);
}

#[test]
fn a_scheduler_makes_keys_once_and_shares_only_the_agents() {
    let sandbox = Sandbox::new();
    let line = "scheduler --key keys/scheduler.key --keygen --share-agent-key shared";
    drop(Daemon::start(&sandbox, line));
    let keys = FILES.map(|file| sandbox.read(file));
    drop(Daemon::start(&sandbox, line));
    assert_eq!(FILES.map(|file| sandbox.read(file)), keys);
    assert_eq!(sandbox.list("shared"), ["agent.key"]);
    assert_eq!(sandbox.read("shared/agent.key"), keys[0]);
    let mode = fs::metadata(sandbox.path("shared/agent.key")).unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o600);

    let start = |flags| {
        sandbox.run(&format!("scheduler --keygen {flags} {LOOPBACK} --supervised --log error"))
    };
    start("--key other/scheduler.key --share-agent-key shared").is_refused(&["never overwritten"]);
    assert_eq!(sandbox.read("shared/agent.key"), keys[0]);
    start("--key misnamed.key").is_refused(&["scheduler.key"]);
}

#[test]
fn the_api_admits_only_this_fleets_operator() {
    let fleet = Fleet::ranked(2, "");
    fleet.sandbox.run("keygen other").succeeds();
    let dumps = fleet.dumps();

    let keyless = &fleet.scheduler.api;
    let wrong_keys = ["keys/agent.key", "keys/scheduler.key", "other/operator.key"];
    let clients = wrong_keys.map(|file| keyless.with_key(&fleet.sandbox.read(file)));
    for client in clients.iter().chain([keyless, &keyless.with_key("nonsense")]) {
        client.get("/v1/status").is_error(401, "operator.key");
        client.get("/v1/agents/agent-1/state").is_error(401, "operator.key");
        client.post("/v1/inject", json!({"fault": "random"})).is_error(401, "operator.key");
    }
    for key in wrong_keys {
        for command in ["status", "dump agent-1", "inject random"] {
            let line = format!("{command} --api {} --key {key}", keyless.url);
            fleet.sandbox.run(&line).is_refused(&["operator.key"]);
        }
    }
    assert_eq!(fleet.dumps(), dumps);
}

#[test]
fn a_client_takes_its_fleet_from_the_environment() {
    let fleet = Fleet::ranked(2, "");
    let api = fleet.scheduler.api.url.as_str();
    let env = [("ROLLCALL_API", api), ("ROLLCALL_OPERATOR_KEY", "keys/operator.key")];
    assert_eq!(fleet.sandbox.spawn_with_env("status --json", &env).finish().json()["n"], 2);
}

#[test]
fn a_daemon_starts_only_with_its_own_roles_key() {
    let fleet = Fleet::without_agents("-n 1");
    let agent = format!("agent --scheduler {}", fleet.scheduler.addr);
    for (command, key, needed) in [
        ("scheduler", "agent.key", "give scheduler.key"),
        ("scheduler", "operator.key", "give scheduler.key"),
        (&agent, "scheduler.key", "give agent.key"),
        (&agent, "operator.key", "give agent.key"),
    ] {
        let line = format!("{command} --key keys/{key} {LOOPBACK} --supervised");
        fleet.sandbox.run(&line).is_refused(&[key, needed]);
    }
}

#[test]
fn an_agent_takes_no_other_agent_for_its_scheduler() {
    let fleet = Fleet::ranked(1, "");
    let line = format!("agent --key keys/agent.key --scheduler {}", fleet.agents[0].addr);
    let mut misled = Daemon::start(&fleet.sandbox, &line);
    misled.process.wait_for_log("holds the agent's key, not the scheduler's");
    assert_eq!(misled.standing()["n"], Value::Null);
}

#[test]
fn an_agent_of_another_fleet_cannot_join() {
    let fleet = Fleet::without_agents("-n 1");
    let line = format!("agent --key keys/agent.key --scheduler {}", fleet.scheduler.addr);
    let elsewhere = Sandbox::with_keys();
    let mut stranger = Daemon::start(&elsewhere, &line);
    stranger.process.wait_for_log("no keys of one fleet");
    assert_eq!(stranger.standing()["n"], Value::Null);
    assert!(items(&fleet.status()["agents"]).is_empty());
}
