//! A fleet that nobody disturbs.

use rollcall_proto::ProtocolName;
use serde_json::{Value, json};

use crate::support::{Fleet, assert_recovered, cores, items};

/// Lets 2,000 meetings pass, which is many holds, and sees the fleet ranked all the while.
fn keep_meeting(fleet: &Fleet) {
    let meetings = |status: &Value| status["meetings"].as_u64().unwrap();
    // Round trips change all the time.
    let agents = |status: &Value| {
        let mut agents = items(&status["agents"]).to_vec();
        agents.iter_mut().for_each(|agent| agent["round_trip_ms"] = Value::Null);
        agents
    };
    let start = fleet.status();
    fleet.wait_until("the agents have met enough", |status| {
        assert_eq!(status["confirmed"], true, "{status}");
        assert_eq!(agents(status), agents(&start));
        assert_eq!(status["torn"], 0, "{status}");
        meetings(status) >= meetings(&start) + 2_000
    });
}

#[test]
fn a_ranked_fleet_stays_ranked() {
    let _turn = cores::one();
    for protocol in ProtocolName::ALL {
        let fleet = Fleet::ranked(5, &format!("--rate max --protocol {protocol}"));
        let ranks = fleet.ranks();
        keep_meeting(&fleet);
        assert_eq!(fleet.ranks(), ranks, "{protocol}");
    }
}

#[test]
fn a_ranked_silent_fleet_changes_no_state() {
    let _turn = cores::one();
    for protocol in ["n-state", "optimal-silent"] {
        let fleet = Fleet::ranked(5, &format!("--rate max --protocol {protocol}"));
        let dumps = fleet.dumps();
        keep_meeting(&fleet);
        assert_eq!(fleet.dumps(), dumps, "{protocol}");
    }
}

#[test]
fn a_lone_agent_leads_whatever_its_memory_holds() {
    let leads = json!({"name": "agent-1", "n": 1, "rank": 1, "leader": true, "stale": false});
    for protocol in ProtocolName::ALL {
        let fleet = Fleet::ranked(1, &format!("--protocol {protocol}"));
        assert_eq!(fleet.agents[0].standing(), leads);
        for fault in ["random", "garbage", "wipe", "worst-case"] {
            assert_recovered(&fleet.trial(fault), 1);
            assert_eq!(fleet.agents[0].standing(), leads, "{protocol} after {fault}");
        }
    }
}

#[test]
fn status_agrees_with_the_agents() {
    let fleet = Fleet::ranked(3, "");
    let status = fleet.run("status --wait 60 --json").json();
    let text = fleet.run("status").succeeds();
    assert_eq!(status["protocol"], "optimal-silent");
    assert_eq!(status["n"], 3);
    assert_eq!(status["ranked"], true);
    assert_eq!(items(&status["agents"]).len(), 3);
    for agent in &fleet.agents {
        let own = agent.standing();
        let listed = items(&status["agents"]).iter().find(|row| row["name"] == own["name"]);
        let listed = listed.unwrap();
        assert_eq!(listed["rank"], own["rank"]);
        assert_eq!(listed["phase"], "settled");
        assert_eq!(listed["reachable"], true);
        assert_eq!(own["leader"], status["leader"] == own["name"]);
        assert!(text.contains(own["name"].as_str().unwrap()), "{text}");
    }
}

#[test]
fn a_fleet_of_fixed_size_is_ranked_only_with_its_last_agent() {
    let mut fleet = Fleet::without_agents("-n 3 --rate max");
    fleet.add_agent("");
    fleet.add_agent("");
    fleet.run("status --wait 1").fails(&["ranked"]);
    fleet.add_agent("");
    fleet.wait_until_ranked();
}

#[test]
fn daemons_write_nothing_to_disk() {
    let fleet = Fleet::ranked(2, "");
    assert_recovered(&fleet.trial("random"), 2);
    assert_eq!(fleet.sandbox.list("."), ["keys"]);
    assert_eq!(fleet.sandbox.list("keys"), ["agent.key", "operator.key", "scheduler.key"]);
}
