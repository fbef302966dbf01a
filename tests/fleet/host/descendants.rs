//! `run` ends all that its command has started, and then runs `--on-stop`, however the end comes.

use std::{fs, io::Write, net::TcpStream, os::unix::fs::PermissionsExt};

use rustix::process::Signal;

use super::PACE;
use crate::{
    applications::{lines, started, wait_for_last_line, wait_until_gone, wait_until_idle},
    support::{Fleet, NoScheduler, Process, eventually, procfs},
};

/// Three processes that ignore TERM: in a group, in a session, and with no parent left.
const ESCAPES: &str = r#"PATH=/usr/bin:/bin
deaf='trap "" TERM; echo $$ >>pids; exec sleep 1000'
timeout 1000 sh -c "$deaf" &
setsid sh -c "$deaf" &
(setsid sh -c "$deaf" &)
wait"#;

/// It tells whether any process of the command was left.
const ON_STOP: &str = r#"#!/bin/sh
PATH=/usr/bin:/bin
for pid in $(cat pids); do kill -0 "$pid" 2>/dev/null && echo "$pid is left" >>log; done
sleep 0.3
echo cleared >>log"#;

/// Two agents with a lease, of which the first leads, and a `run` beside it that has no `sh` on its PATH.
fn leader_with_job(job: &str, flags: &str) -> (Fleet<NoScheduler>, Process) {
    let mut fleet =
        Fleet::without_scheduler(&format!("{PACE} --protocol muster --quorum 2 --lease 4s"));
    fleet.add_agent("--priority 200");
    fleet.add_agent("");
    fleet.wait_until_ranked();
    fleet.sandbox.write("job", job);
    fleet.sandbox.write("on-stop", ON_STOP);
    fs::set_permissions(fleet.sandbox.path("on-stop"), fs::Permissions::from_mode(0o755)).unwrap();
    let agent = &fleet.agents[0].api.url;
    let line = format!("run --agent {agent} --on-stop ./on-stop {flags} -- /bin/sh job");
    let run = fleet.sandbox.spawn_with_env(&line, &[("PATH", "/nowhere")]);
    (fleet, run)
}

#[test]
fn a_hand_over_waits_until_every_escaped_child_is_gone_and_on_stop_has_run() {
    let (fleet, _run) = leader_with_job(ESCAPES, "--grace 200ms --patience 30s");
    let children = [0, 1, 2].map(|index| started(&fleet.sandbox, index));
    fleet.run("hand-over").succeeds();
    assert!(children.iter().all(|&pid| !procfs::is_running(pid)));
    assert_eq!(lines(&fleet.sandbox, "log"), ["cleared"]);
}

#[test]
fn nothing_is_left_if_run_or_its_keeper_is_killed() {
    for kills_keeper in [false, true] {
        let (fleet, mut run) = leader_with_job(ESCAPES, "--grace 1h --patience 30s");
        started(&fleet.sandbox, 2);
        wait_until_idle(&run);
        if kills_keeper {
            procfs::kill(procfs::children(run.pid())[0]);
        } else {
            run.kill();
        }
        wait_for_last_line(&fleet.sandbox, "log", "cleared");
        assert_eq!(lines(&fleet.sandbox, "log"), ["cleared"]);
    }
}

#[test]
fn a_command_has_time_between_term_and_kill_if_its_agent_or_run_is_frozen() {
    let job = "PATH=/usr/bin:/bin; trap 'sleep 0.1; echo tidied >>log' TERM
        echo $$ >>pids; while :; do sleep 1000 & wait; done";
    for freezes_run in [false, true] {
        let (fleet, run) = leader_with_job(job, "--grace 1h --patience 1h");
        let command = started(&fleet.sandbox, 0);
        if freezes_run {
            run.signal(Signal::STOP)
        } else {
            fleet.agents[0].freeze()
        }
        wait_until_gone(command);
        wait_for_last_line(&fleet.sandbox, "log", "cleared");
        assert_eq!(lines(&fleet.sandbox, "log"), ["tidied", "cleared"]);
    }
}

#[test]
fn other_callers_cannot_starve_run() {
    let job = "echo $$ >>pids; exec /bin/sleep 1000";
    let (fleet, run) = leader_with_job(job, "--patience 5s");
    let (command, api) = (started(&fleet.sandbox, 0), &fleet.agents[0].api);
    let crowd = Vec::from_iter((0..400).map(|id| {
        let mut caller = TcpStream::connect(api.url.trim_start_matches("http://")).unwrap();
        let path = format!("/v1/self?wait=60&run={id}&grace=0");
        _ = write!(caller, "GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n");
        caller
    }));
    // By then the lease that `run` knew of before the crowd came has ended.
    let grants = || fleet.agents[0].metric("rollcall_agent_grants_total");
    let goal = grants() + 8.0;
    eventually("a lease has passed", || (grants() >= goal).then_some(()).ok_or(()));
    assert!(procfs::is_running(command), "{}", run.log());
    drop(crowd);
}
