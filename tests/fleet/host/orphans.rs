//! What a command or a hook leaves behind is reaped while it still runs.

use std::path::Path;

use rustix::process::{Pid, Signal, kill_process};

use super::{add_agent, start_run};
use crate::{
    applications::{started, wait_until_idle},
    support::{Fleet, Launch, Process, Sandbox, eventually, procfs},
};

const LEAVES_AN_ORPHAN: &str = "(sleep 1000 & echo $! >> pids); exec sleep 1000";

fn assert_orphan_is_reaped(sandbox: &Sandbox, parent: &mut Process) {
    let orphan = started(sandbox, 0);
    parent.runs_until("it adopts", |it| procfs::children(it.pid()).contains(&orphan).then_some(()));
    wait_until_idle(parent);
    kill_process(Pid::from_raw(orphan as i32).unwrap(), Signal::KILL).unwrap();
    eventually("no zombie is left", || {
        if Path::new(&format!("/proc/{orphan}")).exists() { Err(orphan) } else { Ok(()) }
    });
}

#[test]
fn run_reaps_orphans_while_its_command_runs() {
    let fleet = Fleet::unscheduled(1, "");
    fleet.sandbox.write("job", LEAVES_AN_ORPHAN);
    assert_orphan_is_reaped(&fleet.sandbox, &mut start_run(&fleet, 0, "", "job"));
}

#[test]
fn an_agent_reaps_orphans_while_its_hook_runs() {
    let mut fleet = Fleet::without_scheduler("");
    add_agent(&mut fleet, "a", LEAVES_AN_ORPHAN, Launch::default());
    assert_orphan_is_reaped(&fleet.sandbox, &mut fleet.agents[0].process);
}
