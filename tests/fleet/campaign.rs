//! `measure` and `simulate`: their trials, and their files.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::{Fleet, Sandbox, assert_recovered, cores, items, only_trial, parse, seed};

/// All of a result that the seed decides.
pub fn decided(result: &Value) -> Vec<Value> {
    let figures = [
        "number",
        "recovered",
        "meetings",
        "ranks",
        "leader_kept",
        "stages",
        "timeline",
        "ranks_moved",
        "last_right",
        "roll_call",
        "contact_seconds",
        "roll_call_seconds",
        "out_of_roll_calls",
        "limit",
        "limit_seconds",
        "fault_at_seconds",
        "loops",
    ];
    let trials = items(&result["runs"]).iter().flat_map(|run| {
        let which =
            json!([run["protocol"], run["depth"], run["n"], run["fault"], run["constants"]]);
        items(&run["trials"]).iter().map(move |trial| json!([which, figures.map(|f| &trial[f])]))
    });
    trials.collect()
}

#[test]
fn sockets_and_the_simulator_give_the_same_trials() {
    let _turn = cores::one();
    let sandbox = Sandbox::new();
    let protocols = Vec::from_iter(rollcall_proto::ProtocolName::ALL.iter().map(|p| p.as_str()));
    let flags = format!(
        "-n 2,7 --protocol {} --fault random,bit-flip,clone-leader,ghosts --trials 3 --seed {} --json",
        protocols.join(","),
        seed()
    );
    let [real, simulated] =
        ["measure", "simulate"].map(|c| sandbox.run(&format!("{c} {flags}")).json());
    assert!(decided(&real).len() >= protocols.len() * 2 * 3 * 3);
    assert_eq!(decided(&real), decided(&simulated));

    let [real, simulated] = [&real, &simulated].map(|result| &result["runs"][3]["trials"][0]);
    assert!(real["seconds"].as_f64() > Some(0.0) && real["bytes"].as_u64() > Some(0), "{real}");
    assert_eq!(simulated["seconds"], Value::Null);
}

#[test]
fn so_they_do_on_synthetic_coins() {
    let sandbox = Sandbox::new();
    let flags = format!("-n 3 --protocol sublinear --coins synthetic --trials 3 --seed {}", seed());
    let [real, simulated] =
        ["measure", "simulate"].map(|c| sandbox.run(&format!("{c} {flags} --json")).json());
    assert_eq!((decided(&real).len(), decided(&real)), (3, decided(&simulated)));
}

#[test]
fn demo_is_the_first_trial_of_its_seed() {
    let sandbox = Sandbox::new();
    let demo = sandbox.run(&format!("demo -n 5 --seed {} --json", seed())).json();
    let first = sandbox.run(&format!("simulate -n 5 --trials 1 --seed {} --json", seed())).json();
    assert_eq!(decided(&demo), decided(&first));
}

#[test]
fn the_number_of_threads_changes_no_trial() {
    let sandbox = Sandbox::new();
    let [one, five] = [1, 5].map(|threads| {
        let flags = "-n 4,30 --protocol n-state,sublinear --trials 25 --json";
        sandbox.run(&format!("simulate {flags} --seed {} --threads {threads}", seed())).json()
    });
    assert_eq!(decided(&one).len(), 100);
    assert_eq!(decided(&one), decided(&five));
    assert_eq!(one["runs"][3]["summary"], five["runs"][3]["summary"]);
}

#[test]
fn a_running_fleet_is_measured_and_left_running() {
    let fleet = Fleet::ranked(4, "--protocol sublinear");
    let result = fleet.run("measure --fault wipe,no-leader --trials 2 --loss 0.05 --json").json();
    let runs = items(&result["runs"]);
    assert_eq!(Vec::from_iter(runs.iter().map(|run| &run["fault"])), ["wipe", "no-leader"]);
    for run in runs {
        assert_eq!((&run["protocol"], &run["loss"]), (&json!("sublinear"), &json!(0.05)));
        assert_eq!(run["summary"]["recovered"], 2);
        items(&run["trials"]).iter().for_each(|trial| assert_recovered(trial, 4));
    }
    assert_eq!(fleet.status()["paused"], false);
    fleet.run("measure --protocol n-state").is_refused(&["--protocol", "--api"]);
}

#[test]
fn a_trial_that_times_out_is_recorded_and_not_averaged() {
    let sandbox = Sandbox::new();
    for command in ["measure -n 8 --rate 1", "simulate -n 2000"] {
        let flags = "--trials 1 --timeout 0 --out r.json --csv r.csv";
        sandbox.run(&format!("{command} {flags}")).fails(&["1 trial", "--timeout"]);
        let result = parse(&sandbox.read("r.json"));
        assert_eq!(only_trial(&result)["recovered"], false);
        let summary = &result["runs"][0]["summary"];
        assert_eq!(
            (&summary["not_recovered"], &summary["parallel_time"]),
            (&json!(1), &Value::Null)
        );
        assert!(sandbox.read("r.csv").contains(",0,false,,,,"));
    }
}

#[test]
fn an_interrupted_or_killed_campaign_leaves_its_finished_trials() {
    for (command, signal) in
        [("simulate", Signal::INT), ("simulate", Signal::KILL), ("measure", Signal::INT)]
    {
        let sandbox = Sandbox::new();
        let mut campaign = sandbox.spawn(&format!("{command} -n 6 --trials 1000000 --out r.json"));
        campaign.runs_until("it has written", |_| sandbox.path("r.json").exists().then_some(()));
        campaign.signal(signal);
        assert_eq!(campaign.finish().code, (signal == Signal::INT).then_some(1));
        let result = parse(&sandbox.read("r.json"));
        assert_eq!(result["unfinished"], true);
        assert_recovered(&result["runs"][0]["trials"][0], 6);
    }
}

#[test]
fn what_would_fail_later_is_refused_before_the_work() {
    let sandbox = Sandbox::new();
    sandbox.write("old.json", "kept");
    for command in ["simulate", "measure"] {
        let run = |flags| sandbox.run(&format!("{command} --trials 1000000 {flags}"));
        run("-n 4 --out nowhere/r.json").is_refused(&["nowhere/r.json", "another path"]);
        run("-n 4 --csv .").is_refused(&["not a regular file"]);
        run("-n 4 --out r --csv ./r").is_refused(&["same file"]);
        run("-n 4,1 --fault no-leader --out old.json").is_refused(&["follower"]);
        run("-n 4 --fault ghosts").is_refused(&["ghosts", "optimal-silent"]);
        run("-n 4 --fault set").is_refused(&["inject"]);
        run("-n 8,4 --count 5").is_refused(&["5 of 4"]);
        run("-n 4,3000 --protocol sublinear --depth 3").is_refused(&["--depth"]);
    }
    sandbox.run("measure -n 4 --loss 20").is_refused(&["0.2 for 20%"]);
    assert_eq!(
        (sandbox.list("."), sandbox.read("old.json")),
        (vec!["old.json".into()], "kept".into())
    );
}

#[test]
fn sockets_and_the_simulator_give_the_same_trials_with_shared_trees() {
    let _turn = cores::one();
    // Each fault takes seconds of processor time, so each gets a command and a deadline of its own.
    for fault in ["bit-flip", "clone-leader"] {
        let flags = format!(
            "-n 19 --protocol sublinear --depth log --fault {fault} --trials 1 --seed {} --json",
            seed()
        );
        let [real, simulated] =
            ["measure", "simulate"].map(|c| Sandbox::new().run(&format!("{c} {flags}")).json());
        assert_eq!((decided(&real).len(), decided(&real)), (1, decided(&simulated)));
    }
}

#[test]
fn a_trial_until_detection_is_the_first_stage_of_the_whole_one() {
    let sandbox = Sandbox::new();
    let line = format!(
        "simulate -n 8,20 --protocol optimal-silent,sublinear --depth log --fault clone-leader \
         --trials 4 --seed {}",
        seed()
    );
    let [whole, cut] = ["recovery", "detection"]
        .map(|end| sandbox.run(&format!("{line} --until {end} --out {end}.json --json")).json());
    let figures = |result: &Value, pointer: &str| {
        let trials = items(&result["runs"]).iter().flat_map(|run| items(&run["trials"]));
        Vec::from_iter(trials.map(|trial| trial.pointer(pointer).unwrap().clone()))
    };
    assert_eq!(figures(&cut, "/parallel_time"), figures(&whole, "/stages/detection"));
    assert_eq!((&whole["format"], &cut["format"]), (&json!(1), &json!(2)));

    let report = sandbox.run("report detection.json --out page.html --json").json();
    let growth = Vec::from_iter(items(&report["growth"]).iter().map(|it| &it["measure"]));
    assert_eq!(growth, ["detection"; 2]);
    sandbox.run("simulate --protocol muster --until detection").is_refused(&["never resets"]);
}

#[test]
fn a_name_stays_text_in_csv() {
    for (name, cell) in
        [("=1+\"é\"", "\"'=1+\"\"é\"\"\""), ("007", "007"), ("a;@b", "a;'@b"), ("pi", "pi")]
    {
        let mut fleet = Fleet::without_agents("-n 1");
        fleet.add_named_agent(name, "--allow-faults");
        fleet.wait_until_ranked();
        fleet.run("measure --trials 1 --csv r.csv").succeeds();
        let csv = fleet.sandbox.read("r.csv");
        assert!(csv.contains(&format!(",true,{cell},0,0,,,")), "{csv}");
        assert_eq!(csv.starts_with('\u{feff}'), !name.is_ascii());
    }
}
