//! `rollcall events`, and the lines that the log has for them.

use rustix::process::Signal;
use serde_json::Value;

use crate::{
    applications::add_hooked_agent,
    support::{Daemon, Fleet, Hub, items, parse},
};

const MUSTER: &str = "--protocol muster --rate 100 --patience 2s";

fn has(record: &Value, kind: &str, member: &str, cause: &str) -> bool {
    let fields = |event: &Value| ["event", "member", "cause"].map(|field| event[field].clone());
    items(&record["events"]).iter().any(|event| fields(event) == [kind, member, cause])
}

#[test]
fn a_stop_and_the_next_lead_are_in_the_log_and_on_record_with_their_causes() {
    fn check(mut fleet: Fleet<impl Hub>) {
        for (name, priority) in [("a", 50), ("<b>", 100), ("c", 200)] {
            fleet.add_named_agent(name, &format!("--priority {priority}"));
        }
        fleet.wait_until("c leads", |status| status["leader"] == "c");
        fleet.wait_until_ranked();
        let leader = fleet.agents.remove(2).process;
        leader.signal(Signal::TERM);
        let log = leader.finish().stderr;
        assert!(log.contains("told to stop by SIGTERM"), "{log}");
        let sentence = "<b> took the lead, after c was told to stop";
        fleet.agents[1].process.wait_for_log(sentence);

        let own = fleet.sandbox.run(&format!("events --json --agent {}", fleet.agents[1].api.url));
        assert!(has(&own.json(), "lead-taken", "<b>", "stop"));
        let whole = fleet.run("events --fleet --json").json();
        assert!(has(&whole, "left", "c", "goodbye"), "{whole}");
        assert!(items(&whole["events"]).is_sorted_by_key(|event| event["time"].as_str()));
        let text = fleet.run("events --fleet").succeeds();
        assert_eq!(text.matches(sentence).count(), 1, "{text}");
    }
    check(Fleet::without_agents(MUSTER));
    check(Fleet::without_scheduler(MUSTER));
}

#[test]
fn a_lost_quorum_shows_in_the_standing_the_record_and_the_metrics() {
    let mut fleet = Fleet::without_scheduler(&format!("{MUSTER} --quorum 2 --lease 3s"));
    add_hooked_agent(&mut fleet, "a", "exit 7", "--priority 200");
    (0..2).for_each(|_| fleet.add_agent(""));
    fleet.run("status --wait 80 --until spare").succeeds();
    fleet.wait_until_all_say("quorum", true);
    assert!(fleet.agents[0].metric("rollcall_agent_failed_hooks_total") >= 1.0);

    fleet.kill(2);
    fleet.wait_until("none is spare", |status| status["spare"] == false && status["n"] == 2);
    fleet.run("status --wait 0.1 --until spare").fails(&["no grant to spare", "3 agents"]);
    fleet.kill(1);
    fleet.wait_until_all_say("quorum", false);
    assert_eq!(fleet.agents[0].metric("rollcall_agent_with_quorum"), 0.0);
    fleet.agents[0].process.wait_for_log("it hears 1 of the 2 agents that a lease needs");
    fleet.agents[0].process.wait_for_log("a no longer leads: it could not hold a lease");
}

#[test]
fn following_goes_on_across_a_restart_and_repeats_nothing() {
    let mut fleet = Fleet::without_scheduler(MUSTER);
    fleet.add_agent("");
    let url = fleet.agents[0].api.url.clone();
    let mut follower = fleet.sandbox.spawn(&format!("events --follow --json --agent {url}"));
    let mut wait_for_leads = |count| {
        follower.runs_until("it has told of the lead", |it| {
            let text = it.printed();
            (text.matches("lead-taken").count() == count && text.ends_with('\n')).then_some(text)
        })
    };
    wait_for_leads(1);
    fleet.kill(0);
    let http = url.trim_start_matches("http://");
    let line = format!("agent --key keys/agent.key --no-scheduler {MUSTER} --http {http}");
    let _again = Daemon::start(&fleet.sandbox, &line);
    let printed = wait_for_leads(2);
    let numbers = Vec::from_iter(printed.lines().map(|line| parse(line)["seq"].as_u64().unwrap()));
    let runs = Vec::from_iter(numbers.chunk_by(|&a, &b| a + 1 == b).map(|run| run[0]));
    assert_eq!(runs, [1, 1], "{printed}");
}
