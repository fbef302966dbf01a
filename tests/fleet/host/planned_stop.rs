//! A leader that is stopped says goodbye only once the commands that it led have ended.

use rustix::process::Signal;

use super::{PACE, add_agent, claims, start_run, wait_for_claims, with_default_signals};
use crate::{
    applications::{lines, started, wait_for_last_line, wait_until_idle},
    support::{Fleet, Hub, Process, procfs},
};

const DEAF_JOB: &str = "trap '' TERM; echo $$ >> pids; exec sleep 1000";

/// It takes longer to end than a fleet takes to miss an agent, or an agent to forget a `run`.
const SLOW_JOB: &str = "trap 'sleep 4; echo end $1 >> events; exit' TERM
    echo start $1 >> events; while :; do sleep 0.05; done";

fn assert_no_overlap<S: Hub>(mut fleet: Fleet<S>, stops_run_too: bool) {
    (0..2).for_each(|_| fleet.add_agent(""));
    fleet.wait_until_ranked();
    let old = fleet.holder_of(1);
    fleet.sandbox.write("job", SLOW_JOB);
    let new_run = start_run(&fleet, 1 - old, "", "job new");
    let old_run = start_run(&fleet, old, "--grace 10min", "job old");
    wait_for_last_line(&fleet.sandbox, "events", "start old");

    let agent = fleet.agents.remove(old).process;
    if stops_run_too {
        old_run.signal(Signal::TERM);
    }
    agent.signal(Signal::TERM);
    let stopped = agent.finish();
    assert!(!stopped.stderr.contains("has not said"), "{stopped:#?}");
    stopped.succeeds();
    wait_for_last_line(&fleet.sandbox, "events", "start new");
    wait_until_idle(&new_run);
    assert_eq!(lines(&fleet.sandbox, "events"), ["start old", "end old", "start new"]);
}

#[test]
fn the_next_command_starts_after_the_last_has_ended() {
    assert_no_overlap(Fleet::without_scheduler(PACE), false);
}

#[test]
fn the_next_command_waits_with_a_scheduler_too() {
    assert_no_overlap(Fleet::without_agents(PACE), false);
}

#[test]
fn the_next_command_waits_when_a_shutdown_stops_run_and_agent_together() {
    assert_no_overlap(Fleet::without_scheduler(PACE), true);
}

/// A lone leader `a`, and for each of `graces` a `run` whose command only SIGKILL ends.
fn leader_with_deaf_jobs(graces: &[&str]) -> (Fleet<impl Hub + use<>>, Vec<(Process, u32)>) {
    let mut fleet = Fleet::without_scheduler("");
    add_agent(&mut fleet, "a", "", with_default_signals());
    wait_for_claims(&fleet.sandbox, "a", true);
    fleet.sandbox.write("job", DEAF_JOB);
    let runs = Vec::from_iter(graces.iter().enumerate().map(|(index, grace)| {
        (start_run(&fleet, 0, &format!("--grace {grace}"), "job"), started(&fleet.sandbox, index))
    }));
    runs.iter().for_each(|(run, _)| wait_until_idle(run));
    (fleet, runs)
}

#[test]
fn the_agent_waits_for_each_run_up_to_its_grace() {
    let (mut fleet, runs) = leader_with_deaf_jobs(&["50ms", "2s"]);
    let agent = fleet.agents.remove(0).process;
    agent.signal(Signal::TERM);
    agent.finish().succeeds();
    assert!(runs.iter().all(|(_, job)| !procfs::is_running(*job)));
}

#[test]
fn a_run_that_was_killed_is_not_waited_for_until_its_grace_is_over() {
    let (mut fleet, mut runs) = leader_with_deaf_jobs(&["10min"]);
    runs[0].0.kill();
    let agent = fleet.agents.remove(0).process;
    agent.signal(Signal::TERM);
    agent.finish().succeeds();
}

#[test]
fn a_second_signal_cuts_the_wait_short_but_a_second_sighup_does_not() {
    let (mut fleet, runs) = leader_with_deaf_jobs(&["10min"]);
    let agent = &mut fleet.agents[0];
    agent.process.signal(Signal::HUP);
    agent.process.wait_for_log("waiting for the command");
    agent.process.signal(Signal::HUP);
    assert_eq!(agent.api.get("/v1/self?wait=0.5&leader=false").ok()["leader"], false);
    wait_for_claims(&fleet.sandbox, "a", false);

    let agent = fleet.agents.remove(0).process;
    agent.signal(Signal::TERM);
    agent.finish().succeeds();
    assert!(procfs::is_running(runs[0].1));
    assert_eq!(claims(&fleet.sandbox, "a"), [false; 2]);
}

#[test]
fn an_agent_refuses_a_run_that_it_cannot_understand() {
    let fleet = Fleet::unscheduled(1, "");
    let api = &fleet.agents[0].api;
    api.get("/v1/self?run=1&grace=-1").is_error(400, "grace");
    api.get("/v1/self?run=first").is_error(400, "run");
}
