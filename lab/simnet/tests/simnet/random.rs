//! Stories drawn from seeds. `bench/scenarios` runs many more.

use std::{env, process::Command};

use rollcall_simnet::{Outcome, random_scenario};

use crate::seed;

const SEEDS: u64 = 36;
const REPEATED: u64 = 6;

/// Failures count too: they must repeat as well.
fn timeline(seed: u64) -> Vec<String> {
    random_scenario(seed).map_or_else(|failure| failure, |sim| sim.failure("passed")).timeline
}

#[test]
fn random_scenarios_pass() -> Outcome {
    (0..SEEDS).try_for_each(|index| random_scenario(seed() * SEEDS + index).map(drop))
}

#[test]
fn a_seed_gives_the_same_timeline_here_and_in_another_process() {
    let timelines =
        || Vec::from_iter((0..REPEATED).map(|index| timeline(seed() + index).join("\n")));
    let first = timelines();
    if env::var_os("PRINT_TIMELINES").is_some() {
        return first.iter().for_each(|timeline| println!("{timeline}"));
    }
    assert!(first == timelines(), "a seed from {} on did not repeat", seed());
    assert!(first[0] != first[1] && first[0].contains("says rank 1 of"));

    let mut again = Command::new(env::current_exe().unwrap());
    again.args(["--nocapture", "in_another_process"]).env("PRINT_TIMELINES", "1");
    let printed = String::from_utf8(again.output().unwrap().stdout).unwrap();
    assert!(
        printed.contains(&first.join("\n")),
        "another process differs, from seed {} on",
        seed()
    );
}
