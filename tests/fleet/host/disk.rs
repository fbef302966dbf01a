//! A state file that cannot be written. A limit on the size of files stands in for a full disk.

use std::{
    fs,
    io::{BufRead, BufReader},
    os::unix::{fs::symlink, net::UnixStream},
    time::Duration,
};

use rustix::process::{Pid, Resource, Rlimit, Signal, getrlimit, prlimit};

use super::{PACE, wait_for_text};
use crate::support::{Fleet, Launch, Process, eventually};

fn set_disk_full(process: &Process, is_full: bool) {
    let usual = getrlimit(Resource::Fsize);
    let limit = if is_full { Rlimit { current: Some(0), ..usual } } else { usual };
    prlimit(Pid::from_raw(process.pid() as i32), Resource::Fsize, limit).unwrap();
}

#[test]
fn a_claim_that_cannot_be_replaced_is_emptied_and_the_file_is_written_once_there_is_room() {
    let mut fleet = Fleet::without_agents(PACE);
    fleet.sandbox.write("state", "");
    symlink("state", fleet.sandbox.path("link")).unwrap();
    let (log, stderr) = UnixStream::pair().unwrap();
    log.set_read_timeout(Some(Duration::from_secs(90))).unwrap();
    let launch = Launch { stderr: Some(stderr.into()), ..Launch::default() };
    fleet.launch_agent("a", "--state-file link --step-down-after 0s", launch);
    wait_for_text(&fleet.sandbox, "state", "\"leader\":true");

    set_disk_full(&fleet.agents[0].process, true);
    fleet.scheduler.process.signal(Signal::TERM);
    let mut lines = BufReader::new(log).lines().map(Result::unwrap);
    let warning = lines.find(|line| line.contains("cannot write the state file")).unwrap();
    assert!(warning.contains("WARN"), "{warning}");
    assert_eq!(fleet.sandbox.read("state"), "");

    set_disk_full(&fleet.agents[0].process, false);
    wait_for_text(&fleet.sandbox, "state", "\"leader\":false");
    assert!(fs::symlink_metadata(fleet.sandbox.path("link")).unwrap().is_symlink());
}

#[test]
fn an_agent_whose_log_and_file_are_on_a_full_disk_meets_on_and_leaves_no_claim() {
    let mut fleet = Fleet::without_scheduler(PACE);
    fleet.add_agent("--state-file state");
    wait_for_text(&fleet.sandbox, "state", "\"leader\":true");
    set_disk_full(&fleet.agents[0].process, true);
    fleet.add_agent("");
    fleet.wait_until_ranked();
    eventually("the file is empty", || match fleet.sandbox.read("state") {
        text if text.is_empty() => Ok(()),
        text => Err(text),
    });

    let agent = fleet.agents.remove(0).process;
    agent.signal(Signal::TERM);
    agent.finish().succeeds();
    assert_eq!(fleet.sandbox.read("state"), "");
    assert_eq!(fleet.sandbox.list(""), ["keys", "state"]);
}
