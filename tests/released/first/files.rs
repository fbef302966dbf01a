//! The first release's keys, settings, dumps and results open whole.

use std::{fs, net::UdpSocket};

use rollcall_net::{Key, Role};
use serde_json::json;

use crate::{
    fixtures::{FIRST, assert_keeps},
    support::{Fleet, Sandbox, parse},
    version::Version,
};

#[test]
fn the_keys_are_read_as_one_fleets_and_written_back_the_same() {
    let keys = Role::ALL.map(|role| Key::load(&role.file_in(&FIRST.path("keys")), role).unwrap());
    for key in &keys {
        assert_eq!(key.reveal(), FIRST.text(&format!("keys/{}.key", key.role())).trim());
        assert_eq!(key.fleet_id(), keys[0].fleet_id());
    }
}

#[test]
fn the_settings_are_obeyed() {
    obeys_the_settings(Version::New);
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn the_release_obeys_those_settings_in_the_same_way() {
    obeys_the_settings(Version::First);
}

fn obeys_the_settings(version: Version) {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("keys")).unwrap();
    // In place of a fixed port, which another program might hold.
    let silent = UdpSocket::bind("127.0.0.1:0").unwrap();
    let addr = silent.local_addr().unwrap().to_string();
    let keys = Role::ALL.map(|role| format!("keys/{role}.key"));
    for name in keys.iter().map(String::as_str).chain(["agent.toml", "scheduler.toml"]) {
        sandbox.write(name, FIRST.text(name).replace("127.0.0.1:7400", &addr));
    }

    let scheduler = version.start(&sandbox, "scheduler --config scheduler.toml");
    let mut agent = version.start(&sandbox, "agent --config agent.toml");
    let wanted = json!({
        "protocol": "sublinear", "depth": "2", "preset": "paper", "coins": "synthetic",
        "constants": {"R": 77},
    });
    for file in ["state.json", "told"] {
        let says_name = || fs::read_to_string(sandbox.path(file)).ok()?.find("pi-1");
        agent.process.runs_until("it tells its name", |_| says_name());
    }
    agent
        .process
        .runs_until("it has a fleet", |_| parse(&sandbox.read("state.json"))["n"].as_u64());
    let [scheduled, alone] = [&scheduler, &agent].map(|daemon| {
        assert_eq!(parse(daemon.process.log().lines().next().unwrap())["level"], "INFO");
        daemon.api.with_key(&FIRST.text("keys/operator.key")).get("/v1/status").ok()
    });
    assert_keeps(&alone, &wanted, "agent");
    assert_keeps(&scheduled, &wanted, "scheduler");
    assert_keeps(&scheduled, &json!({"n": 4, "rate": 50.0}), "scheduler");
    assert_eq!(sandbox.read("shared/agent.key"), FIRST.text("keys/agent.key"));
}

#[test]
fn a_dump_of_each_protocol_is_set_and_dumped_again_unchanged() {
    for protocol in ["n-state", "optimal-silent", "sublinear", "census"] {
        let fleet = Fleet::joined(4, &format!("--protocol {protocol}"));
        for kind in ["ranked", "random"] {
            FIRST.assert_dump_is_set_and_dumped_unchanged(&format!("{protocol}-{kind}"), &fleet);
        }
    }
}

#[test]
fn results_lose_no_field_and_make_a_report() {
    for name in ["simulate", "measure", "measure-no-scheduler", "inject"] {
        FIRST.assert_result_loses_no_field_and_makes_a_report(name);
    }
}
