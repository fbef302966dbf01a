//! `--coins synthetic` on real agents.

use crate::support::{Fleet, Sandbox, assert_recovered, items};

const FLAGS: &str = "--protocol sublinear --coins synthetic";

#[test]
fn three_agents_rank_themselves_and_recover_with_harvested_bits() {
    let fleet = Fleet::ranked(3, FLAGS);
    for fault in ["wipe", "clone-leader", "all-leaders", "garbage", "worst-case"] {
        let trial = fleet.trial(fault);
        assert_recovered(&trial, 3);
        assert_eq!(fleet.ranks(), items(&trial["ranks"]), "the agents disagree after {fault}");
    }
    let dumps = fleet.dumps();
    assert!(
        dumps.iter().any(|dump| dump["state"]["harvest"]["pool"].as_u64() > Some(0)),
        "{dumps:?}"
    );
}

#[test]
fn a_fleet_of_two_is_refused() {
    Sandbox::new()
        .run(&format!("up -n 2 --dir fleet {FLAGS}"))
        .is_refused(&["n = 2", "--coins random"]);
}
