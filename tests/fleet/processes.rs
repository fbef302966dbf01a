//! The processes of a local fleet: where they listen, their priority, and that they end with the
//! command that started them.

use rustix::process::{Pid, Signal, getpriority_process};
use serde_json::Value;

use crate::{
    support::{Fleet, Process, Sandbox, cores, eventually, items, procfs},
    up::{start_up, up},
};

const N: usize = 3;

/// A demo so slow that it is still running when the test has finished with it.
fn slow_demo(sandbox: &Sandbox) -> Process {
    sandbox.spawn(&format!("demo -n {N} --rate 0.01 --patience 30s"))
}

/// The scheduler and the agents, once all listen.
fn daemons(parent: &mut Process) -> Vec<u32> {
    parent.runs_until("its daemons listen", |parent| {
        let children = procfs::children(parent.pid());
        let listens = |&pid: &u32| !procfs::bound_addresses(pid, "udp").is_empty();
        (children.len() == N + 1 && children.iter().all(listens)).then_some(children)
    })
}

fn assert_no_daemon_outlives(mut parent: Process, signal: Signal) {
    let daemons = daemons(&mut parent);
    assert!(daemons.iter().all(|&pid| procfs::is_running(pid)));
    parent.signal(signal);
    let ended = parent.finish();
    assert_eq!(
        ended.code.is_none(),
        signal == Signal::KILL,
        "only KILL cannot be caught: {ended:#?}"
    );
    eventually("every daemon has ended", || {
        daemons.iter().find(|&&pid| procfs::is_running(pid)).map_or(Ok(()), Err)
    });
}

fn assert_loopback_only(mut parent: Process) {
    for pid in daemons(&mut parent).into_iter().chain([parent.pid()]) {
        for address in ["udp", "tcp"].map(|kind| procfs::bound_addresses(pid, kind)).concat() {
            assert!(address.is_loopback(), "process {pid} is bound to {address}");
        }
    }
}

#[test]
fn no_process_outlives_demo() {
    for signal in [Signal::TERM, Signal::KILL] {
        assert_no_daemon_outlives(slow_demo(&Sandbox::new()), signal);
    }
}

#[test]
fn no_process_outlives_up() {
    for signal in [Signal::TERM, Signal::KILL] {
        assert_no_daemon_outlives(up(&Sandbox::new(), N).0, signal);
    }
}

#[test]
fn demo_binds_loopback_only() {
    assert_loopback_only(slow_demo(&Sandbox::new()));
}

#[test]
fn up_binds_loopback_only() {
    assert_loopback_only(up(&Sandbox::new(), N).0);
}

#[test]
fn fleet_json_names_each_process() {
    let sandbox = Sandbox::new();
    let (mut up, manifest) = up(&sandbox, N);
    let listed = items(&manifest["agents"]).iter().chain([&manifest["scheduler"]]);
    let mut listed = Vec::from_iter(listed.map(|entry| entry["pid"].as_u64().unwrap() as u32));
    let mut running = daemons(&mut up);
    listed.sort_unstable();
    running.sort_unstable();
    assert_eq!(listed, running);
}

#[test]
fn a_daemon_ends_cleanly_on_sigterm_or_without_its_supervisor() {
    let stops: [fn(&mut Process); 2] = [|daemon| daemon.signal(Signal::TERM), Process::close_stdin];
    for stop in stops {
        let fleet = Fleet::ranked(2, "");
        for mut daemon in fleet.agents.into_iter().chain([fleet.scheduler]) {
            stop(&mut daemon.process);
            daemon.process.finish().succeeds();
        }
    }
}

#[test]
fn only_the_agents_of_a_large_fleet_yield_the_cpu_to_their_scheduler() {
    let _turn = cores::all();
    const LOWEST_PRIORITY: i32 = 19;
    let ours = getpriority_process(None).unwrap();
    let niceness = |process: &Value| {
        getpriority_process(Pid::from_raw(process["pid"].as_i64().unwrap() as i32)).unwrap()
    };
    for (n, agents) in [(N, ours), (257, LOWEST_PRIORITY.min(ours + 10))] {
        let sandbox = Sandbox::new();
        let (up, fleet) = start_up(&sandbox, &format!("-n {n} --rate 0.01 --patience 60s"));
        assert_eq!(niceness(&fleet["scheduler"]), ours);
        assert_eq!(Vec::from_iter(items(&fleet["agents"]).iter().map(niceness)), vec![agents; n]);
        up.signal(Signal::TERM);
        up.finish().succeeds();
    }
}
