//! Choosing, finding, handing over and relying on the leader, as a user does.

use std::thread;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::{
    applications::{add_hooked_agent, lines, started, wait_for_last_line, wait_until_gone},
    support::{Fleet, Hub, Sandbox, eventually, items},
};

const MUSTER: &str = "--protocol muster --rate 100 --patience 2s";

fn wait_for_members(fleet: &Fleet<impl Hub>, holds: impl Fn(&Value) -> bool) -> Value {
    eventually("the members are as expected", || {
        let members = fleet.agents[0].api.get("/v1/members").ok();
        if holds(&members) { Ok(members) } else { Err(members) }
    })
}

#[test]
fn members_shows_the_leader_with_its_address_and_tags_and_waits_for_a_change() {
    let mut fleet = Fleet::without_agents(MUSTER);
    let script = "echo \"$ROLLCALL_LEADER_NAME $ROLLCALL_LEADER_ADDR $ROLLCALL_LEADER_IP\" >>told";
    add_hooked_agent(&mut fleet, "sensor", script, "--priority 0 --follow-leader");
    fleet.add_named_agent("spare", "");
    fleet
        .sandbox
        .write("gateway.toml", "priority = 200\n[tag]\nport = 80\nnote = '<b> $(x), \"é\"'");
    fleet.add_named_agent("gateway", "--config gateway.toml");
    let (sensor, addr) = (fleet.agents[0].api.clone(), &fleet.agents[2].addr);

    wait_for_last_line(&fleet.sandbox, "told", &format!("gateway {addr} 127.0.0.1"));
    let is_whole = |it: &Value| !it["addr"].is_null() && !it["rank"].is_null();
    let members = wait_for_members(&fleet, |it| {
        it["leader"] == "gateway"
            && items(&it["members"]).iter().filter(|it| is_whole(it)).count() == 3
    });
    let gateway = &members["members"][0];
    assert_eq!(
        (&gateway["rank"], &gateway["priority"], &gateway["addr"]),
        (&json!(1), &json!(200), &json!(addr))
    );
    assert_eq!(gateway["tags"], json!({"note": "<b> $(x), \"é\"", "port": "80"}));
    let text = fleet.sandbox.run(&format!("members --agent {}", sensor.url)).succeeds();
    assert!(text.starts_with("3 members, gateway leads") && text.contains("port=80"), "{text}");

    let path = format!("/v1/members?wait=1000&version={}", members["version"]);
    let waiter = thread::spawn(move || sensor.get(&path).ok());
    let lower = format!("priority 0 --json --agent {}", fleet.agents[2].api.url);
    assert_eq!(fleet.sandbox.run(&lower).json(), json!({"priority": 0}));
    assert_ne!(waiter.join().unwrap()["version"], members["version"]);
    wait_for_last_line(
        &fleet.sandbox,
        "told",
        &format!("spare {} 127.0.0.1", fleet.agents[1].addr),
    );
}

#[test]
fn a_hand_over_ends_the_old_command_and_hook_before_the_new_ones_start() {
    fn check(mut fleet: Fleet<impl Hub>) {
        let hook = "if $ROLLCALL_LEADER; then echo hook $ROLLCALL_NAME >>log; touch $ROLLCALL_NAME; \
                    elif rm $ROLLCALL_NAME; then sleep 0.5; echo unhook >>log; fi";
        add_hooked_agent(&mut fleet, "a", hook, "--priority 200");
        add_hooked_agent(&mut fleet, "b", hook, "");
        fleet
            .wait_until("a leads", |status| status["leader"] == "a" && status["confirmed"] == true);
        fleet.wait_until_ranked();
        let job = "trap 'sleep 0.3; echo end >>log; exit' TERM; echo run $ROLLCALL_NAME >>log; \
                   while :; do sleep 0.05; done";
        fleet.sandbox.write("job", job);
        let run = |at: usize| {
            format!("run --patience 30s --grace 30s --agent {} sh job", fleet.agents[at].api.url)
        };
        let _runs = [0, 1].map(|at| fleet.sandbox.spawn(&run(at)));
        let wait_for = |words: [&str; 2]| {
            eventually("both have started", || {
                let log = lines(&fleet.sandbox, "log");
                if words.iter().all(|word| log.iter().any(|line| line == word)) {
                    Ok(log)
                } else {
                    Err(log)
                }
            })
        };
        wait_for(["run a", "hook a"]);
        fleet.sandbox.write("log", "");

        fleet.run("hand-over --to c").is_refused(&["no agent is named"]);
        let handed = fleet.run("hand-over --to b --json").json();
        assert_eq!((&handed["from"], &handed["to"]), (&json!("a"), &json!("b")));
        let mut log = wait_for(["run b", "hook b"]);
        log[..2].sort();
        assert_eq!(log[..2], ["end", "unhook"], "{log:?}");
        fleet.run("hand-over --to b").fails(&["nothing was changed", "leads already"]);
    }
    check(Fleet::without_agents(MUSTER));
    check(Fleet::without_scheduler(MUSTER));
}

#[test]
fn run_kills_its_command_at_the_end_of_the_lease_whatever_its_own_limits() {
    let mut fleet = Fleet::without_scheduler(&format!("{MUSTER} --quorum 2 --lease 2s"));
    fleet.add_agent("");
    fleet.wait_until("it is held back", |status| status["held_back"].is_string());
    assert!(fleet.run("status").succeeds().contains("of the 2 agents that its --quorum asks for"));
    let (agent, standing) = (&fleet.agents[0].api, fleet.agents[0].standing());
    assert_eq!(
        (&standing["rank"], &standing["held_back"], &standing["lease_seconds"]),
        (&json!(1), &json!("lease"), &json!(0.0))
    );
    assert_eq!(agent.get("/v1/leader").status, 503);

    fleet.sandbox.write("job", "trap '' TERM; echo $$ >>pids; while :; do sleep 0.05; done");
    let mut run =
        fleet.sandbox.spawn(&format!("run --patience 1h --grace 1h --agent {} sh job", agent.url));
    fleet.add_agent("");
    let command = started(&fleet.sandbox, 0);
    fleet.agents[0].process.signal(Signal::STOP);
    wait_until_gone(command);
    run.wait_for_log("lease is ending");
}

#[test]
fn settings_that_cannot_work_are_refused_with_advice() {
    let sandbox = Sandbox::with_keys();
    let (muster, long) = ("--no-scheduler --protocol muster", "x".repeat(511));
    for (flags, words) in [
        ("--no-scheduler --priority 7", "--protocol muster"),
        ("--no-scheduler --tag a=b", "--protocol muster"),
        ("--no-scheduler --on-change true --follow-leader", "--protocol muster"),
        ("--no-scheduler --check true", "--protocol muster"),
        ("--no-scheduler --preempt-after 1s", "--protocol muster"),
        ("--no-scheduler --keep-rank-for 1s", "--protocol muster"),
        (&format!("{muster} --check="), "empty --check"),
        (&format!("{muster} --check true --check-every 0s"), "10ms or more"),
        (&format!("{muster} --keep-rank-for 2days"), "--keep-rank-for"),
        ("--mobile --quorum 2", "--join or --mdns"),
        ("--scheduler 127.0.0.1:1 --quorum 2", "--join or --mdns"),
        ("--no-scheduler --quorum 0", "--quorum"),
        ("--no-scheduler --quorum 2 --lease 1ms", "--lease from"),
        (&format!("{muster} --priority 256"), "0..=255"),
        (&format!("{muster} --tag uplink"), "KEY=VALUE"),
        (&format!("{muster} --tag =lte"), "key"),
        (&format!("{muster} --tag a=1 --tag a=2"), "twice"),
        (&format!("{muster} --tag a=\u{1b}[2J"), "control character"),
        (&format!("{muster} --tag a={long}"), "512 bytes"),
    ] {
        let line = format!("agent --key keys/agent.key --listen 127.0.0.1:0 {flags}");
        sandbox.run(&line).is_refused(&[words]);
    }

    sandbox.write("agent.toml", "key = 'keys/agent.key'\nmobile = true\nquorum = 2");
    assert!(sandbox.run("doctor --config agent.toml").stderr.contains("--join or --mdns"));

    let fleet = Fleet::ranked(2, "--protocol census");
    let agent = &fleet.agents[0].api.url;
    fleet.sandbox.run(&format!("members --agent {agent}")).fails(&["needs muster"]);
    fleet.sandbox.run(&format!("priority 1 --agent {agent}")).fails(&["needs muster"]);
    fleet.run("hand-over").is_refused(&["needs muster"]);
    fleet.run("members").is_refused(&["a scheduler"]);
}
