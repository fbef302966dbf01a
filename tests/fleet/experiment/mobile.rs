//! `up --mobile` and `demo --mobile`.

use crate::support::{Api, Sandbox, eventually, items, parse};

#[test]
fn on_a_line_only_neighbours_can_talk_and_all_are_ranked() {
    let sandbox = Sandbox::new();
    let mut up = sandbox.spawn("up -n 4 --dir fleet --mobile --contacts line --json");
    let agents = parse(&up.first_line())["agents"].clone();
    let neighbours = |agent: &serde_json::Value| {
        let metrics = Api::new(agent["http"].as_str().unwrap()).get("/metrics").ok();
        let mut lines = metrics.as_str().unwrap().lines();
        lines.find_map(|line| line.strip_prefix("rollcall_agent_neighbours ")).unwrap().to_owned()
    };
    eventually("each has its neighbours alone", || {
        let counts = Vec::from_iter(items(&agents).iter().map(neighbours));
        if counts == ["1", "2", "2", "1"] { Ok(()) } else { Err(counts) }
    });
    assert_eq!(sandbox.run("status --dir fleet --wait 60 --json").json()["n"], 4);
}

#[test]
fn the_demo_recovers_with_agents_that_wander() {
    let text =
        Sandbox::new().run("demo --mobile -n 4 --contacts waypoint --area 40 --seed 1").succeeds();
    assert!(text.contains("only those in range") && text.contains("Recovered in"), "{text}");
}
