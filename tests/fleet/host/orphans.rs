//! What a command or a hook leaves behind is reaped while it still runs.

use std::path::Path;

use super::{add_agent, start_run};
use crate::{
    applications::started,
    support::{Fleet, Launch, eventually, procfs},
};

const LEAVES_AN_ORPHAN: &str = "(sleep 1000 & echo $! >> pids); exec sleep 1000";

fn assert_orphan_is_reaped(orphan: u32, parent: u32) {
    eventually("it adopts", || {
        let has_adopted = procfs::children(parent).contains(&orphan) && procfs::is_asleep(parent);
        has_adopted.then_some(()).ok_or(())
    });
    procfs::kill(orphan);
    eventually("no zombie is left", || {
        if Path::new(&format!("/proc/{orphan}")).exists() { Err(orphan) } else { Ok(()) }
    });
}

#[test]
fn run_reaps_orphans_while_its_command_runs() {
    let fleet = Fleet::unscheduled(1, "");
    fleet.sandbox.write("job", LEAVES_AN_ORPHAN);
    let run = start_run(&fleet, 0, "", "job");
    let orphan = started(&fleet.sandbox, 0);
    let [keeper] = procfs::children(run.pid())[..] else { panic!("run has no single keeper") };
    assert_orphan_is_reaped(orphan, keeper);
}

#[test]
fn an_agent_reaps_orphans_while_its_hook_runs() {
    let mut fleet = Fleet::without_scheduler("");
    add_agent(&mut fleet, "a", LEAVES_AN_ORPHAN, Launch::default());
    assert_orphan_is_reaped(started(&fleet.sandbox, 0), fleet.agents[0].process.pid());
}
