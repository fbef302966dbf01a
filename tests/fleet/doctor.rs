//! `doctor` tells one cause of trouble from another.

use std::{fs, net::UdpSocket, os::unix::fs::PermissionsExt};

use rollcall_net::{Endpoint, Key, Role, WIRE_VERSION};
use tokio::{sync::mpsc, task::spawn_blocking};

use crate::support::{Daemon, Finished, Fleet, Sandbox, items, parse};

mod agent;

fn http_of(daemon: &Daemon) -> &str {
    daemon.api.url.trim_start_matches("http://")
}

/// Patient, so that a loaded machine does not look like a blocked port.
fn doctor(sandbox: &Sandbox, flags: &str) -> Finished {
    sandbox.run(&format!("doctor --json --timeout 60 {flags}"))
}

#[track_caller]
fn assert_finds(doctor: &Finished, code: i32, problem: &str, advice: &str) {
    let report = parse(&doctor.stdout);
    let failed = items(&report["checks"]).iter().filter(|check| check["result"] == "failed");
    let [failed] = Vec::from_iter(failed)[..] else { panic!("not one failure: {report}") };
    assert_eq!((doctor.code, failed["problem"].as_str()), (Some(code), Some(problem)), "{report}");
    assert!(failed["detail"].as_str().unwrap().contains(advice), "no {advice:?} in {failed}");
}

#[test]
fn a_sound_host_passes_in_every_role_and_the_fleet_is_untouched() {
    let fleet = Fleet::without_agents("");
    let (sandbox, addr) = (&fleet.sandbox, &fleet.scheduler.addr);
    let agent = format!("key = 'agent.key'\nscheduler = '{addr}'\nname = 'a'\nallow-faults = true");
    sandbox.write("keys/agent.toml", agent);
    let scheduler = |udp: &str, tcp: &str| {
        format!("key = 'scheduler.key'\nlisten = '{udp}'\nhttp = '{tcp}'\nn = 3\nrate = 'max'")
    };
    sandbox.write("keys/running.toml", scheduler(addr, http_of(&fleet.scheduler)));
    sandbox.write("keys/stopped.toml", scheduler("127.0.0.1:0", "127.0.0.1:0"));
    for (flags, last_words) in [
        (format!("--key keys/agent.key --scheduler {addr}"), "admits this key"),
        (format!("--key keys/operator.key --api {}", fleet.scheduler.api.url), "admits this key"),
        ("--config keys/agent.toml".into(), "admits this key"),
        ("--config keys/running.toml".into(), "admits this key"),
        ("--config keys/stopped.toml".into(), "is free"),
    ] {
        let lines = sandbox.run(&format!("doctor --timeout 60 {flags}")).succeeds();
        assert!(lines.lines().all(|line| line.starts_with("ok ")), "{lines}");
        assert!(lines.lines().last().unwrap().contains(last_words), "{lines}");
    }
    let env = [("ROLLCALL_KEY", "keys/agent.key"), ("ROLLCALL_SCHEDULER", addr.as_str())];
    let lines = sandbox.spawn_with_env("doctor --timeout 60", &env).finish().succeeds();
    assert!(lines.contains("admits this key"), "{lines}");
    assert!(items(&fleet.status()["agents"]).is_empty());
    assert!(!fleet.scheduler.process.log().contains("refused"));
}

#[test]
fn each_kind_of_bad_key_is_named() {
    let fleet = Fleet::without_agents("");
    let sandbox = &fleet.sandbox;
    sandbox.run("keygen other").succeeds();
    sandbox.write("cut.key", &sandbox.read("keys/agent.key")[..60]);
    sandbox.write("open.key", sandbox.read("keys/agent.key"));
    fs::set_permissions(sandbox.path("open.key"), fs::Permissions::from_mode(0o644)).unwrap();
    for (key, problem, advice) in [
        ("absent.key", "key-missing", "keygen"),
        ("cut.key", "key-damaged", "copy it again"),
        ("keys/operator.key", "key-wrong-role", "give agent.key"),
        ("other/agent.key", "key-other-fleet", "one `rollcall keygen`"),
        ("open.key", "key-exposed", "chmod 600"),
    ] {
        let flags = format!("--key {key} --scheduler {}", fleet.scheduler.addr);
        assert_finds(&doctor(sandbox, &flags), 2, problem, advice);
    }
    let flags = format!("--key other/operator.key --api {}", fleet.scheduler.api.url);
    assert_finds(&doctor(sandbox, &flags), 2, "key-other-fleet", "operator.key");
    assert_finds(&doctor(sandbox, ""), 2, "key-missing", "--key");
}

#[test]
fn a_key_may_have_every_mode_that_our_manifests_give_it() {
    let sandbox = Sandbox::with_keys();
    let check = |mode| {
        let key = sandbox.path("keys/agent.key");
        fs::set_permissions(key, fs::Permissions::from_mode(mode)).unwrap();
        doctor(&sandbox, "--key keys/agent.key")
    };
    // Under Compose the key is as `keygen` wrote it.
    doctor(&sandbox, "--key keys/agent.key").succeeds();
    for (manifest, before_mode) in [
        (include_str!("../../deploy/kubernetes/agent.yaml"), "defaultMode: "),
        (include_str!("../../deploy/kubernetes/scheduler.yaml"), "defaultMode: "),
        (include_str!("../../deploy/docker/stack.yaml"), "\", mode: "),
        (include_str!("../../deploy/pi/host.yml"), "group: root\n    mode: \""),
    ] {
        let modes = Vec::from_iter(manifest.split(before_mode).skip(1).map(|rest| &rest[..4]));
        assert!(!modes.is_empty(), "no {before_mode:?} in {manifest}");
        for mode in modes {
            check(u32::from_str_radix(mode, 8).unwrap()).succeeds();
        }
    }
    for mode in [0o444, 0o660, 0o604] {
        assert_finds(&check(mode), 2, "key-exposed", "chmod 600");
    }
}

#[test]
fn a_mistake_in_the_settings_is_a_finding() {
    let sandbox = Sandbox::with_keys();
    for (line, advice) in [("protocl = 'n-state'", "\"protocol\"?"), ("rate = 0", "\"rate\" in")] {
        let settings = format!("key = 'keys/scheduler.key'\nlisten = '127.0.0.1:0'\n{line}");
        sandbox.write("bad.toml", settings);
        assert_finds(&doctor(&sandbox, "--config bad.toml"), 2, "configuration", advice);
    }
}

#[test]
fn each_kind_of_broken_way_is_named() {
    let fleet = Fleet::ranked(1, "");
    let agent = |at: &str| format!("--key keys/agent.key --scheduler {at}");
    let check = |at: &str| doctor(&fleet.sandbox, &agent(at));

    // No query can carry a label this long, so none leaves the machine.
    assert_finds(&check(&format!("{}:7400", "x".repeat(300))), 1, "unresolved", "DNS");
    assert_finds(&check(&fleet.agents[0].addr), 1, "wrong-peer", "the agent's key");

    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let addr = socket.local_addr().unwrap().to_string();
    let silence = fleet.sandbox.run(&format!("doctor --json --timeout 300ms {}", agent(&addr)));
    assert_finds(&silence, 1, "no-answer", "blocked");

    // Connected to itself, the socket leaves the port closed to others, and no test can take it.
    socket.connect(&addr).unwrap();
    assert_finds(&check(&addr), 1, "nothing-listening", "start the scheduler");
}

#[tokio::test]
async fn another_wire_version_is_named_beside_ours() {
    let sandbox = Sandbox::with_keys();
    let key = Key::load(&sandbox.path("keys/scheduler.key"), Role::Scheduler).unwrap();
    let newer = Endpoint::bind(([127, 0, 0, 1], 0).into(), &key).unwrap().accepting_version(999);
    let flags = format!("--key keys/agent.key --scheduler {}", newer.addr());
    tokio::spawn(newer.listen(|| 8, mpsc::channel(1).0, drop));
    let doctor = spawn_blocking(move || doctor(&sandbox, &flags)).await.unwrap();
    assert_finds(&doctor, 1, "version", &format!("version {WIRE_VERSION} and the listener 999"));
}
