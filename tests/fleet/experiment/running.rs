//! Plans on a fleet that runs already.

use std::time::{Duration, Instant};

use rustix::process::Signal;
use serde_json::json;

use super::struck;
use crate::support::{Daemon, Fleet, Hub, Process, eventually, parse};

const MUSTER: &str = "--protocol muster --patience 2s";

fn spawn(fleet: &Fleet<impl Hub>, flags: &str) -> Process {
    fleet.sandbox.spawn(&format!(
        "experiment plan.toml {flags} --api {} --key keys/operator.key",
        fleet.api().url
    ))
}

fn wait_for_status(agent: &Daemon, status: u16) {
    eventually("it answers so", || {
        (agent.api.get("/v1/self").status == status).then_some(()).ok_or(())
    });
}

#[test]
fn a_poller_of_v1_self_finds_the_same_shares() {
    let fleet = Fleet::unscheduled(4, MUSTER);
    let events = "[{ at = 0, crash = 'agent-4' }, { at = 1, cut = 'leader', for = 8 }, { at = 17, stop = 'all' }]";
    fleet.sandbox.write("plan.toml", format!("duration = 20\nevent = {events}"));
    let run = spawn(&fleet, "--json");
    // The first crash lasts just as long as the plan, and so tells when that is under way.
    let look = || {
        let says = |agent: &Daemon| agent.api.get("/v1/self");
        let is_under_way = says(&fleet.agents[3]).status == 503;
        let leaders =
            fleet.agents.iter().filter(|agent| says(agent).body["leader"] == true).count();
        (is_under_way.then_some(leaders.min(2)), Instant::now())
    };
    // On a busy machine looks are far apart, and a change may be anywhere between two.
    let (mut times, mut doubt, mut last) = ([Duration::ZERO; 3], Duration::ZERO, look());
    eventually("the plan has been played", || {
        let now = look();
        let (before, gap) = (last.0, now.1 - std::mem::replace(&mut last, now).1);
        doubt += if before == now.0 { Duration::ZERO } else { gap };
        before.into_iter().for_each(|leaders| times[leaders] += gap);
        if before.is_some() && now.0.is_none() { Ok(()) } else { Err(times) }
    });
    let (summary, whole) = (&run.finish().json()["summary"], times.iter().sum());
    for (figure, time) in ["no_leader", "one_leader", "several_leaders"].into_iter().zip(times) {
        let polled = time.div_duration_f64(whole);
        let error = (summary[figure].as_f64().unwrap() - polled).abs();
        println!("{figure}: {polled:.4} against {}, with {doubt:.0?} in doubt", summary[figure]);
        assert!(error <= doubt.div_duration_f64(whole).max(0.02), "{summary}");
    }
}

#[test]
fn nothing_starts_without_the_key_or_if_one_agent_allows_no_faults() {
    let mut fleet = Fleet::watchful(2, "");
    fleet.add_agent("");
    fleet.wait_until_ranked();
    fleet.sandbox.write("plan.toml", "duration = 9\nevent = { at = 0, crash = 'all' }");
    fleet.run("experiment plan.toml").fails(&["nothing was started", "agent-3", "--allow-faults"]);
    fleet
        .sandbox
        .run(&format!("experiment plan.toml --api {}", fleet.api().url))
        .is_refused(&["operator.key"]);
    fleet.agents[0]
        .api
        .post("/v1/plan", json!({"request": "\"report\""}))
        .is_error(401, "operator.key");
    fleet.run("experiment plan.toml --collect").fails(&["no agent in reach has had a plan"]);
}

#[test]
fn ctrl_c_ends_the_faults_on_the_agents_reached_and_names_the_others() {
    let fleet = Fleet::unscheduled(3, "--protocol muster --patience 500ms");
    fleet.sandbox.write(
        "plan.toml",
        "duration = '1h'\nevent = { at = 0, crash = ['agent-1', 'agent-3'] }\nfleet.n = 5",
    );
    let run = spawn(&fleet, "--json");
    [0, 2].into_iter().for_each(|at| wait_for_status(&fleet.agents[at], 503));
    fleet.agents[0].api.get("/healthz").ok();
    run.signal(Signal::INT);
    let ended = run.finish();
    assert!(
        ended.stderr.contains("could not be ended on") && ended.stderr.contains("agent-3"),
        "{ended:?}"
    );
    assert_eq!(
        parse(&ended.stdout)["differences"],
        json!(["the plan's n is 5, and the fleet's is 3"])
    );
    wait_for_status(&fleet.agents[0], 200);

    fleet.wait_until("two are a fleet", |status| status["n"] == 2 && status["ranked"] == true);
    fleet.run("experiment plan.toml --cancel").fails(&["not reached: agent-3"]);
    let agent = &fleet.agents[2].api.url;
    _ = fleet
        .sandbox
        .run(&format!("experiment plan.toml --cancel --api {agent} --key keys/operator.key"));
    wait_for_status(&fleet.agents[2], 200);
    fleet.wait_until_ranked();
}

#[test]
fn a_detached_plan_is_collected_later_and_an_agent_without_a_record_is_never_healthy() {
    let mut fleet = Fleet::watchful(3, MUSTER);
    let plan = "duration = 2\nrepeat = 2\nevent = { at = 1, freeze = 'agent-1', for = 0.2 }\nexpect.no_leader = '<= 1'";
    fleet.sandbox.write("plan.toml", plan);
    fleet.run("experiment plan.toml --detach --start-in 1s").succeeds();
    fleet.run("experiment plan.toml --detach").fails(&["nothing was started", "--cancel"]);
    let whole = eventually("it has ended", || {
        let collected = fleet.run("experiment plan.toml --collect --json --out whole.json");
        if collected.code == Some(0) { Ok(collected.json()) } else { Err(collected) }
    });
    assert_eq!([0, 1].map(|run| struck(&whole["runs"][run])), [[("freeze", 1)]; 2]);

    fleet.kill(2);
    fleet.add_named_agent("agent-3", "--allow-faults");
    fleet.wait_until_ranked();
    let partial = fleet.run("experiment plan.toml --collect --json");
    partial.fails(&["no record from agent-3"]);
    let partial = parse(&partial.stdout);
    assert_eq!(
        (&partial["summary"]["ranked"], &partial["expectations"][0]["met"]),
        (&json!(0.0), &json!(false))
    );
    assert_eq!(fleet.run("experiment plan.toml --collect --json --out whole.json").json(), whole);

    fleet.sandbox.write("plan.toml", "duration = 3");
    fleet.run("experiment plan.toml --collect").is_refused(&["another plan"]);
}

#[test]
fn an_agent_that_a_plan_has_down_still_stops_in_good_order() {
    for outage in ["crash", "freeze"] {
        let mut fleet = Fleet::unscheduled(1, MUSTER);
        fleet
            .sandbox
            .write("plan.toml", format!("duration = '1h'\nevent = {{ at = 0, {outage} = 'all' }}"));
        fleet.run("experiment plan.toml --detach").succeeds();
        let mut agent = fleet.agents.remove(0).process;
        agent.wait_for_log("orders an outage");
        agent.signal(Signal::TERM);
        agent.finish().succeeds();
    }
}
