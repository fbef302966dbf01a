//! An operator's commands, of one release, sent through a scheduler or an agent of another.

use serde_json::Value;

use crate::{
    support::{Daemon, Fleet, Hub, assert_recovered, eventually, items, only_trial, seed},
    version::Version,
};

/// Runs a command of `client`, through the API of `server`.
#[track_caller]
pub fn ask(fleet: &Fleet<impl Hub>, server: &Daemon, client: Version, line: &str) -> Value {
    let line = format!("{line} --json --api {} --key keys/operator.key", server.api.url);
    client.spawn(&fleet.sandbox, &line).finish().json()
}

/// `status`, `dump`, `impair` and `inject` of each client reach the agents.
pub fn operate(fleet: &Fleet<impl Hub>, server: &Daemon, clients: [Version; 2]) {
    let n = fleet.agents.len();
    for client in clients {
        let run = |line: &str| ask(fleet, server, client, line);
        let status = run("status --wait 60");
        assert_eq!((&status["ranked"], items(&status["agents"]).len()), (&true.into(), n));
        for name in ["agent-1", "agent-2"] {
            assert_eq!(run(&format!("dump {name}"))["protocol"], status["protocol"]);
        }
        assert_all_log(fleet, "an operator impairs the network", || {
            assert_eq!(items(&run("impair --delay 1 --for 0.1")["targets"]).len(), n);
        });
        assert_all_log(fleet, "an operator overwrites the memory", || {
            let result = run(&format!("inject random --wait 60 --seed {}", seed()));
            assert_recovered(only_trial(&result), n);
        });
        fleet.wait_until_ranked();
    }
}

/// The `command` makes every agent log these words once more.
fn assert_all_log(fleet: &Fleet<impl Hub>, words: &str, command: impl FnOnce()) {
    let count = |agent: &Daemon| agent.process.log().matches(words).count();
    let expected = Vec::from_iter(fleet.agents.iter().map(|agent| count(agent) + 1));
    command();
    eventually(&format!("every agent logs {words:?}"), || {
        let counts = Vec::from_iter(fleet.agents.iter().map(count));
        if counts == expected { Ok(()) } else { Err(counts) }
    });
}
