//! `search` finds slow starts, and `--start` replays them.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::{
    campaign::decided,
    support::{Fleet, Sandbox, assert_recovered, cores, parse, seed},
};

fn mean(summary: &Value) -> f64 {
    summary["parallel_time"]["mean"].as_f64().unwrap()
}

/// Leaves a start of `muster` at n = 3 in `start.json`.
fn with_start(sandbox: &Sandbox, flags: &str) -> Value {
    let line = "search --protocol muster -n 3 --candidates 40 --trials 30 --out start.json --json";
    sandbox.run(&format!("{line} --seed {} {flags}", seed())).json()
}

#[test]
fn it_finds_the_worst_case_of_n_state_and_a_worse_one_of_muster() {
    let _turn = cores::one();
    let find = |flags: &str| {
        let line = format!("search {flags} --seed {} --out start.json --json", seed());
        Sandbox::new().run(&line).json()["search"].take()
    };
    // The greatest mean of any start is 30.25, for all on one rank. `worst-case` has 24.5.
    let n_state = find("--protocol n-state -n 8");
    assert!(mean(&n_state["found"]) > 0.9 * 30.25, "{n_state}");
    let muster = find("--protocol muster -n 4");
    assert!(mean(&muster["found"]) > 1.5 * mean(&muster["worst_case"]), "{muster}");
}

#[test]
fn a_seed_repeats_a_search_on_any_threads_and_simulate_repeats_its_verdict() {
    let sandbox = Sandbox::new();
    let flags = "--contacts line --constant W=3";
    let [one, two] =
        [1, 2].map(|threads| with_start(&sandbox, &format!("{flags} --threads {threads}")));
    assert_eq!([&one, &two], [&parse(&sandbox.read("start.json")); 2]);

    let line = format!("simulate --start start.json --trials 30 --seed {} --json", seed());
    let result = sandbox.run(&format!("{line} --contacts line")).json();
    let run = &result["runs"][0];
    assert_eq!(run["summary"], one["search"]["found"]);
    assert_eq!(
        json!([run["fault"], run["constants"], result["format"]]),
        json!(["start", {"W": 3}, 3])
    );
    assert!(sandbox.run(&line).stderr.contains("give --contacts to replay"));
}

#[test]
fn real_processes_replay_a_start_as_the_simulator_does() {
    let sandbox = Sandbox::new();
    with_start(&sandbox, "");
    let flags = format!("--start start.json --trials 3 --seed {} --json", seed());
    let [real, simulated] =
        ["measure", "simulate"].map(|command| sandbox.run(&format!("{command} {flags}")).json());
    assert_eq!((decided(&real).len(), decided(&real)), (3, decided(&simulated)));
}

#[test]
fn a_running_fleet_takes_a_start_that_fits_it() {
    let fleet = Fleet::ranked(3, "--rate max --protocol muster");
    let mut start = with_start(&fleet.sandbox, "");
    assert_recovered(&fleet.trial("--start start.json"), 3);
    let result = fleet.run("measure --start start.json --trials 2 --json").json();
    assert_eq!(
        json!([result["runs"][0]["source"], result["runs"][0]["summary"]["recovered"]]),
        json!(["running", 2])
    );

    start["states"].as_array_mut().unwrap().pop();
    start["n"] = 2.into();
    fleet.sandbox.write("short.json", start);
    fleet.run("inject --start short.json").is_refused(&["is for 2 agents, and the fleet has 3"]);
}

#[test]
fn a_start_that_does_not_fit_is_refused_with_the_reason() {
    let sandbox = Sandbox::new();
    let start = with_start(&sandbox, "");
    for (key, value, words) in [
        ("format", json!(2), "newer than this rollcall"),
        ("n", json!(4), "its n is 4, but it has 3 states"),
        ("protocol", json!("census"), "is for muster, and the fleet runs census"),
    ] {
        let mut edited = start.clone();
        edited[key] = value;
        sandbox.write("edited.json", edited);
        sandbox.run("simulate --start edited.json").is_refused(&[words]);
    }
    sandbox.run("simulate -n 2 --trials 1 --out result.json").succeeds();
    for (line, words) in [
        ("simulate --start result.json", "is not a start"),
        ("simulate --start start.json -n 5", "is for muster at n = 3"),
        ("measure --start start.json --protocol census", "is for muster at n = 3"),
        ("simulate --fault start", "give --start FILE"),
        ("inject wipe --start start.json", "give --start FILE, and no fault"),
        ("search --out found.json", "add -n"),
        ("search -n 3 --out missing/found.json", "cannot write"),
    ] {
        sandbox.run(line).is_refused(&[words]);
    }
}

#[test]
fn it_tells_of_its_progress_and_keeps_its_find_when_it_is_interrupted() {
    let sandbox = Sandbox::new();
    let line =
        "search --protocol n-state -n 6 --candidates 4000000000 --threads 1 --out start.json";
    let mut search = sandbox.spawn(line);
    search.wait_for_log("starts tried; the slowest so far");
    search.signal(Signal::INT);
    let end = search.finish();
    assert!(end.code == Some(1) && end.stderr.ends_with("error: interrupted\n"), "{end:#?}");
    assert_eq!(parse(&sandbox.read("start.json"))["search"]["unfinished"], true);
    sandbox.run("simulate --start start.json").succeeds();
}
