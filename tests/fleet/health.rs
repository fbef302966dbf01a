//! `health`, and the route that it asks.

use serde_json::json;

use crate::support::{Fleet, Sandbox};

#[test]
fn a_daemon_is_healthy_while_it_runs_even_if_its_fleet_is_not_ranked() {
    let mut fleet = Fleet::without_agents("-n 2");
    fleet.add_agent("");
    for daemon in [&fleet.agents[0], &fleet.scheduler] {
        assert_eq!(daemon.api.get("/healthz").ok(), json!({"health": "ok"}));
        let line = format!("health {}", daemon.api.url);
        assert_eq!(fleet.sandbox.run(&line).succeeds().trim(), "ok");
        daemon.freeze();
        fleet.sandbox.run(&line).fails(&["no healthy daemon", "timed out"]);
        daemon.thaw();
    }
}

#[test]
fn health_finds_the_daemon_by_its_variable() {
    let fleet = Fleet::without_agents("");
    // Only IPv4 reaches this daemon, as it does one on `[::]` where IPv6 is off.
    for host in ["0.0.0.0", "[::]", "[0::0]", "localhost", "[::ffff:127.0.0.1]"] {
        let listen = fleet.scheduler.api.url.replace("http://127.0.0.1", host);
        let health = fleet.sandbox.spawn_with_env("health --json", &[("ROLLCALL_HTTP", &listen)]);
        assert_eq!(health.finish().json(), json!({"health": "ok"}));
        fleet.sandbox.run(&format!("health http://{listen}")).succeeds();
    }
}

#[test]
fn health_names_a_bad_variable() {
    let sandbox = Sandbox::new();
    let health = sandbox.spawn_with_env("health", &[("ROLLCALL_HTTP", "nonsense")]);
    health.finish().is_refused(&["ROLLCALL_HTTP"]);
}
