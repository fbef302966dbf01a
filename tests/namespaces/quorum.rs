//! With `--quorum`, the commands of `rollcall run` never overlap.

use std::fs;

use rustix::process::Signal;

use crate::{
    harness::{Fleet, Host, Network, cut, heal},
    support::eventually,
};

/// It ignores TERM. It holds a lock for as long as it lives, so the kernel is the judge.
const JOB: &str = r#"
PATH=/usr/bin:/bin
trap '' TERM
exec 9>lock
flock --nonblock 9 || echo "$ROLLCALL_NAME" >>overlaps
echo "${ROLLCALL_NAME#agent-}" >>starts
exec sleep 1000
"#;

/// The index of the agent beside each command that has started so far.
fn starts(fleet: &Fleet) -> Vec<usize> {
    let text = fs::read_to_string(fleet.sandbox.path("starts")).unwrap_or_default();
    text.lines().map(|number| number.parse::<usize>().unwrap() - 1).collect()
}

#[track_caller]
fn wait_for_command(fleet: &Fleet, is_expected: impl Fn(usize) -> bool) -> usize {
    eventually("the leader's command runs", || {
        let last = starts(fleet).pop().filter(|&at| is_expected(at));
        last.filter(|&at| fleet.agents[at].standing()["leader"] == true)
            .ok_or_else(|| starts(fleet))
    })
}

#[test]
fn commands_never_overlap_through_partitions_deaths_a_hand_over_and_a_rolling_restart() {
    let network = Network::new();
    let (hosts, mut fleet) = (&network.hosts::<5>(), Fleet::new());
    let seeds = Vec::from_iter(hosts.iter().map(|host| format!("{}:7400", host.ipv4()))).join(" ");
    // The lease outlasts the protocol's failover, so it alone keeps the commands apart.
    let flags = format!("--protocol muster --quorum 3 --patience 1s --lease 3s --join {seeds}");
    hosts.iter().for_each(|host| fleet.add_agent_with(host, &flags));
    fleet.wait_until_ranked();
    fleet.sandbox.write("job", JOB);
    let run =
        |at: usize| fleet.agents[at].run(&fleet.sandbox, "--patience 1h --grace 5s /bin/sh job");
    let _runs = [0, 1, 2, 3, 4].map(run);
    let mut leader = wait_for_command(&fleet, |_| true);

    let all: Vec<&Host> = hosts.iter().collect();
    for size in [1, 2] {
        let mut order = all.clone();
        order.rotate_left(leader);
        cut(&order[..size], &order[size..]);
        let old = leader;
        wait_for_command(&fleet, |at| (at + 5 - old) % 5 >= size);
        heal(&all);
        fleet.wait_until_ranked();
        leader = wait_for_command(&fleet, |_| true);
    }

    for signal in [Signal::KILL, Signal::STOP] {
        let old = leader;
        fleet.agents[old].process.signal(signal);
        wait_for_command(&fleet, |at| at != old);
        fleet.agents[old].process.kill();
        fleet.restart_agent(old, &flags);
        fleet.wait_until_ranked();
        leader = wait_for_command(&fleet, |_| true);
    }

    let target = usize::from(leader == 0);
    fleet.operate(&format!("hand-over --to agent-{}", target + 1)).finish().succeeds();
    wait_for_command(&fleet, |at| at == target);

    // The leader first, which is the worst order.
    let before = starts(&fleet).len();
    for at in (0..5).map(|step| (target + step) % 5) {
        fleet.agents[at].process.signal(Signal::TERM);
        fleet.restart_agent(at, &flags);
        fleet.wait_until_ranked();
        wait_for_command(&fleet, |_| true);
    }
    let mut leaders = starts(&fleet).split_off(before);
    leaders.dedup();
    assert!((1..=2).contains(&leaders.len()), "the restart gave the lead to {leaders:?}");
    assert!(!fleet.sandbox.path("overlaps").exists(), "{}", fleet.sandbox.read("overlaps"));
}
