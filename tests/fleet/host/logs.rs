//! Stderr and stdout that are stalled or closed.

use std::{
    io::{self, BufRead, BufReader, Write},
    os::{fd::OwnedFd, unix::net::UnixStream},
    time::Duration,
};

use rustix::process::Signal;

use super::{PACE, add_agent, claims, wait_for_claims, wait_for_text};
use crate::{
    applications::{started, wait_until_gone},
    support::{Daemon, Fleet, Hub, LOOPBACK, Launch, Sandbox, eventually, parse},
};

/// More than any pipe and the queue hold together.
const NOISY: &str = "seq 100000";

/// The reader's end, and an end on which a write blocks.
fn stalled() -> (UnixStream, OwnedFd) {
    let (reader, mut writer) = UnixStream::pair().unwrap();
    writer.set_nonblocking(true).unwrap();
    while writer.write(b"\n").is_ok() {}
    writer.set_nonblocking(false).unwrap();
    reader.set_read_timeout(Some(Duration::from_secs(90))).unwrap();
    (reader, writer.into())
}

fn closed() -> OwnedFd {
    io::pipe().unwrap().1.into()
}

fn stderr_to(output: &OwnedFd) -> Launch<'static> {
    Launch { stderr: output.try_clone().ok(), ..Launch::default() }
}

fn both_to(output: &OwnedFd) -> Launch<'static> {
    Launch { stdout: output.try_clone().ok(), ..stderr_to(output) }
}

fn assert_agents_are_unharmed<S: Hub>(mut fleet: Fleet<S>, stderr: &OwnedFd) {
    let names = ["a", "b"];
    names.iter().for_each(|name| add_agent(&mut fleet, name, NOISY, stderr_to(stderr)));
    fleet.wait_until_ranked();
    let leader = fleet.holder_of(1);
    wait_for_claims(&fleet.sandbox, names[leader], true);
    wait_for_claims(&fleet.sandbox, names[1 - leader], false);

    let agent = fleet.agents.remove(leader).process;
    agent.signal(Signal::TERM);
    agent.finish().succeeds();
    assert_eq!(claims(&fleet.sandbox, names[leader]), [false; 2]);
    wait_for_claims(&fleet.sandbox, names[1 - leader], true);
}

#[test]
fn agents_and_their_hooks_go_on_when_stderr_is_stalled_or_closed() {
    let (_reader, stalled) = stalled();
    for stderr in [stalled, closed()] {
        assert_agents_are_unharmed(Fleet::without_agents(PACE), &stderr);
        assert_agents_are_unharmed(Fleet::without_scheduler(PACE), &stderr);
    }
}

#[test]
fn the_scheduler_run_and_up_go_on_and_end_when_their_output_is_stalled_or_closed() {
    let (_reader, stalled) = stalled();
    for output in [stalled, closed()] {
        let sandbox = Sandbox::with_keys();
        let line = "scheduler --key keys/scheduler.key --log debug";
        let scheduler = Daemon::launch(&sandbox, line, stderr_to(&output));
        let mut fleet = Fleet { agents: Vec::new(), scheduler, sandbox };
        fleet.add_agent("");
        fleet.wait_until_ranked();
        let sandbox = &fleet.sandbox;

        sandbox.write("job", "echo $$ >> pids; exec sleep 1000");
        let line = format!("run --agent {} -- sh job", fleet.agents[0].api.url);
        let run = sandbox.launch(&line, both_to(&output));
        let job = started(sandbox, 0);

        let up = sandbox.launch("up -n 2 --dir fleet --log info", both_to(&output));
        wait_for_text(sandbox, "fleet/fleet.json", "agent-2");
        sandbox.run("status --dir fleet --wait 60").succeeds();

        let line = format!("agent --key keys/agent.key --no-scheduler --name a {LOOPBACK} --json");
        let agent = sandbox.launch(&format!("{line} --state-file a.json"), both_to(&output));
        wait_for_text(sandbox, "a.json", "\"leader\":true");

        for process in [run, up, agent, fleet.scheduler.process] {
            process.signal(Signal::TERM);
            process.finish().succeeds();
        }
        wait_until_gone(job);
        let refused = sandbox.launch("agent --key absent --no-scheduler", both_to(&output));
        assert_eq!(refused.finish().code, Some(2));
    }
}

#[test]
fn a_reader_that_comes_back_is_told_how_many_lines_were_dropped() {
    let (reader, stderr) = stalled();
    let mut fleet = Fleet::without_scheduler("--log-format json");
    add_agent(&mut fleet, "a", NOISY, stderr_to(&stderr));
    wait_for_claims(&fleet.sandbox, "a", true);

    let mut lines = BufReader::new(reader).lines().map(Result::unwrap);
    let line = lines.find(|line| line.contains("dropped log lines")).unwrap();
    let warning = parse(&line[line.find('{').unwrap()..]);
    assert_eq!(warning["level"], "WARN");
    assert!(warning["lines"].as_u64().unwrap() > 50_000, "{warning}");
}

#[test]
fn a_sound_reader_gets_every_line_up_to_the_last() {
    let mut fleet = Fleet::without_scheduler("");
    add_agent(&mut fleet, "a", &format!("[ ! -e noisy ] || {NOISY}"), Launch::default());
    wait_for_claims(&fleet.sandbox, "a", true);
    fleet.sandbox.write("noisy", "");

    let agent = fleet.agents.remove(0).process;
    let runs_before = fleet.sandbox.read("a.told").lines().count();
    agent.signal(Signal::TERM);
    let stopped = agent.finish();
    let log = stopped.stderr.clone();
    stopped.succeeds();
    let runs = fleet.sandbox.read("a.told").lines().count() - runs_before;
    assert!(runs > 0 && !log.contains("dropped"));
    assert_eq!(log.matches("\n100000\n").count(), runs);
}

#[test]
fn what_a_hook_leaves_running_can_print_after_the_agent_has_ended() {
    let mut fleet = Fleet::without_scheduler("");
    let script = "(until [ -e go ] || [ ! -e keys ]; do sleep 0.02; done; echo late) &";
    let log = std::fs::File::create(fleet.sandbox.path("log")).unwrap();
    add_agent(&mut fleet, "a", script, stderr_to(&log.into()));
    wait_for_claims(&fleet.sandbox, "a", true);
    let agent = fleet.agents.remove(0).process;
    agent.signal(Signal::TERM);
    agent.finish().succeeds();

    fleet.sandbox.write("go", "");
    let runs = fleet.sandbox.read("a.told").lines().count();
    eventually("each has printed", || match fleet.sandbox.read("log") {
        log if log.matches("late\n").count() == runs => Ok(()),
        log => Err(log),
    });
}
