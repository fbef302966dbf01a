//! What `doctor` finds of an agent's addresses, seeds and files, and of an agent that runs.

use std::{
    net::{TcpListener, UdpSocket},
    time::{Duration, Instant},
};

use axum::{Router, routing::get};
use rollcall_net::http::Server;
use serde_json::json;
use tokio::task::spawn_blocking;

use super::{assert_finds, doctor, http_of};
use crate::support::{Daemon, Fleet, Sandbox, items};

const KEY: &str = "--key keys/agent.key";
const ALONE: &str = "--key keys/agent.key --no-scheduler --listen 127.0.0.1:0";

fn silent_seed() -> (UdpSocket, String) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let addr = socket.local_addr().unwrap().to_string();
    (socket, addr)
}

#[test]
fn a_sound_agent_passes_whether_it_runs_or_not_and_its_fleet_is_untouched() {
    let fleet = Fleet::unscheduled(2, "--patience 30s");
    let ([own, other], ranks) = ([&fleet.agents[0], &fleet.agents[1]], fleet.ranks());
    let check = |flags: &str| {
        let seeds = format!("--join {} {} --state-file state.json", own.addr, other.addr);
        doctor(&fleet.sandbox, &format!("{KEY} {seeds} {flags}")).succeeds()
    };
    let running = check(&format!("--listen {} --http {}", own.addr, http_of(own)));
    for words in ["this agent itself", "agent-1 runs here, with rank", "admits this key"] {
        assert!(running.contains(words), "{running}");
    }
    assert!(check("--listen 127.0.0.1:0 --http 127.0.0.1:0").contains("is free"));
    assert_eq!(fleet.sandbox.list("."), ["keys"]);
    assert_eq!((items(&fleet.status()["agents"]).len(), fleet.ranks()), (2, ranks));
    assert!(!other.process.log().contains("refused"));
}

#[test]
fn an_advertised_name_that_is_loopback_is_found() {
    let sandbox = Sandbox::with_keys();
    let check = |host| doctor(&sandbox, &format!("{ALONE} --advertise {host}:7400"));
    for host in ["127.0.257", "0.0.0.0"] {
        assert_finds(&check(host), 2, "advertises-loopback", "no other host can reach");
    }
    check("127.0.0.1").succeeds();
    check("localhost").succeeds();
    check("192.0.2.1").succeeds();
}

#[test]
fn seeds_that_are_only_the_agent_itself_or_silent_are_found() {
    let fleet = Fleet::unscheduled(1, "");
    let own = &fleet.agents[0].addr;
    let by_name = own.replace("127.0.0.1", "127.1");
    for listen in [own.clone(), own.replace("127.0.0.1", "0.0.0.0")] {
        let flags = format!("{KEY} --listen {listen} --join {own} {by_name}");
        assert_finds(&doctor(&fleet.sandbox, &flags), 1, "only-itself", "add another host");
    }
    let (_socket, silent) = silent_seed();
    let line = format!("doctor --json --timeout 3 {KEY} --listen {own} --join {own} {silent}");
    assert_finds(&fleet.sandbox.run(&line), 1, "no-answer", &silent);
}

#[test]
fn silent_seeds_hold_up_no_other() {
    let fleet = Fleet::unscheduled(1, "");
    let silent = [(); 6].map(|()| silent_seed());
    let seeds = silent.each_ref().map(|(_, addr)| addr.as_str()).join(" ");
    let flags = format!("{KEY} --listen 127.0.0.1:0 --join {seeds} {}", fleet.agents[0].addr);
    let start = Instant::now();
    let lines = fleet.sandbox.run(&format!("doctor --timeout 8 {flags}")).succeeds();
    assert!(start.elapsed() < Duration::from_secs(16), "{lines}");
    assert_eq!(lines.matches("did not let this host in").count(), 6, "{lines}");
}

#[test]
fn a_seed_that_runs_another_protocol_is_found_even_beside_one_that_fits() {
    let fleet = Fleet::unscheduled(1, "--protocol n-state");
    let census = Daemon::start(&fleet.sandbox, &format!("agent {KEY} --no-scheduler --name c"));
    let flags = format!("{KEY} --listen 127.0.0.1:0 --join {}", fleet.agents[0].addr);
    for more in ["", &census.addr] {
        let found = doctor(&fleet.sandbox, &format!("{flags} {more}"));
        assert_finds(&found, 2, "other-protocol", "the listener (n-state)");
    }
    // n-state has no depth, so agents do not refuse each other over that.
    let line = format!("doctor --timeout 60 {flags} --protocol n-state");
    fleet.sandbox.spawn_with_env(&line, &[("ROLLCALL_DEPTH", "2")]).finish().succeeds();
}

#[test]
fn an_address_that_cannot_be_listened_on_is_found() {
    let fleet = Fleet::ranked(1, "");
    let ((_udp, taken_udp), tcp) = (silent_seed(), TcpListener::bind("127.0.0.1:0").unwrap());
    let taken_tcp = tcp.local_addr().unwrap().to_string();
    let agent = format!("{KEY} --no-scheduler");
    for daemon in [&agent, "--key keys/scheduler.key"] {
        for (listen, http, flag) in [
            (&*taken_udp, "127.0.0.1:0", "--listen"),
            ("203.0.113.77:7400", "127.0.0.1:0", "--listen"),
            ("127.0.0.1:0", &*taken_tcp, "--http"),
            ("127.0.0.1:0", "203.0.113.77:7480", "--http"),
        ] {
            let line =
                format!("doctor --json --timeout 1 {daemon} --listen {listen} --http {http}");
            assert_finds(&fleet.sandbox.run(&line), 2, "cannot-listen", flag);
        }
    }
    // Held by rollcall, but not by this agent.
    let found = doctor(&fleet.sandbox, &format!("{agent} --listen {}", fleet.scheduler.addr));
    assert_finds(&found, 2, "cannot-listen", "--listen");
    fleet.sandbox.write("named.toml", "name = 'other'");
    for (daemon, holder) in [(&fleet.scheduler, "not an agent's"), (&fleet.agents[0], "agent-1")] {
        let flags = format!("{ALONE} --config named.toml --http {}", http_of(daemon));
        assert_finds(&doctor(&fleet.sandbox, &flags), 2, "cannot-listen", holder);
    }
}

#[test]
fn a_state_file_that_cannot_be_written_is_found() {
    let sandbox = Sandbox::with_keys();
    for path in ["absent/state.json", "keys", "keys/agent.key/state.json"] {
        let found = doctor(&sandbox, &format!("{ALONE} --state-file {path}"));
        assert_finds(&found, 2, "state-file", path);
    }
}

#[test]
fn a_running_agent_that_is_stale_is_found_by_its_route_or_by_its_file() {
    let fleet = Fleet::without_agents("");
    let (_socket, silent) = silent_seed();
    let line = format!("agent {KEY} --name lost --scheduler {silent} --state-file state.json");
    let mut agent = Daemon::start(&fleet.sandbox, &line);
    agent.process.runs_until("it writes", |_| fleet.sandbox.path("state.json").metadata().ok());
    // The settings have been corrected, but the agent has not been restarted.
    let flags = format!("{KEY} --scheduler {} --listen {}", fleet.scheduler.addr, agent.addr);
    for way in [&format!("--http {}", http_of(&agent)), "--state-file state.json"] {
        assert_finds(&doctor(&fleet.sandbox, &format!("{flags} {way}")), 1, "stale", "lost runs");
    }
}

#[tokio::test]
async fn members_that_a_running_agent_cannot_dial_are_found() {
    let gauge = "rollcall_agent_unreachable_members";
    for (metrics, result, words) in [
        (format!("# HELP {gauge} 1\n{gauge} 2\n"), "failed", "cannot dial 2 members"),
        (format!("{gauge}_total 1\n{gauge} 0\n"), "ok", "no member"),
        ("rollcall_agent_rank 2\n".into(), "skipped", "does not count"),
    ] {
        let standing = json!({"name": "a", "n": 3, "rank": 2, "leader": false, "stale": false});
        let routes = Router::new()
            .route("/healthz", get(async || r#"{"health": "ok"}"#))
            .route("/v1/self", get(async move || standing.to_string()))
            .route("/metrics", get(async move || metrics));
        let server = Server::bind(([127, 0, 0, 1], 0).into()).await.unwrap();
        let flags = format!("{ALONE} --http {}", server.addr());
        tokio::spawn(server.serve(routes));
        let found = spawn_blocking(move || doctor(&Sandbox::with_keys(), &flags)).await.unwrap();
        if result == "failed" {
            assert_finds(&found, 1, "unreachable-members", words);
        } else {
            let last = items(&found.json()["checks"]).last().unwrap().clone();
            assert_eq!((&last["check"], &last["result"]), (&json!("members"), &json!(result)));
            assert!(last["detail"].as_str().unwrap().contains(words), "{last}");
        }
    }
}

#[test]
fn a_lease_that_is_too_short_for_the_round_trip_is_found() {
    let fleet = Fleet::unscheduled(1, "--patience 30s");
    // Each packet takes at least 100 ms.
    fleet.run("impair --delay 200 --for 600").succeeds();
    let seed = &fleet.agents[0].addr;
    let check = |settings: &str| {
        fleet.sandbox.write("agent.toml", settings);
        doctor(
            &fleet.sandbox,
            &format!("{KEY} --listen 127.0.0.1:0 --join {seed} --config agent.toml"),
        )
    };
    assert_finds(&check("quorum = 2\nlease = '150ms'"), 2, "lease-too-short", "--lease");
    let report = check("quorum = 2\nprofile = 'field'").json();
    let [.., round_trip, _, lease, quorum] = items(&report["checks"]) else { panic!("{report}") };
    assert!(round_trip["detail"].as_str().unwrap().contains(&format!(" ms to {seed}")), "{report}");
    assert_eq!((&lease["check"], &lease["result"]), (&json!("lease"), &json!("ok")));
    assert_eq!((&quorum["check"], &quorum["result"]), (&json!("quorum"), &json!("skipped")));
}

#[test]
fn a_limit_on_sending_that_is_too_low_for_the_other_settings_is_found() {
    let fleet = Fleet::unscheduled(1, "--patience 30s");
    let check = |settings: &str| {
        fleet.sandbox.write("agent.toml", format!("send-limit = '1MB/day'\n{settings}"));
        doctor(&fleet.sandbox, &format!("{KEY} --listen 127.0.0.1:0 --config agent.toml"))
    };
    assert_finds(&check("mobile = true"), 2, "limit-too-low", "--forget-after");
    assert_finds(&check("no-scheduler = true\nquorum = 2"), 2, "limit-too-low", "--lease");
    let report = check("mobile = true\nprofile = 'field'").json();
    let [.., limit] = items(&report["checks"]) else { panic!("{report}") };
    assert_eq!((&limit["check"], &limit["result"]), (&json!("send-limit"), &json!("ok")));
}
