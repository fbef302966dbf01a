//! The README's commands, as they stand there. `tests/containers` runs its path for Compose, and
//! `tests/pi/package` that for Pis.

use std::fs;

use crate::{
    harness::Network,
    support::{Process, Sandbox, eventually},
};

const NAMES: [&str; 3] = ["pi-1", "pi-2", "pi-3"];

/// The blocks of shell commands under that heading.
fn blocks<const N: usize>(heading: &str) -> [&'static str; N] {
    let (_, rest) = include_str!("../../README.md").split_once(&format!("# {heading}\n")).unwrap();
    let section = rest.split("\n## ").next().unwrap();
    let blocks = section.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap());
    Vec::from_iter(blocks).try_into().unwrap()
}

/// The machines on which the command under `run` has started, once there are so many.
#[track_caller]
fn wait_for_starts(machines: &[Process], count: usize) -> Vec<String> {
    eventually(&format!("the command has started on {count}"), || {
        let said = machines.iter().map(Process::printed).filter(|it| !it.is_empty());
        let names = Vec::from_iter(said.map(|it| it.split(" leads").next().unwrap().to_owned()));
        if names.len() >= count { Ok(names) } else { Err(names) }
    })
}

#[test]
fn three_hosts_get_a_leader_a_command_and_a_hand_over() {
    let [once, on_each, as_operator] = blocks("On your own machines");
    let network = Network::new();
    let (hosts, homes) = (network.hosts::<3>(), [(); 3].map(|()| Sandbox::new()));
    let on = |at: usize, script| hosts[at].spawn_as_user(NAMES[at], &homes[at], script);
    for host in &hosts {
        NAMES.iter().zip(&hosts).for_each(|(name, other)| host.learn_name(name, other));
    }

    on(0, once).finish().succeeds();
    for home in &homes[1..] {
        fs::create_dir(home.path("fleet")).unwrap();
        for file in ["fleet/agent.toml", "fleet/agent.key"] {
            fs::copy(homes[0].path(file), home.path(file)).unwrap();
        }
    }
    // One after another, as a person would, so that only the first is ever alone and leads.
    let mut machines = vec![on(0, on_each)];
    assert_eq!(wait_for_starts(&machines, 1), ["pi-1"]);
    machines.extend([on(1, on_each), on(2, on_each)]);
    let leader = eventually("all three are ranked", || {
        let status = on(0, "rollcall status --key fleet/operator.key").finish().stdout;
        let leader = status.strip_prefix("3 agents, ranked, ").and_then(|it| it.get(..4));
        leader.map(str::to_owned).ok_or(status)
    });

    let before = Vec::from_iter(machines.iter().map(Process::printed));
    let printed = on(0, as_operator).finish().succeeds();
    assert!(printed.contains("muster") && !printed.contains("skipped"), "{printed}");
    let (_, rest) = printed.split_once(&format!("{leader} has handed the lead to ")).unwrap();
    let successor = NAMES.iter().position(|name| rest.starts_with(name)).unwrap();
    machines[successor].runs_until("its command has started", |machine| {
        (machine.printed() == format!("{}{} leads\n", before[successor], NAMES[successor]))
            .then_some(())
    });
}

#[test]
fn the_demo_and_the_path_to_a_report_run() {
    let ([first], [measuring]) = (blocks("rollcall"), blocks("Measuring recovery"));
    let (network, home) = (Network::new(), Sandbox::new());
    let host = network.host();
    // `tests/cargo-install` runs the other line.
    let demo = first.lines().next().unwrap().replace("cargo run --release --", "rollcall");
    let printed = host.spawn_as_user("laptop", &home, &demo).finish().succeeds();
    assert!(printed.contains("Recovered in"), "{printed}");
    host.spawn_as_user("laptop", &home, measuring).finish().succeeds();
    assert!(home.read("report.html").contains("optimal-silent"));
}
