//! A mistake gets one line that says what to do, and the right exit code.
//!
//! Mistakes in a fault are in `faults`, and keys of the wrong role in `keys`.

use std::net::{TcpListener, UdpSocket};

use serde_json::json;
use tokio::net::TcpSocket;

use crate::support::{Daemon, Fleet, LOOPBACK, Sandbox, eventually};

/// Every command that chooses a protocol.
fn starters() -> [String; 3] {
    let scheduler = format!("scheduler --key keys/scheduler.key {LOOPBACK} --supervised");
    ["demo".into(), "up --dir fleet".into(), scheduler]
}

#[test]
fn a_fleet_that_cannot_work_is_refused_before_anything_starts() {
    let sandbox = Sandbox::with_keys();
    for command in starters() {
        for (flags, words) in [
            ("-n 0", ["0", "from 1 to"]),
            ("-n 3 --protocol raft", ["raft", "optimal-silent"]),
            ("-n 3 --constant R=0", ["R = 0", "give a value from"]),
            ("-n 3 --rate 0", ["--rate", "max"]),
            ("-n 65 --protocol sublinear --depth log", ["16 MiB", "--depth 3"]),
            ("-n 100 --protocol sublinear --depth 3", ["16 MiB", "--depth 2"]),
        ] {
            sandbox.run(&format!("{command} {flags}")).is_refused(&words);
        }
    }
    assert_eq!(sandbox.list("."), ["keys"]);
}

#[test]
fn the_depth_that_a_refusal_names_is_accepted() {
    let fleet = Fleet::without_agents("-n 65 --protocol sublinear --depth 3");
    assert_eq!(fleet.status()["n"], 65);
}

#[test]
fn demo_refuses_a_fault_that_it_cannot_inject() {
    let sandbox = Sandbox::new();
    sandbox.run("demo --fault meteor").is_refused(&["meteor", "clone-leader"]);
    sandbox.run("demo --fault ghosts").is_refused(&["ghosts", "optimal-silent"]);
}

#[test]
fn simulate_refuses_the_fault_that_needs_real_agents() {
    Sandbox::new().run("simulate --fault wipe,membership").is_refused(&["rollcall measure"]);
}

#[test]
fn a_missing_or_damaged_key_is_named() {
    let fleet = Fleet::without_agents("-n 1");
    fleet.sandbox.write("cut.key", &fleet.sandbox.read("keys/agent.key")[..40]);
    for command in [
        format!("scheduler {LOOPBACK}"),
        format!("agent {LOOPBACK} --scheduler {}", fleet.scheduler.addr),
        format!("status --api {}", fleet.scheduler.api.url),
    ] {
        fleet.sandbox.run(&command).is_refused(&["--key"]);
        for key in ["absent.key", "cut.key"] {
            fleet.sandbox.run(&format!("{command} --key {key}")).is_refused(&[key, "keygen"]);
        }
    }
}

#[test]
fn a_port_in_use_is_named_with_its_flag() {
    let fleet = Fleet::without_agents("-n 1");
    let udp = UdpSocket::bind("127.0.0.1:0").unwrap();
    let tcp = TcpListener::bind("127.0.0.1:0").unwrap();
    let [udp_addr, tcp_addr] = [udp.local_addr(), tcp.local_addr()].map(|a| a.unwrap().to_string());
    for command in [
        "scheduler --key keys/scheduler.key".into(),
        format!("agent --key keys/agent.key --scheduler {}", fleet.scheduler.addr),
    ] {
        let run = |listen: &str, http: &str| {
            fleet.sandbox.run(&format!("{command} --listen {listen} --http {http} --supervised"))
        };
        run(&udp_addr, "127.0.0.1:0").is_refused(&[&udp_addr, "in use", "--listen"]);
        run("127.0.0.1:0", &tcp_addr).is_refused(&[&tcp_addr, "in use", "--http"]);
    }
}

#[test]
fn a_client_says_that_the_scheduler_is_absent() {
    // Bound but not listening: the port refuses connections, and no other test can take it.
    let closed = TcpSocket::new_v4().unwrap();
    closed.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let addr = closed.local_addr().unwrap().to_string();
    let sandbox = Sandbox::with_keys();
    for command in ["status", "dump agent-1", "inject random"] {
        let line = format!("{command} --api http://{addr} --key keys/operator.key");
        sandbox.run(&line).fails(&[&addr, "no scheduler", "--api"]);
    }
}

#[test]
fn an_agent_says_that_the_scheduler_is_absent_and_claims_no_rank() {
    let silent = UdpSocket::bind("127.0.0.1:0").unwrap();
    let addr = silent.local_addr().unwrap();
    let sandbox = Sandbox::with_keys();
    let line = format!("agent --key keys/agent.key --name lost --scheduler {addr}");
    let mut agent = Daemon::start(&sandbox, &line);
    agent.process.wait_for_log("check that it is running");
    let alone = json!({"name": "lost", "n": null, "rank": null, "leader": false, "stale": true});
    assert_eq!(agent.standing(), alone);
}

#[test]
fn a_directory_without_a_fleet_is_named() {
    Sandbox::new().run("status --dir nowhere").is_refused(&["nowhere", "rollcall up"]);
}

#[test]
fn the_api_answers_a_bad_request_with_an_error_in_json() {
    let fleet = Fleet::ranked(2, "");
    let api = fleet.api();
    api.get("/v1/nothing").is_error(404, "route");
    api.get("/v1/agents/agent-9/state").is_error(404, "agent-9");
    api.post("/v1/inject", json!({"fault": "meteor"})).is_error(400, "meteor");
    api.post("/v1/inject", "{").is_error(400, "");
    assert_eq!(fleet.status()["ranked"], true);
}

#[test]
fn an_interface_that_this_host_lacks_is_named_with_its_flag() {
    let sandbox = Sandbox::with_keys();
    for command in
        ["scheduler --key keys/scheduler.key", "agent --key keys/agent.key --no-scheduler"]
    {
        for flag in ["--listen", "--http"] {
            let line = format!("{command} {flag} [fe80::1%absent0]:7400");
            sandbox.run(&line).is_refused(&[flag, "no interface \"absent0\""]);
        }
    }
}

/// As "Changing the protocol" in `docs/commands.md` says.
#[test]
fn a_protocol_that_is_changed_host_by_host_makes_two_fleets_until_the_last() {
    let mut fleet = Fleet::unscheduled(4, "--patience 2s");
    let addrs = Vec::from_iter(fleet.agents.iter().map(|agent| agent.addr.clone()));
    let change = |fleet: &mut Fleet<_>, at: usize| {
        fleet.agents[at].process.kill();
        let line = format!(
            "agent --key keys/agent.key --name agent-{} --listen {} --join {} {} \
             --protocol n-state --rate 100 --patience 2s",
            at + 1,
            addrs[at],
            addrs[0],
            addrs[1]
        );
        fleet.agents[at] = Daemon::start(&fleet.sandbox, &line);
    };
    change(&mut fleet, 3);
    fleet.agents[3].process.wait_for_log("the listener (census)");
    let refused = fleet.agents[3].standing();
    assert_eq!((&refused["rank"], &refused["stale"]), (&json!(null), &json!(true)));

    change(&mut fleet, 0);
    eventually("each half has a leader, and none is stale", || {
        let all = Vec::from_iter(fleet.agents.iter().map(Daemon::standing));
        let leaders = all.iter().filter(|own| own["leader"] == true).count();
        let is_split = all.iter().all(|own| own["n"] == 2 && own["stale"] == false);
        if is_split && leaders == 2 { Ok(()) } else { Err(all) }
    });

    change(&mut fleet, 1);
    change(&mut fleet, 2);
    fleet.wait_until_ranked();
}
