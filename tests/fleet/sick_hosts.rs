//! A host whose check or command fails does not lead, and `run` says early what cannot work.

use std::fs;

use serde_json::json;

use crate::{
    applications::{lines, wait_for_last_line},
    support::{Fleet, Hub, Sandbox},
};

const MUSTER: &str = "--protocol muster --rate 100 --patience 2s";

fn wait_for_leader(fleet: &Fleet<impl Hub>, name: &str) {
    fleet.run("status --wait 80 --until led").succeeds();
    fleet.wait_until(&format!("{name} leads"), |status| status["leader"] == name);
}

#[test]
fn the_lead_follows_a_check_and_the_log_says_why() {
    fn check(mut fleet: Fleet<impl Hub>) {
        let script = "test -e well || { echo no uplink >&2; exit 3; }";
        fleet.sandbox.write("a.toml", format!("check = {}\ncheck-every = '50ms'", json!(script)));
        fleet.add_named_agent("a", "--config a.toml --priority 200");
        fleet.add_named_agent("b", "");
        wait_for_leader(&fleet, "b");
        fleet.agents[0].process.wait_for_log("it said: no uplink");
        assert_eq!(fleet.agents[0].metric("rollcall_agent_leader_changes_total"), 0.0);

        fleet.sandbox.write("well", "");
        wait_for_leader(&fleet, "a");
        fs::remove_file(fleet.sandbox.path("well")).unwrap();
        wait_for_leader(&fleet, "b");
        fleet.agents[0].process.wait_for_log("a no longer leads: it failed its check");
        assert!(fleet.agents[0].metric("rollcall_agent_failed_checks_total") >= 2.0);
        assert_eq!(fleet.agents[0].metric("rollcall_agent_leader_changes_total"), 2.0);
    }
    check(Fleet::without_agents(&format!("{MUSTER} -n 2")));
    check(Fleet::without_scheduler(MUSTER));
}

#[test]
fn a_check_that_hangs_has_failed() {
    let mut fleet = Fleet::without_scheduler(MUSTER);
    fleet.sandbox.write("a.toml", "check = 'sleep 1000'\nhook-timeout = '100ms'");
    fleet.add_agent("--config a.toml");
    fleet.agents[0].process.wait_for_log("--hook-timeout");
    fleet.wait_until_all_say("held_back", "check");
    fleet.run("status --wait 0.1 --until led").fails(&["no leader"]);
}

#[test]
fn a_host_whose_command_keeps_failing_yields() {
    let mut fleet = Fleet::without_scheduler(MUSTER);
    fleet.add_named_agent("sick", "--priority 200");
    fleet.add_named_agent("well", "");
    fleet.wait_until_ranked();
    let job = "echo $ROLLCALL_NAME >>starts; [ $ROLLCALL_NAME = well ] && exec sleep 1000";
    fleet.sandbox.write("job", job);
    let _runs = Vec::from_iter(fleet.agents.iter().map(|agent| {
        let line = format!("run --agent {} --patience 30s --yield-after 2 sh job", agent.api.url);
        fleet.sandbox.spawn(&line)
    }));
    wait_for_last_line(&fleet.sandbox, "starts", "well");
    assert_eq!(lines(&fleet.sandbox, "starts")[..3], ["sick", "sick", "well"]);
    fleet.agents[1].process.wait_for_log("after sick had a command that kept failing");
}

#[test]
fn run_refuses_at_its_start_what_would_fail_at_the_failover() {
    let sandbox = Sandbox::new();
    sandbox.write("text", "");
    for program in ["./absent", "absent", "./text", "/"] {
        let refusal = sandbox.run(&format!("run --agent 127.0.0.1:9 {program}"));
        refusal.is_refused(&["cannot start", program]);
    }
    for (agent_flags, run_flags, words) in [
        ("--quorum 2 --lease 150ms", "", "--lease of 200ms"),
        ("--protocol census", "--yield-after 1", "muster"),
    ] {
        let mut fleet = Fleet::without_scheduler(agent_flags);
        fleet.add_agent("");
        let line = format!("run --log off --agent {} {run_flags} true", fleet.agents[0].api.url);
        fleet.sandbox.run(&line).is_refused(&[words]);
    }
}
