//! `init`, and the errors that lead to it.

use std::{fs, os::unix::fs::PermissionsExt};

use crate::support::{Daemon, Launch, Sandbox, eventually};

#[test]
fn init_says_what_to_copy_and_its_settings_run_muster() {
    let sandbox = Sandbox::new();
    let advice = sandbox.run("init fleet").succeeds();
    assert!(advice.contains("  fleet/agent.toml\n  fleet/agent.key\n"), "{advice}");
    assert_eq!(sandbox.list("fleet"), ["agent.key", "agent.toml", "operator.key", "scheduler.key"]);
    let key = fs::metadata(sandbox.path("fleet/operator.key")).unwrap();
    assert_eq!(key.permissions().mode() & 0o777, 0o600);

    let launch = Launch { env: &[("ROLLCALL_MDNS", "false")], ..Launch::default() };
    let agent = Daemon::launch(&sandbox, "agent --config fleet/agent.toml --no-scheduler", launch);
    eventually("it leads", || (agent.standing()["leader"] == true).then_some(()).ok_or(()));
    let status = format!("status --json --agent {} --key fleet/operator.key", agent.api.url);
    assert_eq!(sandbox.run(&status).json()["protocol"], "muster");
    sandbox.run("status --dir fleet").is_refused(&["--key \"fleet/operator.key\""]);
}

#[test]
fn init_overwrites_nothing_and_leaves_nothing_half_done() {
    let sandbox = Sandbox::with_keys();
    sandbox.run("init keys").is_refused(&["never overwritten"]);
    assert_eq!(sandbox.list("keys"), ["agent.key", "operator.key", "scheduler.key"]);
    sandbox.write("agent.toml", "mine");
    sandbox.run("init .").is_refused(&["agent.toml", "never overwritten"]);
    assert_eq!(sandbox.list("."), ["agent.toml", "keys"]);
    assert_eq!(sandbox.read("agent.toml"), "mine");
}

#[test]
fn an_agent_without_a_key_or_a_mode_is_led_to_the_one_for_real_work() {
    let sandbox = Sandbox::with_keys();
    for flags in ["", "--key keys/agent.key", "--join 127.0.0.1"] {
        let refusal = sandbox.run(&format!("agent {flags}"));
        refusal.is_refused(&["rollcall init", "--protocol muster --join"]);
    }
    for seed in ["7400", "pi-1:", "pi-1:0", "::1"] {
        sandbox
            .run(&format!("agent --key keys/agent.key --join {seed}"))
            .is_refused(&["HOST:PORT"]);
    }
}

#[test]
fn the_second_key_must_be_another_fleets_and_fit_the_role() {
    let sandbox = Sandbox::with_keys();
    sandbox.run("keygen new").succeeds();
    let agent = "agent --no-scheduler --key keys/agent.key --also-accept";
    sandbox.run(&format!("{agent} keys/agent.key")).is_refused(&["both keys of the fleet"]);
    sandbox.run(&format!("{agent} new/operator.key")).is_refused(&["give agent.key"]);
    sandbox
        .run("scheduler --key keys/scheduler.key --also-accept keys/agent.key")
        .is_refused(&["both keys of the fleet"]);
}
