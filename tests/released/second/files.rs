//! The second release's settings, dumps, results and contact logs open whole.

use std::fs;

use serde_json::{Value, json};

use crate::{
    fixtures::{SECOND, assert_keeps},
    support::{Daemon, Fleet, Sandbox, eventually, parse},
    version::Version,
};

#[test]
fn the_settings_are_obeyed() {
    obeys_the_settings(Version::New);
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn the_release_obeys_those_settings_in_the_same_way() {
    obeys_the_settings(Version::Second);
}

fn obeys_the_settings(version: Version) {
    let sandbox = Sandbox::with_keys();
    sandbox.write("trace.csv", SECOND.text("trace.csv"));
    let start = |command: &str, name: &str| {
        sandbox.write(name, SECOND.text(name));
        version.start(&sandbox, &format!("{command} --config {name}"))
    };
    let key = sandbox.read("keys/operator.key");
    let status = |daemon: &Daemon| daemon.api.with_key(&key).get("/v1/status").ok();
    let own_entry = |agent: &Daemon| {
        eventually("it leads", || {
            let members = agent.api.get("/v1/members").ok();
            if members["leader"].is_string() {
                Ok(members["members"][0].clone())
            } else {
                Err(members)
            }
        })
    };
    let (mut agent, mut mobile) = (start("agent", "agent.toml"), start("agent", "mobile.toml"));

    let tags = json!({"port": "80", "uplink": "lte"});
    assert_keeps(&own_entry(&agent), &json!({"priority": 200, "tags": tags}), "agent");
    let says_leader = || fs::read_to_string(sandbox.path("told")).ok()?.find("pi-1");
    agent.process.runs_until("it tells who leads", |_| says_leader());
    let lease = eventually("it has a lease", || {
        agent.standing()["lease_seconds"].as_f64().filter(|&seconds| seconds > 0.0).ok_or(())
    });
    assert!(lease <= 2.0, "{lease}");
    let wanted = json!({"protocol": "muster", "quorum": 1, "constants": {"F": 120_000}});
    assert_keeps(&status(&agent), &wanted, "agent");

    let tags = json!({"place": "the shed", "uplink": "none"});
    assert_keeps(&own_entry(&mobile), &json!({"priority": 100, "tags": tags}), "mobile");
    let head = mobile.process.runs_until("it begins its log", |_| {
        sandbox.read("pi-2.log").split_once('\n').map(|(line, _)| parse(line))
    });
    let wanted = json!({"format": 1, "name": "pi-2", "constants": {"F": 90_000, "M": 3}});
    assert_keeps(&head, &wanted, "log");

    let contacts =
        json!({"file": "trace.csv", "contacts": 3, "meet_every_seconds": 2.0, "roll_calls": 9});
    let wanted = json!({"n": 3, "contacts": contacts, "constants": {"F": 3_600_000, "M": 4096}});
    assert_keeps(&status(&start("scheduler", "scheduler-trace.toml")), &wanted, "trace");

    let wanted =
        json!({"contacts": {"kind": "waypoint", "area": 120.0, "range": 30.5, "speed": 2.0}});
    assert_keeps(&status(&start("scheduler", "scheduler-waypoint.toml")), &wanted, "waypoint");
}

#[test]
fn dumps_of_muster_are_set_and_dumped_again_unchanged() {
    let fleet = Fleet::joined(4, "--protocol muster");
    for (name, rank) in [("muster-ranked", 1), ("muster-random", 3), ("muster-handed-over", 1)] {
        SECOND.assert_dump_is_set_and_dumped_unchanged(name, &fleet);
        assert_eq!(fleet.agents[0].standing()["rank"], rank, "{name}");
    }

    let mut fleet = Fleet::without_agents("-n 4 --protocol muster --without-n --forget-after 1h");
    (0..4).for_each(|_| fleet.add_agent("--allow-faults"));
    fleet.wait_until_ranked();
    SECOND.assert_dump_is_set_and_dumped_unchanged("muster-without-n", &fleet);
}

#[test]
fn so_is_a_dump_of_format_2() {
    assert_eq!(parse(&SECOND.text("dumps/sublinear-shared.json"))["format"], 2);
    let fleet = Fleet::joined(19, "--protocol sublinear --depth log --rate 0.001");
    SECOND.assert_dump_is_set_and_dumped_unchanged("sublinear-shared", &fleet);
}

#[test]
fn results_lose_no_field_and_make_a_report() {
    assert_eq!(result("detection")["format"], 2);
    for name in ["detection", "inject", "line", "waypoint", "trace", "collect"] {
        SECOND.assert_result_loses_no_field_and_makes_a_report(name);
    }
}

#[test]
fn contact_logs_give_the_same_trace_and_the_same_recovery() {
    let sandbox = Sandbox::new();
    let logs = ["ann.log", "bob.log", "cyd.log"];
    for name in logs {
        sandbox.write(name, SECOND.text(&format!("logs/{name}")));
    }
    let collected = sandbox.run(&format!("collect {} --trace trace.csv --json", logs.join(" ")));
    assert!(!collected.stderr.contains("WARN"), "{collected:#?}");
    assert_keeps(&collected.json()["runs"], &result("collect")["runs"], "runs");
    assert_eq!(sandbox.read("trace.csv"), SECOND.text("trace.csv"));
}

/// The release's `muster` deals by other rules, so its recoveries differ. A roll call depends on the
/// meetings alone.
#[test]
fn that_trace_gives_the_same_meetings() {
    let sandbox = Sandbox::new();
    sandbox.write("trace.csv", SECOND.text("trace.csv"));
    let flags = "--contacts trace.csv --meet-every 1s --protocol muster --trials 2 --seed 1";
    let (new, old) = (sandbox.run(&format!("simulate {flags} --json")).json(), result("trace"));
    let (new, old) = (&new["runs"][0], &old["runs"][0]);
    for field in ["contacts", "agents"] {
        assert_keeps(&new[field], &old[field], field);
    }
    for (new, old) in [0, 1].map(|trial| (&new["trials"][trial], &old["trials"][trial])) {
        for field in ["recovered", "roll_call", "roll_call_seconds"] {
            assert!(!old[field].is_null() && new[field] == old[field], "{field} of {new}");
        }
    }
}

fn result(name: &str) -> Value {
    parse(&SECOND.text(&format!("results/{name}.json")))
}
