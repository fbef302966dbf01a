//! Agents with `--mobile`. On loopback they send no beacons, so each is given its partner.

use std::fs;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::{
    applications::{started, wait_for_last_line},
    support::{Fleet, NoScheduler, Sandbox, assert_recovered, eventually, items, only_trial},
};

/// Each meets the first and the one before it, so `agent-2` is out of range of `agent-4`.
fn mobile_fleet(flags: &str) -> Fleet<NoScheduler> {
    let mut fleet = Fleet::without_scheduler(&format!("--mobile -n 4 --patience 10s {flags}"));
    fs::create_dir(fleet.sandbox.path("logs")).unwrap();
    (1..=4).for_each(|k| fleet.add_agent(&format!("--allow-faults --contact-log logs/{k}.log")));
    fleet.wait_until_ranked();
    fleet
}

fn column(status: &Value, field: &str) -> Value {
    items(&status["agents"]).iter().map(|agent| agent[field].clone()).collect()
}

#[test]
fn an_agent_shows_the_fleet_as_it_knows_it_and_says_whom_it_cannot_reach() {
    let fleet = mobile_fleet("--rate 50");
    let ask = |line: &str| {
        let api = &fleet.agents[1].api.url;
        fleet.sandbox.run(&format!("{line} --api {api} --key keys/operator.key"))
    };
    let status = eventually("it knows all", || {
        let status = ask("status --json").json();
        let is_whole = column(&status, "in_range") == json!([true, true, true, false]);
        if is_whole { Ok(status) } else { Err(status) }
    });
    assert_eq!(status["seen_by"], "agent-2");
    assert!(items(&column(&status, "heard_seconds_ago")).iter().all(Value::is_number));
    let text = ask("status").succeeds();
    assert!(text.contains("as agent-2 knows it") && text.contains("s ago, and in range"), "{text}");
    let metrics = fleet.agents[1].api.get("/metrics").ok();
    assert!(metrics.as_str().unwrap().contains("rollcall_agent_neighbours 2\n"), "{metrics}");

    ask("dump agent-4").fails(&["agent-4 is not in range"]);
    ask("inject wipe --agents agent-4").fails(&["agent-4 is not in range"]);
    fleet.api().post("/v1/pace", json!({"paused": true})).is_error(409, "--rate");
    assert!(ask("impair --loss 0.1 --for 0.1").succeeds().contains("not reached: agent-4."));
    ask("measure --trials 1").fails(&["did not reach agent-4", "rollcall collect"]);
    eventually("it knows all again", || {
        let status = ask("status --json").json();
        let is_whole = status["confirmed"] == true && column(&status, "name")[3] == "agent-4";
        if is_whole { Ok(()) } else { Err(status) }
    });
    assert!(ask("inject wipe").succeeds().contains("not reached: agent-4."));
    fleet.wait_until_ranked();
}

#[test]
fn hooks_and_run_follow_the_lead_when_the_others_say_goodbye() {
    let mut fleet = Fleet::without_scheduler("--mobile --patience 10s");
    fleet.add_agent("");
    fleet.wait_until_all_say("rank", 1);
    let hook = r#"echo "$ROLLCALL_RANK of $ROLLCALL_N" >> told"#;
    fleet.sandbox.write("hook.toml", format!("on-change = {}", json!(hook)));
    fleet.sandbox.write("work", "echo $$ >> pids; exec sleep 1000");
    fleet.add_agent("--config hook.toml");
    fleet.wait_until_ranked();
    let follower = fleet.holder_of(2);
    let _run =
        fleet.sandbox.spawn(&format!("run --agent {} -- sh work", fleet.agents[follower].api.url));
    wait_for_last_line(&fleet.sandbox, "told", if follower == 1 { "2 of 2" } else { "1 of 2" });

    fleet.agents[1 - follower].process.signal(Signal::TERM);
    started(&fleet.sandbox, 0);
    assert_eq!(fleet.agents[follower].standing()["n"], 1);
}

#[test]
fn logs_give_a_trace_for_simulate_and_a_recovery_for_report() {
    let fleet = mobile_fleet("--rate 50");
    let sandbox = &fleet.sandbox;
    sandbox.run("collect logs --out none.json").fails(&["no fault was injected"]);
    fleet.trial("all-leaders");
    fleet.wait_until_ranked();
    eventually("the logs show the recovery", || {
        let collected =
            sandbox.run("collect logs --trace field.csv --out field.json --json").json();
        if only_trial(&collected)["recovered"] == true { Ok(()) } else { Err(collected) }
    });
    assert_recovered(only_trial(&sandbox.run("collect logs --json").json()), 4);

    sandbox
        .run("simulate --contacts field.csv --protocol muster --trials 3 --out s.json")
        .succeeds();
    let report = sandbox.run("report field.json s.json --out report.html").succeeds();
    assert!(report.contains("On field.csv, n = 4, set"), "{report}");
}

const LOG: &str = r#"{"ms":0,"meetings":0,"event":"run","format":1,"name":"ann","run":1,"constants":{"F":60000}}
{"ms":9000,"meetings":1,"event":"contact","name":"=bob","run":2,"since_ms":7000,"until_ms":9000,"their_ms":500}
{"ms":10900,"meetings":2,"event":"contact","name":"=bob","run":2,"since_ms":10500,"until_ms":10900,"their_ms":2400}
"#;

#[test]
fn a_log_is_read_as_far_as_it_can_be_and_is_never_overwritten() {
    let sandbox = Sandbox::new();
    let trace = "start,end,a,b\n0.000,2.000,'=bob,ann\n3.500,3.900,'=bob,ann\n";
    let cut_short = format!("{LOG}{{\"ms\":99\0\0\0\n{}\n", "x".repeat(100_000));
    for log in
        [LOG.into(), LOG.repeat(2), format!("\u{feff}{}", LOG.replace('\n', "\r\n")), cut_short]
    {
        sandbox.write("a.log", log);
        sandbox.run("collect a.log a.log --trace t.csv").succeeds();
        assert_eq!(sandbox.read("t.csv"), trace);
    }
    let wide =
        format!("\u{feff}{LOG}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    fs::write(sandbox.path("wide.log"), wide).unwrap();
    sandbox.run("collect wide.log --trace wide.csv").succeeds();
    assert_eq!(sandbox.read("wide.csv"), trace);
    assert!(
        sandbox.run("collect a.log").stderr.contains("2 damaged lines in \"a.log\", from line 4")
    );

    sandbox.run("collect t.csv").is_refused(&["not a contact log"]);
    sandbox.run("collect absent.log").is_refused(&["absent.log", "--contact-log"]);
    sandbox.run("collect --trace a.log t.csv").is_refused(&["is a contact log"]);
    sandbox.run("collect a.log --trace x --out ./x").is_refused(&["the same file"]);
    sandbox.write("b.log", LOG.replace("\"format\":1", "\"format\":2"));
    sandbox.run("collect b.log").is_refused(&["format 2", "upgrade"]);
    sandbox.write("b.log", LOG.lines().next().unwrap());
    sandbox.run("collect b.log").is_refused(&["no two agents meet"]);
}

#[test]
fn a_stop_ends_a_trial_even_if_its_effect_seems_to_come_first() {
    let sandbox = Sandbox::new();
    let line = |ms: u64, event: &str, mut fields: Value| {
        (fields["ms"], fields["meetings"], fields["event"]) = (ms.into(), ms.into(), event.into());
        format!("{fields}\n")
    };
    let late = json!({"name": "cy", "run": 9, "since_ms": 6000, "until_ms": 6000, "their_ms": 0});
    for (run, name, other, last) in [
        (1, "ann", "bob", line(7000, "stop", json!({}))),
        (2, "bob", "ann", line(6995, "standing", json!({"n": 1, "rank": 1}))),
    ] {
        let met = json!({"name": other, "run": 3 - run, "since_ms": 0, "until_ms": 5000, "their_ms": 5000});
        let lines = [
            line(
                0,
                "run",
                json!({"format": 1, "name": name, "run": run, "constants": {"F": 60000}}),
            ),
            line(1000, "fault", json!({"fault": "wipe"})),
            line(1500, "standing", json!({"n": 2, "rank": run})),
            line(5000, "contact", met),
            line(6000, "contact", late.clone()),
            last,
        ];
        sandbox.write(name, lines.concat());
    }
    let collected = sandbox.run("collect ann bob --json").json();
    assert_eq!(only_trial(&collected)["seconds"], 0.5);
    assert_eq!(collected["runs"][0]["agents"], json!(["ann", "bob"]), "cy came after the fault");
}

#[test]
fn what_does_not_fit_the_mode_is_refused_with_advice() {
    let mut fleet = Fleet::without_scheduler("--mobile");
    let start = |flags| {
        fleet.sandbox.run(&format!("agent --key keys/agent.key --listen 127.0.0.1:0 {flags}"))
    };
    start("--mobile --protocol census").is_refused(&["leave out --protocol"]);
    start("--mobile --mdns").is_refused(&["--mobile", "--mdns"]);
    start("--no-scheduler --contact-log a.log").is_refused(&["--mobile"]);
    start("--mobile --contact-log absent/a.log").is_refused(&["make its directory"]);
    start("--mobile --contact-log keys/agent.key").is_refused(&["holds something else"]);

    fleet.add_agent("");
    let doctor =
        format!("doctor --key keys/agent.key --listen 127.0.0.1:0 --join {}", fleet.agents[0].addr);
    assert!(
        fleet.sandbox.run(&format!("{doctor} --mobile")).succeeds().contains("admits this key")
    );
    assert!(fleet.sandbox.run(&doctor).stderr.contains("use --mobile"));
    fleet.add_agent("--forget-after 5min");
    fleet.agents[1].process.wait_for_log("the same --profile, --forget-after");
    assert!(!fleet.agents[0].process.log().contains("left"));
}
