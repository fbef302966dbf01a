//! What programs on an agent's host get: routes, hooks, the state file and `run`.

use std::{fs, os::unix::fs::MetadataExt, process::Command, thread};

use rustix::process::Signal;
use serde_json::json;

use crate::support::{Fleet, Hub, Process, Sandbox, eventually, parse, procfs};

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/slots");

/// Starts an agent whose `--on-change` is `script`.
pub fn add_hooked_agent(fleet: &mut Fleet<impl Hub>, name: &str, script: &str, flags: &str) {
    fleet.sandbox.write("hook.toml", format!("on-change = {}", json!(script)));
    fleet.add_named_agent(name, &format!("--allow-faults --config hook.toml {flags}"));
}

pub fn lines(sandbox: &Sandbox, file: &str) -> Vec<String> {
    let text = fs::read_to_string(sandbox.path(file)).unwrap_or_default();
    text.lines().map(String::from).collect()
}

#[track_caller]
pub fn wait_for_last_line(sandbox: &Sandbox, file: &str, expected: &str) {
    eventually(&format!("{file} ends in {expected:?}"), || match lines(sandbox, file) {
        lines if lines.last().is_some_and(|last| last == expected) => Ok(()),
        lines => Err(lines),
    });
}

/// The process id on line `index` of the file `pids`, once it is there.
#[track_caller]
pub fn started(sandbox: &Sandbox, index: usize) -> u32 {
    eventually("it has started", || {
        lines(sandbox, "pids").get(index).map(|pid| pid.parse().unwrap()).ok_or(())
    })
}

/// A command outlives a `run` that is killed in the instant of starting it.
#[track_caller]
pub fn wait_until_idle(run: &Process) {
    eventually("it is idle", || procfs::is_asleep(run.pid()).then_some(()).ok_or(()));
}

#[track_caller]
pub fn wait_until_gone(pid: u32) {
    eventually("the process is gone", || (!procfs::is_running(pid)).then_some(()).ok_or(pid));
}

#[test]
fn only_the_leader_answers_200_and_a_wait_ends_with_the_change() {
    let mut fleet = Fleet::watchful(2, "");
    let (leader, follower) = (fleet.holder_of(1), fleet.agents[fleet.holder_of(2)].api.clone());
    assert_eq!(fleet.agents[leader].api.get("/v1/leader").ok(), json!({"leader": true}));
    assert_eq!(follower.get("/v1/leader").status, 503);
    assert_eq!(follower.get("/v1/self?wait=0.01").ok()["rank"], 2);
    assert_eq!(follower.get("/v1/self?wait=1000&rank=1").ok()["rank"], 2);
    follower.get("/v1/self?wait=soon").is_error(400, "wait");

    let waiter = thread::spawn(move || follower.get("/v1/self?wait=1000&leader=false").ok());
    fleet.kill(leader);
    assert_eq!(waiter.join().unwrap()["leader"], true);
}

#[test]
fn a_hook_gets_text_as_text_and_is_told_of_the_end() {
    let mut fleet = Fleet::without_agents("");
    let script = r#"echo "$ROLLCALL_NAME,$ROLLCALL_RANK,$ROLLCALL_N,$ROLLCALL_LEADER" >> told"#;
    add_hooked_agent(&mut fleet, "$(id);'a", script, "");
    wait_for_last_line(&fleet.sandbox, "told", "$(id);'a,1,1,true");

    let agent = fleet.agents.remove(0).process;
    agent.signal(Signal::TERM);
    agent.finish().succeeds();
    assert_eq!(lines(&fleet.sandbox, "told").last().unwrap(), "$(id);'a,,1,false");
}

#[test]
fn a_stuck_hook_delays_no_meeting_and_then_gets_only_the_latest() {
    let mut fleet = Fleet::watchful(3, "");
    let script = "echo $ROLLCALL_RANK >> told; until [ -e go ]; do sleep 0.02; done";
    add_hooked_agent(&mut fleet, "hooked", script, "--hook-timeout 10min");
    fleet.wait_until_ranked();
    (0..3).for_each(|_| assert_eq!(fleet.trial("wipe")["recovered"], true));

    fleet.sandbox.write("go", "");
    wait_for_last_line(&fleet.sandbox, "told", &fleet.ranks()[3].to_string());
    assert!(lines(&fleet.sandbox, "told").len() <= 2);
}

#[test]
fn a_hook_past_its_time_is_killed_with_its_children_and_leaves_no_zombie() {
    let mut fleet = Fleet::without_agents("");
    let script = "trap '' TERM; sleep 1000 & echo $! >> pids; wait";
    add_hooked_agent(&mut fleet, "hooked", script, "--hook-timeout 1s");

    wait_until_gone(started(&fleet.sandbox, 0));
    let agent = &mut fleet.agents[0].process;
    agent.wait_for_log("--hook-timeout");
    agent.runs_until("no child is left", |it| procfs::children(it.pid()).is_empty().then_some(()));
}

#[test]
fn the_state_file_follows_the_standing_and_is_otherwise_left_alone() {
    let mut fleet = Fleet::watchful(1, "");
    fleet.add_agent("--state-file state.json");
    fleet.wait_until_ranked();
    wait_for_last_line(&fleet.sandbox, "state.json", &fleet.agents[1].standing().to_string());

    let stamp =
        || fs::metadata(fleet.sandbox.path("state.json")).map(|m| (m.ino(), m.mtime_nsec()));
    let (before, meetings) = (stamp().unwrap(), fleet.status()["meetings"].as_u64());
    fleet.wait_until("they meet on", |now| now["meetings"].as_u64() > meetings.map(|m| m + 100));
    assert_eq!(stamp().unwrap(), before);

    let agent = fleet.agents.remove(1).process;
    agent.signal(Signal::TERM);
    agent.finish().succeeds();
    assert_eq!(parse(&fleet.sandbox.read("state.json"))["rank"], json!(null));
    let line = "agent --key keys/agent.key --scheduler 127.0.0.1:9 --state-file no/such";
    fleet.sandbox.run(line).is_refused(&["no/such", "--state-file"]);
}

#[test]
fn a_cut_off_leader_steps_down_and_leads_again_once_it_is_back() {
    let mut fleet = Fleet::without_agents("");
    fleet.add_agent("--settle 50ms --step-down-after 200ms");
    fleet.wait_until_all_say("leader", true);

    fleet.scheduler.process.signal(Signal::TERM);
    fleet.wait_until_all_say("leader", false);
    fleet.restart_scheduler("");
    fleet.wait_until_all_say("leader", true);
}

#[test]
fn run_stops_the_whole_group_when_the_lead_the_agent_or_itself_is_lost() {
    let mut fleet = Fleet::without_agents("");
    fleet.add_agent("--step-down-after 0s");
    fleet.sandbox.write("job", "trap '' TERM; sleep 1000 & echo $! >> pids; wait");
    let line = format!("run --agent {} --grace 50ms -- sh job", fleet.agents[0].api.url);
    let mut run = fleet.sandbox.spawn(&line);

    let job = started(&fleet.sandbox, 0);
    fleet.scheduler.process.signal(Signal::TERM);
    wait_until_gone(job);
    fleet.restart_scheduler("");

    let job = started(&fleet.sandbox, 1);
    fleet.agents[0].freeze();
    wait_until_gone(job);
    fleet.agents[0].thaw();

    let job = started(&fleet.sandbox, 2);
    wait_until_idle(&run);
    run.kill();
    wait_until_gone(job);
}

#[test]
fn run_restarts_a_command_that_ends_and_says_what_is_wrong() {
    let fleet = Fleet::watchful(1, "");
    let (agent, scheduler) = (&fleet.agents[0].api.url, &fleet.scheduler.api.url);
    fleet.sandbox.write("job", "echo $$ >> pids");
    let run = fleet.sandbox.spawn(&format!("run --agent {agent} -- sh job"));
    started(&fleet.sandbox, 1);
    run.signal(Signal::TERM);
    run.finish().succeeds();

    let refusal = |line: String| fleet.sandbox.run(&format!("run --log off {line}"));
    refusal(format!("--agent {agent} -- ./absent")).is_refused(&["cannot start", "absent"]);
    refusal(format!("--agent {scheduler} -- sh job")).is_refused(&["--agent"]);
}

/// The worked example in `docs/applications.md`.
#[test]
fn sensors_report_in_their_slots_to_the_preferred_gateway_or_its_stand_in() {
    let mut fleet = Fleet::without_agents("--rate 200 --patience 1s --protocol muster");
    let mut programs =
        Vec::from_iter([("a", 0), ("b", 100), ("c", 200), ("d", 0)].map(|(name, priority)| {
            let flags = format!("--settle 50ms --follow-leader --priority {priority}");
            add_hooked_agent(&mut fleet, name, &format!("'{EXAMPLE}/hook' {name}"), &flags);
            let mut sensor = Command::new(format!("{EXAMPLE}/sensor"));
            sensor.args([name, "air"]).current_dir(fleet.sandbox.path(""));
            let agent = &fleet.agents.last().unwrap().api.url;
            fleet.sandbox.write("collect", format!("exec '{EXAMPLE}/collect' air uplink"));
            let run = fleet.sandbox.spawn(&format!("run --agent {agent} -- sh collect"));
            (Process::spawn("sensor", sensor), run)
        }));
    let wait_until_each_is_heard_by = |fleet: &Fleet, leader: &str| {
        fleet.wait_until("it leads", |status| status["leader"] == leader);
        fleet.wait_until_ranked();
        fleet.sandbox.write("uplink", "");
        let n = fleet.agents.len();
        for own in fleet.agents.iter().map(|agent| agent.standing()) {
            let name = own["name"].as_str().unwrap();
            let line = format!("{leader} heard {name} slot {}/{n} ", own["rank"]);
            eventually(&line, || fleet.sandbox.read("uplink").find(&line).ok_or(()));
        }
    };

    wait_until_each_is_heard_by(&fleet, "c");
    fleet.trial("random");
    wait_until_each_is_heard_by(&fleet, "c");
    fleet.kill(2);
    programs.remove(2);
    wait_until_each_is_heard_by(&fleet, "b");
}
