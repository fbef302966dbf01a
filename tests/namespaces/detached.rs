//! Agents carry a plan out while no operator can reach them.

use serde_json::json;

use crate::{
    harness::{Fleet, Host, Network, cut},
    support::{eventually, items, parse},
};

const PLAN: &str = r#"
duration = "12s"
event = [
    { at = 1, inject = "random" },
    { at = 3, crash = "agent-1", for = 2 },
    { at = 4, stop = "agent-5", for = 1 },
    { at = 6, freeze = "agent-4", for = 1 },
    { at = 8, partition = ["agent-2"], for = 1 },
    { at = 10, crash = "agent-3" },
]"#;

#[test]
fn a_split_fleet_with_wrong_clocks_plays_a_plan_and_is_collected_side_by_side() {
    let network = Network::new();
    let (hosts, laptop, mut fleet) = (network.hosts::<5>(), network.host(), Fleet::new());
    let seeds = Vec::from_iter(hosts.iter().map(|host| format!("{}:7400", host.ipv4()))).join(" ");
    for (host, time) in hosts.iter().zip([0, 1_000_000_000, 2_000_000_000, 86_400, 1_800_000_000]) {
        host.set_clock(time);
        fleet.add_open_agent(host, &format!("--protocol muster --patience 1s --join {seeds}"));
    }
    fleet.sandbox.write("plan.toml", PLAN);
    let ask = |through: &Host, flags: &str| {
        let api = format!("--api http://{}:7481 --key keys/operator.key", through.ipv4());
        laptop.spawn(&fleet.sandbox, &format!("experiment plan.toml {flags} {api} --json")).finish()
    };
    fleet.wait_until_ranked();
    assert_eq!(items(&ask(&hosts[0], "--detach --start-in 8s").json()["agents"]).len(), 5);

    network.pull_cable(&laptop);
    let [a, b, c, d, e] = &hosts;
    cut(&[a, b], &[c, d, e]);
    hosts[1].set_clock(5);
    fleet
        .agents
        .iter_mut()
        .for_each(|agent| agent.process.wait_for_log("a run of the plan is over"));
    network.mend_cable(&laptop);

    let collecting = format!("--collect --out {}", fleet.sandbox.path("field.json").display());
    let collect = |through: &Host, missing| {
        eventually("that side is collected", || {
            let collected = ask(through, &collecting);
            let is_done =
                !collected.stdout.is_empty() && parse(&collected.stdout)["missing"] == missing;
            if is_done { Ok(collected) } else { Err(collected) }
        })
    };
    collect(a, json!(["agent-3", "agent-4", "agent-5"]))
        .fails(&["no record from agent-3, agent-4, agent-5"]);
    let result = collect(d, json!([])).json();
    let all = ["agent-1", "agent-2", "agent-3", "agent-4", "agent-5"];
    let planned = [
        (1.0, "inject random", &all[..]),
        (3.0, "crash", &["agent-1"]),
        (4.0, "stop", &["agent-5"]),
        (6.0, "freeze", &["agent-4"]),
        (8.0, "partition", &["agent-2"]),
        (10.0, "crash", &["agent-3"]),
    ];
    let events = items(&result["runs"][0]["events"]);
    assert_eq!(events.len(), planned.len());
    for (event, (seconds, what, agents)) in events.iter().zip(planned) {
        assert_eq!((&event["what"], &event["agents"]), (&json!(what), &json!(agents)));
        assert!((event["seconds"].as_f64().unwrap() - seconds).abs() < 2.0, "{event}");
    }
    assert!(result["summary"]["several_leaders"].as_f64().unwrap() > 0.3, "{}", result["summary"]);
}
