//! A closed terminal, and job control.

use rustix::process::Signal;

use super::{
    PACE, add_agent, claims, start_run, wait_for_claims, wait_for_text, with_default_signals,
};
use crate::{
    applications::{lines, started, wait_until_idle},
    support::{Daemon, Fleet, Hub, Launch, Process, procfs},
};

const JOB: &str =
    "trap 'echo $$ >> ended; exit' TERM; echo $$ >> pids; while :; do sleep 0.05; done";
const SUSPENDING: [Signal; 3] = [Signal::TSTP, Signal::TTIN, Signal::TTOU];

#[track_caller]
fn suspend(process: &mut Process, signal: Signal) {
    process.signal(signal);
    process.runs_until("it is suspended", |it| procfs::is_suspended(it.pid()).then_some(()));
}

#[test]
fn sighup_and_sigquit_stop_each_daemon_in_good_order() {
    for signal in [Signal::HUP, Signal::QUIT] {
        let mut fleet = Fleet::without_scheduler("");
        add_agent(&mut fleet, "a", "", with_default_signals());
        let sandbox = &fleet.sandbox;
        wait_for_claims(sandbox, "a", true);
        sandbox.write("job", JOB);
        let run = start_run(&fleet, 0, "--grace 1min", "job");
        let job = started(sandbox, 0);
        let line = "scheduler --key keys/scheduler.key";
        let scheduler = Daemon::launch(sandbox, line, with_default_signals());
        let up = sandbox.launch("up -n 2 --dir fleet", with_default_signals());
        wait_for_text(sandbox, "fleet/fleet.json", "agent-2");

        for process in [run, up, scheduler.process, fleet.agents.remove(0).process] {
            process.signal(signal);
            process.finish().succeeds();
        }
        assert_eq!(lines(sandbox, "ended"), [job.to_string()]);
        assert_eq!(sandbox.list("fleet"), ["keys"]);
        assert_eq!(claims(sandbox, "a"), [false; 2]);
    }
}

#[test]
fn under_nohup_an_agent_outlives_its_terminal() {
    let mut fleet = Fleet::without_scheduler(PACE);
    add_agent(&mut fleet, "a", "", Launch { wrapper: "nohup", ..Launch::default() });
    fleet.agents[0].process.signal(Signal::HUP);
    fleet.add_agent("");
    fleet.wait_until_ranked();
}

#[test]
fn an_agent_that_loses_its_supervisor_leaves_no_claim() {
    let mut fleet = Fleet::without_scheduler("");
    add_agent(&mut fleet, "a", "", Launch::default());
    wait_for_claims(&fleet.sandbox, "a", true);
    let mut agent = fleet.agents.remove(0).process;
    agent.close_stdin();
    agent.finish().succeeds();
    assert_eq!(claims(&fleet.sandbox, "a"), [false; 2]);
}

fn assert_a_suspended_agent_claims_nothing<S: Hub>(mut fleet: Fleet<S>) {
    add_agent(&mut fleet, "a", "", with_default_signals());
    fleet.sandbox.write("job", JOB);
    let run = start_run(&fleet, 0, "", "job");
    for (round, signal) in SUSPENDING.into_iter().enumerate() {
        wait_for_claims(&fleet.sandbox, "a", true);
        let job = started(&fleet.sandbox, round);
        suspend(&mut fleet.agents[0].process, signal);
        assert_eq!(claims(&fleet.sandbox, "a"), [false; 2]);
        assert!(!procfs::is_running(job));
        fleet.agents[0].thaw();
    }
    started(&fleet.sandbox, SUSPENDING.len());
    wait_until_idle(&run);
}

#[test]
fn an_agent_gives_up_the_lead_before_job_control_suspends_it() {
    assert_a_suspended_agent_claims_nothing(Fleet::without_agents(""));
    assert_a_suspended_agent_claims_nothing(Fleet::without_scheduler(""));
}

#[test]
fn an_agent_that_is_resumed_while_it_gives_up_the_lead_runs_on() {
    let mut fleet = Fleet::without_scheduler("");
    add_agent(&mut fleet, "a", "while [ -e busy ]; do sleep 0.02; done", with_default_signals());
    wait_for_claims(&fleet.sandbox, "a", true);
    fleet.sandbox.write("busy", "");
    fleet.agents[0].process.signal(Signal::TSTP);
    fleet.wait_until_all_say("leader", false);
    fleet.agents[0].thaw();
    fleet.wait_until_all_say("leader", true);
}

#[test]
fn run_ends_its_command_before_job_control_suspends_it() {
    let fleet = Fleet::unscheduled(1, "");
    fleet.sandbox.write("job", JOB);
    let mut run = start_run(&fleet, 0, "", "job");
    for (round, signal) in SUSPENDING.into_iter().enumerate() {
        let job = started(&fleet.sandbox, round);
        suspend(&mut run, signal);
        assert!(!procfs::is_running(job));
        run.signal(Signal::CONT);
    }
    started(&fleet.sandbox, SUSPENDING.len());
    wait_until_idle(&run);
}

#[test]
fn a_suspended_command_is_warned_of_and_still_gets_its_sigterm() {
    let fleet = Fleet::unscheduled(1, "");
    fleet.sandbox.write("job", "trap 'echo TERM > ended; exit' TERM; kill -STOP $$");
    let mut run = start_run(&fleet, 0, "--grace 10min", "job");
    run.wait_for_log("a command is suspended");
    run.signal(Signal::TERM);
    run.finish().succeeds();
    assert_eq!(lines(&fleet.sandbox, "ended"), ["TERM"]);
}
