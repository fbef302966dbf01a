//! `up`, and the commands that reach its fleet through `--dir`.

use std::fs;

use rustix::process::Signal;
use serde_json::Value;

use crate::support::{
    Api, Process, Sandbox, assert_recovered, eventually, items, only_trial, parse, seed,
};

/// Starts `up` in `fleet/`, and returns it with its `fleet.json` as soon as that is written.
pub fn start_up(sandbox: &Sandbox, flags: &str) -> (Process, Value) {
    let mut up = sandbox.spawn(&format!("up --dir fleet {flags}"));
    let manifest = up.runs_until("it writes fleet.json", |_| {
        fs::read_to_string(sandbox.path("fleet/fleet.json")).ok()
    });
    (up, parse(&manifest))
}

/// Like [`start_up`], but returns once all n agents are ranked.
pub fn up(sandbox: &Sandbox, n: usize) -> (Process, Value) {
    let started = start_up(sandbox, &format!("-n {n} --rate 400 --patience 30s --seed {}", seed()));
    eventually("the whole fleet is ranked", || {
        let status = sandbox.run("status --dir fleet --wait 60 --json").json();
        if status["n"] == n { Ok(()) } else { Err(status) }
    });
    started
}

#[test]
fn fleet_json_leads_to_the_scheduler_and_to_every_agent() {
    let sandbox = Sandbox::new();
    let (_up, manifest) = up(&sandbox, 3);
    let key = sandbox.read("fleet/keys/operator.key");
    let api = Api::new(manifest["api"].as_str().unwrap()).with_key(&key);
    assert_eq!(api.get("/v1/status").ok()["ranked"], true);

    let result = sandbox.run("inject all-leaders --dir fleet --wait 60 --json").json();
    let trial = only_trial(&result);
    assert_recovered(trial, 3);
    assert_eq!(items(&manifest["agents"]).len(), 3);
    for (index, agent) in items(&manifest["agents"]).iter().enumerate() {
        let name = format!("agent-{}", index + 1);
        let own = Api::new(agent["http"].as_str().unwrap()).get("/v1/self").ok();
        assert_eq!([&agent["name"], &own["name"]], [&name; 2]);
        assert_eq!(own["rank"], trial["ranks"][index]);
        let dump = sandbox.run(&format!("dump {name} --dir fleet")).json();
        assert_eq!(dump["state"]["settled"]["rank"], own["rank"]);
    }
}

#[test]
fn a_directory_serves_one_fleet_at_a_time_and_keeps_its_keys() {
    let sandbox = Sandbox::new();
    let (first, _) = up(&sandbox, 2);
    let key = sandbox.read("fleet/keys/operator.key");
    sandbox.run("up -n 2 --dir fleet").is_refused(&["already running", "--dir"]);
    first.signal(Signal::INT);
    first.finish().succeeds();
    sandbox.run("status --dir fleet").fails(&["no fleet is running", "rollcall up"]);

    let (_second, manifest) = up(&sandbox, 3);
    assert_eq!(items(&manifest["agents"]).len(), 3);
    assert_eq!(sandbox.read("fleet/keys/operator.key"), key);
}
