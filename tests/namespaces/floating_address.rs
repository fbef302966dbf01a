//! `examples/floating-address`, with the unit's own command line and a real client.

use std::{fs, os::unix::fs::PermissionsExt, time::Instant};

use rustix::process::Signal;

use crate::{
    harness::{Fleet, Host, Network},
    support::{Process, eventually, items},
};

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/floating-address");
const ADDRESS: &str = "192.0.2.100";

/// Two hosts can come to hold the address only when one adds it. So `ip` looks at the others first.
fn spy_on_ip(fleet: &Fleet, hosts: &[Host], at: usize) {
    let others = hosts.iter().enumerate().filter(|&(index, _)| index != at);
    let looks =
        others.map(|(_, host)| format!("{} ip -o address show to {ADDRESS};", host.way_in()));
    let script = format!(
        "#!/bin/sh
        PATH=/usr/sbin:/usr/bin
        [ \"$2\" != replace ] || {{ {} }} >>overlaps 2>&1
        exec ip \"$@\"",
        String::from_iter(looks)
    );
    let path = format!("host-{at}/ip");
    fleet.sandbox.write(&path, script);
    fs::set_permissions(fleet.sandbox.path(&path), fs::Permissions::from_mode(0o755)).unwrap();
}

fn start_unit(fleet: &Fleet, host: &Host, at: usize) -> Process {
    let unit = fs::read_to_string(format!("{EXAMPLE}/floating-address.service")).unwrap();
    let value = |key| unit.lines().find_map(|line| line.strip_prefix(key)).unwrap();
    let command = value("ExecStart=").replace("/usr/local/lib/floating-address", EXAMPLE);
    let script = format!(
        "export {} ROLLCALL_AGENT={} PATH=$PWD/host-{at}:$PATH; exec {}",
        value("Environment=").replace("eth0", "lan1"),
        fleet.agents[at].http,
        command.replace("/usr/bin/rollcall", "$ROLLCALL"),
    );
    host.spawn_script(&fleet.sandbox, &script)
}

/// Its one page has the host's index.
fn start_server(fleet: &Fleet, host: &Host, at: usize) -> Process {
    fs::create_dir_all(fleet.sandbox.path(&format!("host-{at}"))).unwrap();
    fleet.sandbox.write(&format!("host-{at}/index.html"), at);
    host.spawn_script(&fleet.sandbox, &format!("exec python3 -m http.server -d host-{at} 80"))
}

#[track_caller]
fn wait_until_served(client: &Host, what: &str, is_expected: impl Fn(usize) -> bool) -> usize {
    let start = Instant::now();
    let server = eventually(&format!("the client is served after {what}"), || {
        let page = client.sh(&format!("curl -qs --noproxy '*' -m 0.25 http://{ADDRESS}/ || true"));
        page.parse().ok().filter(|&at| is_expected(at)).ok_or(page)
    });
    println!("served {:.1?} after {what}", start.elapsed());
    server
}

#[test]
fn a_client_is_served_again_after_each_fault_and_the_record_tells_of_them_all() {
    let network = Network::new();
    let (hosts, client, mut fleet) = (network.hosts::<3>(), network.host(), Fleet::new());
    let seeds = Vec::from_iter(hosts.iter().map(|host| format!("{}:7400", host.ipv4()))).join(" ");
    let flags = format!("--config {EXAMPLE}/agent.toml --patience 1s --join {seeds}");
    let mut servers = [0, 1, 2].map(|at| start_server(&fleet, &hosts[at], at));
    hosts.iter().for_each(|host| fleet.add_agent_with(host, &flags));
    (0..3).for_each(|at| spy_on_ip(&fleet, &hosts, at));
    let _units = [0, 1, 2].map(|at| start_unit(&fleet, &hosts[at], at));
    let wait_until_whole = |fleet: &Fleet| {
        fleet.wait_until_ranked();
        fleet.operate("status --wait 80 --until spare").finish().succeeds();
    };
    wait_until_whole(&fleet);
    let mut holder = wait_until_served(&client, "the start", |_| true);
    let mut story = Vec::new();
    let mut moves_on = |old: usize, what: &str, cause: &'static str| {
        let new = wait_until_served(&client, what, |at| at != old);
        story.push(([old, new].map(|at| format!("agent-{}", at + 1)), cause));
        new
    };

    network.pull_cable(&hosts[holder]);
    let next = moves_on(holder, "a pulled cable", "silence");
    network.mend_cable(&hosts[holder]);
    wait_until_whole(&fleet);

    fleet.agents[next].process.signal(Signal::STOP);
    holder = moves_on(next, "a frozen agent", "silence");
    fleet.agents[next].process.signal(Signal::CONT);
    wait_until_whole(&fleet);

    fleet.agents[holder].process.kill();
    let next = moves_on(holder, "a killed agent", "silence");
    fleet.restart_agent(holder, &flags);
    wait_until_whole(&fleet);

    servers[next].kill();
    holder = moves_on(next, "a failed check", "check");
    servers[next] = start_server(&fleet, &hosts[next], next);

    let hand_over = fleet.operate("hand-over");
    moves_on(holder, "a hand-over", "hand-over");
    hand_over.finish().succeeds();
    assert_eq!(fleet.sandbox.read("overlaps"), "");

    let record = fleet.operate("events --fleet").finish().json();
    let mut changes = items(&record["events"]).iter().filter(|it| it["event"] == "lead-taken");
    for ([old, new], cause) in story {
        let change = changes.find(|it| it["previous"] == *old && it["member"] == *new);
        let change = change.unwrap_or_else(|| panic!("{new} follows {old} nowhere in {record:#}"));
        println!("{}", change["text"]);
        assert!(change["cause"] == cause, "{change}");
    }
}
