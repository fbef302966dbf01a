//! What works with no address or port given. Only a host of its own can have the usual ports.

use serde_json::json;

use crate::{
    harness::{Fleet, Host, Network},
    support::{Finished, Process, Sandbox, eventually, parse},
};

const AGENT: &str = "agent --key keys/agent.key --supervised --patience 2s";

fn run(host: &Host, sandbox: &Sandbox, line: &str) -> Finished {
    host.spawn(sandbox, line).finish()
}

#[track_caller]
fn wait_for_output(host: &Host, sandbox: &Sandbox, line: &str, words: &str) {
    eventually(&format!("`{line}` succeeds with {words:?}"), || {
        let ended = run(host, sandbox, line);
        if ended.code == Some(0) && ended.stdout.contains(words) { Ok(()) } else { Err(ended) }
    });
}

#[test]
fn every_command_finds_an_agent_at_either_port_and_takes_either_flag() {
    let (network, sandbox) = (Network::new(), Sandbox::with_keys());
    let host = network.host();
    for line in ["members", "health", "status --key keys/operator.key"] {
        run(&host, &sandbox, line).fails(&["127.0.0.1:7481", "127.0.0.1:7480", "--http"]);
    }
    for port in [7481, 7480] {
        let line =
            format!("{AGENT} --no-scheduler --protocol muster --name a --http 127.0.0.1:{port}");
        let _agent = host.spawn(&sandbox, &line);
        for address in ["", "--api", "--agent"] {
            let address =
                if address.is_empty() { "".into() } else { format!("{address} 127.0.0.1:{port}") };
            for (line, words) in [
                ("health", "ok"),
                ("members", "a leads"),
                ("events", "a"),
                ("priority 7", "7"),
                ("doctor", "rank 1 of 1"),
                ("doctor --key keys/operator.key", "admits this key"),
                ("status --key keys/operator.key", "a leads"),
                ("events --fleet --key keys/operator.key", "a"),
                ("dump a --key keys/operator.key", "muster"),
                ("page --key keys/operator.key", "ticket"),
            ] {
                wait_for_output(&host, &sandbox, &format!("{line} {address}"), words);
            }
            let mut run = host.spawn(&sandbox, &format!("run {address} /bin/echo running"));
            assert_eq!(run.first_line(), "running");
        }
    }
}

#[test]
fn beside_a_scheduler_each_command_asks_the_daemon_that_has_its_answer() {
    let (network, mut fleet) = (Network::new(), Fleet::new());
    let host = network.host();
    fleet.start_scheduler(&host, "--protocol muster");
    fleet.add_open_agent(&host, "--scheduler 127.0.0.1:7400");
    wait_for_output(&host, &fleet.sandbox, "status --key keys/operator.key", "agent-1 leads");
    wait_for_output(&host, &fleet.sandbox, "members", "agent-1 leads");
}

#[test]
fn a_seed_without_a_port_is_found_at_either() {
    for mode in ["--protocol muster", "--mobile --interface lo"] {
        for port in [7400, 7401] {
            let (network, mut fleet) = (Network::new(), Fleet::new());
            let [seed, newcomer] = network.hosts();
            newcomer.learn_name("seed", &seed);
            fleet.add_agent_with(&seed, &format!("{mode} --no-scheduler --listen 0.0.0.0:{port}"));
            fleet.add_agent_with(&newcomer, &format!("{mode} --join seed"));
            fleet.wait_until_agents_say("n", json!([2, 2]));
            let doctor = format!("doctor --key keys/agent.key {mode} --join {}", seed.ipv4());
            wait_for_output(
                &newcomer,
                &fleet.sandbox,
                &doctor,
                &format!(":{port} admits this key"),
            );
        }
    }
}

#[test]
fn an_agent_that_lacks_the_protocol_is_told_the_flag_in_its_log_and_by_doctor() {
    let (network, mut fleet) = (Network::new(), Fleet::new());
    let [first, second, forgetful] = network.hosts();
    let join = format!("--join {}", first.ipv4());
    for host in [&first, &second] {
        fleet.add_agent_with(host, &format!("--protocol muster {join}"));
    }
    fleet.wait_until_ranked();
    let advice = "start the caller with --protocol muster";
    forgetful.spawn(&fleet.sandbox, &format!("{AGENT} {join}")).wait_for_log(advice);
    let doctor = run(&forgetful, &fleet.sandbox, &format!("doctor --key keys/agent.key {join}"));
    assert!(doctor.code == Some(2) && doctor.stderr.contains(advice), "{doctor:#?}");
}

fn problems(doctor: &Finished) -> Vec<String> {
    let checks = parse(&doctor.stdout)["checks"].as_array().unwrap().clone();
    checks.iter().filter_map(|check| Some(check["problem"].as_str()?.into())).collect()
}

#[test]
fn doctor_fails_without_a_quorum_however_it_is_called() {
    let (network, sandbox) = (Network::new(), Sandbox::with_keys());
    let hosts = network.hosts::<3>();
    let seeds = Vec::from_iter(hosts.iter().map(Host::ipv4)).join(" ");
    let flags = format!("--protocol muster --quorum 3 --lease 5s --tag a=b --join {seeds}");
    let start = |at: usize| -> Process {
        hosts[at].spawn(&sandbox, &format!("{AGENT} {flags} --name a{at} --http 127.0.0.1:7481"))
    };
    let find = |expected: &[&str]| {
        let as_agent = format!("--key keys/agent.key {flags}");
        let with_http = format!("{as_agent} --http 127.0.0.1:7481");
        for flags in [&with_http, &as_agent, "--key keys/agent.key", "--key keys/operator.key", ""]
        {
            eventually(&format!("doctor {flags} finds {expected:?}"), || {
                let doctor = run(&hosts[0], &sandbox, &format!("doctor --json {flags}"));
                let code = Some(i32::from(!expected.is_empty()));
                let is_right = problems(&doctor) == expected && doctor.code == code;
                if is_right && doctor.stdout.contains("quorum") { Ok(()) } else { Err(doctor) }
            });
        }
    };
    let _two = [0, 1].map(start);
    find(&["no-quorum"]);
    let _third = start(2);
    find(&[]);
}

/// The agent's own ROLLCALL_N is 5, and its hook and command are told that the fleet has 2.
#[test]
fn doctor_gives_in_a_hook_and_under_run_what_it_gives_in_a_shell() {
    for (mode, variables) in [("--protocol muster", ""), ("--mobile", "export ROLLCALL_N=5")] {
        let (network, sandbox) = (Network::new(), Sandbox::with_keys());
        let hosts = network.hosts::<2>();
        let flags = format!(
            "--key keys/agent.key {mode} --join {} {} --http 127.0.0.1:7481",
            hosts[0].ipv4(),
            hosts[1].ipv4()
        );
        let check =
            format!(r#"[ "$ROLLCALL_N" != 2 ] || {{ rollcall doctor {flags} && touch "$1"; }}"#);
        sandbox.write("check", check);
        let script = format!(
            "{variables}
            rollcall agent {flags} --hook-timeout 1min --on-change 'until sh check hook; do sleep 0.1; done' &
            rollcall run sh check run &"
        );
        let _machines =
            [0, 1].map(|at| hosts[at].spawn_as_user(&format!("h{at}"), &sandbox, &script));
        eventually("doctor has passed in both", || {
            let names = sandbox.list(".");
            if names == ["check", "hook", "keys", "run"] { Ok(()) } else { Err(names) }
        });
    }
}
