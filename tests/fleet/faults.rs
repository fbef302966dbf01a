//! Faults really overwrite memory: that of their targets, and only with the agent's consent.

use serde_json::{Value, json};

use crate::support::{Fleet, seed};

const N: usize = 4;

fn settled(rank: usize) -> Value {
    let state = json!({"settled": {"rank": rank, "children": 0}});
    json!({"format": 1, "protocol": "optimal-silent", "state": state})
}

/// A fleet that has its first meeting after four minutes, so that a fault's work can be read.
fn still_fleet(flags: &str) -> Fleet {
    Fleet::joined(N, &format!("--rate 0.001 {flags}"))
}

/// Gives `agent-k` the rank k, and returns the dumps.
fn rank_by_hand(fleet: &Fleet) -> Vec<Value> {
    for k in 1..=N {
        fleet.sandbox.write("state.json", settled(k));
        fleet.run(&format!("inject set --state state.json --agents agent-{k}")).succeeds();
    }
    fleet.dumps()
}

/// Injects `fault`, and returns the numbers of the agents whose memory it changed.
fn changed_by(fleet: &Fleet, fault: &str) -> Vec<usize> {
    let before = fleet.dumps();
    fleet.run(&format!("inject {fault} --seed {}", seed())).succeeds();
    let after = fleet.dumps();
    (1..=N).filter(|k| before[k - 1] != after[k - 1]).collect()
}

#[test]
fn dump_prints_what_set_wrote() {
    let fleet = still_fleet("");
    assert_eq!(rank_by_hand(&fleet), [1, 2, 3, 4].map(settled));
    assert_eq!(fleet.run("dump agent-3").json(), settled(3));
    assert_eq!(fleet.ranks(), [1, 2, 3, 4]);
    assert_eq!(fleet.status()["leader"], "agent-1");
}

#[test]
fn set_makes_a_rank_out_of_range_legal() {
    let fleet = still_fleet("");
    fleet.sandbox.write("state.json", settled(999));
    fleet.run("inject set --state state.json --agents agent-1").succeeds();
    let rank = fleet.ranks()[0].as_u64().unwrap() as usize;
    assert!((1..=N).contains(&rank), "{rank}");
    assert_eq!(fleet.dumps()[0], settled(rank));
}

#[test]
fn copying_faults_copy_the_right_state_to_the_right_agents() {
    let fleet = still_fleet("");
    let ranked = rank_by_hand(&fleet);
    let [follower] = changed_by(&fleet, "clone-leader")[..] else { panic!("not one target") };
    assert_eq!(fleet.dumps()[follower - 1], ranked[0]);

    rank_by_hand(&fleet);
    assert_eq!(changed_by(&fleet, "no-leader"), [1]);
    assert!(ranked[1..].contains(&fleet.dumps()[0]));

    rank_by_hand(&fleet);
    assert_eq!(changed_by(&fleet, "all-leaders"), [2, 3, 4]);
    assert_eq!(fleet.ranks(), [1; N]);
    assert_eq!(fleet.status()["ranked"], false);
}

#[test]
fn the_other_faults_change_memory() {
    // Of all states, `sublinear`'s are the least likely to come out the same by chance.
    let fleet = still_fleet("--protocol sublinear");
    for fault in ["random", "garbage", "bit-flip", "wipe", "worst-case"] {
        assert_ne!(changed_by(&fleet, fault), [0; 0], "{fault}");
    }
    for fault in ["ghosts", "forged-history"] {
        assert_eq!(changed_by(&fleet, &format!("{fault} --agents agent-3")), [3], "{fault}");
    }
}

#[test]
fn a_fault_strikes_only_its_targets() {
    let fleet = still_fleet("");
    let wiped = |targets: &str| {
        rank_by_hand(&fleet);
        changed_by(&fleet, &format!("wipe {targets}"))
    };
    assert_eq!(wiped(""), [1, 2, 3, 4]);
    assert_eq!(wiped("--agents agent-2,agent-4"), [2, 4]);
    assert_eq!(wiped("--agents leader"), [1]);
    assert!(matches!(wiped("--agents follower")[..], [2..=4]));
    assert_eq!(wiped("--count 3").len(), 3);
    assert_eq!(wiped("--fraction 0.5").len(), 2);
}

#[test]
fn a_recovery_that_takes_too_long_is_a_failure() {
    let fleet = still_fleet("");
    rank_by_hand(&fleet);
    fleet.run("inject all-leaders --wait 1").fails(&["recover"]);
}

#[test]
fn a_refused_request_changes_nothing() {
    let fleet = still_fleet("");
    let ranked = rank_by_hand(&fleet);
    let other = json!({"format": 1, "protocol": "n-state", "state": {"rank": 1}});
    fleet.sandbox.write("other.json", other);
    fleet.sandbox.write("cut.json", r#"{"format": 1, "proto"#);
    for (line, words) in [
        ("inject meteor", ["meteor", "clone-leader"]),
        ("inject wipe --agents agent-1,agent-9", ["agent-9", "rollcall status"]),
        ("dump agent-9", ["agent-9", "rollcall status"]),
        ("inject wipe --count 5", ["5", "from 1 to 4"]),
        ("inject wipe --fraction 1.5", ["1.5", "at most 1"]),
        ("inject ghosts", ["ghosts", "optimal-silent"]),
        ("inject set --agents agent-1", ["--state", "FILE"]),
        ("inject set --state state.json", ["--agents", "NAME"]),
        ("inject set --agents all --state other.json", ["n-state", "optimal-silent"]),
        ("inject set --agents all --state cut.json", ["cut.json", "dump"]),
        ("inject set --agents all --state absent.json", ["absent.json", "--state"]),
    ] {
        fleet.run(line).is_refused(&words);
    }
    assert_eq!(fleet.dumps(), ranked);
}

#[test]
fn faults_need_the_consent_of_every_target() {
    let mut fleet = Fleet::without_agents("-n 2 --rate max --protocol n-state");
    fleet.add_agent("--allow-faults");
    fleet.add_agent("");
    fleet.wait_until_ranked();
    let dumps = fleet.dumps();

    fleet.sandbox.write("state.json", &dumps[0]);
    let copy = "inject set --state state.json --agents agent-2";
    for line in [copy, "inject random", "inject worst-case --wait 60"] {
        fleet.run(line).fails(&["agent-2", "--allow-faults"]);
        assert_eq!(fleet.dumps(), dumps);
    }
    fleet.run("inject wipe --agents agent-1").succeeds();
}
