//! Every protocol recovers from every fault that applies to it, by its agents' own word.

use rollcall_proto::{Fault, ProtocolName};
use serde_json::json;

use crate::support::{Fleet, assert_recovered, cores, items};

fn recovers_from_every_fault(protocol: &str, n: usize, flags: &str) {
    let _turn = cores::one();
    let fleet = Fleet::ranked(n, &format!("--rate max --protocol {protocol} {flags}"));
    let protocol: ProtocolName = protocol.parse().unwrap();
    // The tests of `search` replay a start.
    for &fault in Fault::ALL.iter().filter(|&&it| it != Fault::Start && it.applies_to(protocol)) {
        let trial = if fault == Fault::Set {
            fleet.sandbox.write("state.json", fleet.run("dump agent-1").succeeds());
            fleet.trial("set --state state.json --agents agent-2")
        } else {
            fleet.trial(fault.as_str())
        };
        assert_recovered(&trial, n);
        assert_eq!(fleet.ranks(), items(&trial["ranks"]), "the agents disagree after {fault}");
        assert_eq!([&trial["torn"], &trial["skipped"]], [0, 0], "after {fault}");
        if always_breaks_the_ranking(fault) {
            assert!(trial["meetings"].as_u64() > Some(0), "{fault} did nothing: {trial}");
        }
    }
}

/// The other faults can leave a fleet ranked by chance.
fn always_breaks_the_ranking(fault: Fault) -> bool {
    use Fault::*;
    matches!(fault, Wipe | CloneLeader | AllLeaders | NoLeader | WorstCase | Set)
}

macro_rules! every_fault {
    ($($test:ident: $protocol:literal, $n:literal, $flags:literal;)*) => {$(
        #[test]
        fn $test() {
            recovers_from_every_fault($protocol, $n, $flags);
        }
    )*};
}

every_fault! {
    n_state_2: "n-state", 2, "";
    n_state_3: "n-state", 3, "";
    n_state_16: "n-state", 16, "";
    optimal_silent_2: "optimal-silent", 2, "";
    optimal_silent_3: "optimal-silent", 3, "";
    optimal_silent_16: "optimal-silent", 16, "";
    optimal_silent_3_with_the_papers_constants: "optimal-silent", 3, "--constants paper";
    sublinear_2: "sublinear", 2, "";
    sublinear_3: "sublinear", 3, "";
    sublinear_16: "sublinear", 16, "";
    sublinear_3_with_the_papers_constants: "sublinear", 3, "--constants paper";
    sublinear_3_at_depth_0: "sublinear", 3, "--depth 0";
    sublinear_8_at_depth_log: "sublinear", 8, "--depth log";
    census_2: "census", 2, "";
    census_3: "census", 3, "";
    census_16: "census", 16, "";
    muster_2: "muster", 2, "";
    muster_3: "muster", 3, "";
    muster_16: "muster", 16, "";
    muster_5_without_n: "muster", 5, "--without-n --forget-after 30s";
    muster_5_on_a_line: "muster", 5, "--contacts line";
}

#[test]
fn a_trial_can_be_run_over_http() {
    let fleet = Fleet::ranked(3, "");
    let request = json!({"fault": "all-leaders", "targets": {"agents": ["all"]}, "wait": 60});
    let injected = fleet.api().post("/v1/inject", request).ok();
    let trial = &injected["trial"];
    assert_recovered(trial, 3);
    assert!(trial["meetings"].as_u64() > Some(0), "{trial}");
    assert_eq!(fleet.ranks(), items(&trial["ranks"]));
}

#[test]
fn a_fleet_recovers_when_nobody_waits_for_it() {
    let fleet = Fleet::ranked(3, "");
    fleet.run("inject all-leaders").succeeds();
    fleet.wait_until_ranked();
}
