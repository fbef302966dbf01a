//! Sweeps, campaigns that are resumed or run again, and one trial followed meeting by meeting.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::{
    campaign::decided,
    support::{Fleet, Sandbox, columns, items, only_trial, parse, seed},
};

/// Three agents that meet in a burst, and then two of them now and then.
fn bursty(last: &str) -> String {
    let burst = (0..60).map(|at| format!("{at},{}\n", ["492,007", "007,-3", "-3,492"][at % 3]));
    let lull = (1..20).map(|hour| format!("{},492,007\n", 3600 * hour));
    format!("time,a,b\n{}90000,{last}\n", String::from_iter(burst.chain(lull)))
}

/// The speed is that of the machine, and no part of what a seed decides.
fn without_speed(mut result: Value) -> Value {
    result["runs"]
        .as_array_mut()
        .unwrap()
        .iter_mut()
        .for_each(|run| run["meetings_per_second"] = Value::Null);
    result
}

#[test]
fn a_sweep_is_the_campaigns_of_its_values_and_is_drawn_against_them() {
    let sandbox = Sandbox::new();
    let line = format!("simulate -n 6 --contacts waypoint --trials 4 --seed {}", seed());
    let flags = "--sweep r=10,20 --sweep range=30,60 --out r.json --csv r.csv";
    assert!(
        sandbox
            .run(&format!("{line} {flags}"))
            .succeeds()
            .contains("optimal-silent, R=20, range=30")
    );
    let values = [[10, 30], [10, 60], [20, 30], [20, 60]];
    let apart = values.map(|[r, range]| {
        decided(&sandbox.run(&format!("{line} --constant R={r} --range {range} --json")).json())
    });
    let result = parse(&sandbox.read("r.json"));
    assert_eq!(decided(&result), apart.concat());
    let mut rows = columns(&sandbox.read("r.csv"), ["constant_R", "sweep_range"]);
    rows.dedup();
    assert_eq!(rows, values.map(|row| row.map(|value| value.to_string())));

    let report = sandbox.run("report r.json --out page.html --charts charts --json").json();
    assert_eq!(items(&report["sweeps"]).len(), 4, "{report}");
    let charts = sandbox.list("charts");
    assert_eq!(charts.len(), 2 * sandbox.read("page.html").matches("<svg").count());
    assert_eq!(charts[2..4], ["02-recovery-against-range.csv", "02-recovery-against-range.svg"]);
    assert!(
        sandbox.read("page.html").contains(&sandbox.read("charts/02-recovery-against-range.svg"))
    );
    let points = sandbox.read("charts/02-recovery-against-range.csv");
    let summary = &result["runs"][1]["summary"]["contact_seconds"];
    let [mean, low, high] =
        [&summary["mean"], &summary["ci95"][0], &summary["ci95"][1]].map(|it| it.as_f64().unwrap());
    let row = format!(
        "\"optimal-silent, R=10, random, n = 6 (simulated)\",marker,60,{mean},,,{low},{high}\n"
    );
    assert!(points.contains(&row), "no {row} in {points}");
}

#[test]
fn real_fleets_are_swept_too() {
    let swept = Sandbox::new().run("measure -n 3 --trials 1 --sweep D=20,30 --json").json();
    assert_eq!([0, 1].map(|run| &swept["runs"][run]["constants"]["D"]), [20, 30]);

    let fleet = Fleet::ranked(3, "");
    fleet.run("measure --trials 1 --sweep delay=0,2 --out r.json").succeeds();
    let result = fleet.run("measure --resume --trials 2 --out r.json --json").json();
    let runs = items(&result["runs"])
        .iter()
        .map(|run| json!([run["delay_ms"], run["summary"]["recovered"]]));
    assert_eq!(Vec::from_iter(runs), [json!([0.0, 2]), json!([2.0, 2])]);
    fleet.run("measure --sweep R=10,20").is_refused(&["-n"]);
    fleet.run("measure --sweep n=3,4").is_refused(&["fleets of its own"]);
}

#[test]
fn a_sweep_that_cannot_work_is_refused_before_any_trial() {
    let sandbox = Sandbox::new();
    for (sweep, words) in [
        ("R", "R=10,20"),
        ("colour=1,2", "neither a constant nor a flag"),
        ("out=1,2", "neither a constant nor a flag"),
        ("protocol=muster", "no number"),
        ("R=20,20.0", "twice"),
        ("R=20 --sweep r=30", "swept twice"),
        ("R=20,1", "R = 1"),
        ("count=1,99", "99 of 16"),
        ("range=10,20", "--contacts"),
    ] {
        sandbox.run(&format!("simulate --trials 1000000 --sweep {sweep}")).is_refused(&[words]);
    }
}

#[test]
fn a_campaign_that_is_killed_and_resumed_equals_one_that_ran_through() {
    let sandbox = Sandbox::new();
    let line = "simulate -n 40,6 --sweep E=200,300 --trials 1000000 --out r.json --csv r.csv";
    let mut campaign = sandbox.spawn(line);
    campaign.runs_until("it has written", |_| sandbox.path("r.json").exists().then_some(()));
    campaign.signal(Signal::KILL);
    assert_eq!(campaign.finish().code, None);
    let killed = parse(&sandbox.read("r.json"));
    let last = items(&killed["runs"][0]["trials"]).last().unwrap()["number"].as_u64().unwrap();

    // It drew its own seed, which only the result knows.
    let trials = format!("--trials {}", last + 5);
    let resumed = sandbox.run(&format!("simulate --resume {trials} --out r.json --csv r.csv"));
    assert!(resumed.stderr.contains("going on after"), "{resumed:?}");
    let line = line.replace("--trials 1000000", &trials).replace(" r.", " whole.");
    sandbox.run(&format!("{line} --seed {}", killed["runs"][0]["seed"])).succeeds();
    let [resumed, whole] =
        ["r", "whole"].map(|name| without_speed(parse(&sandbox.read(&format!("{name}.json")))));
    assert_eq!((&killed["unfinished"], items(&whole["runs"]).len()), (&json!(true), 4));
    assert!(resumed == whole && sandbox.read("r.csv") == sandbox.read("whole.csv"));
}

#[test]
fn so_does_one_on_real_processes() {
    let sandbox = Sandbox::new();
    let flags = format!("-n 3,4 --fault wipe,random --seed {} --json", seed());
    sandbox.run(&format!("measure {flags} --trials 1 --resume --out r.json")).succeeds();
    let first = parse(&sandbox.read("r.json"));
    let resumed = sandbox.run(&format!("measure {flags} --trials 2 --resume --out r.json")).json();
    assert_eq!(resumed["runs"][3]["trials"][0], first["runs"][3]["trials"][0], "it ran again");
    assert_eq!(decided(&resumed), decided(&sandbox.run("simulate --again r.json --json").json()));
}

#[test]
fn only_the_same_campaign_is_resumed_and_an_unfinished_one_is_never_lost() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", bursty("007,-3"));
    sandbox.run("simulate --contacts t.csv --trials 3 --seed 1 --out r.json").succeeds();
    let unfinished = sandbox.read("r.json").replace("\"unfinished\":false", "\"unfinished\":true");
    sandbox.write("r.json", &unfinished);
    let resume = |line: &str| sandbox.run(&format!("{line} --resume --out r.json --log error"));
    resume("simulate --seed 2 --count 1").is_refused(&["other flags", "seed", "count"]);
    resume("simulate --trials 2").is_refused(&["3 trials"]);
    resume("measure").is_refused(&["simulate"]);
    sandbox.write("t.csv", bursty("492,-3"));
    resume("simulate").is_refused(&["not the file"]);
    assert_eq!(sandbox.read("r.json"), unfinished);

    let anew = sandbox.run("simulate -n 4 --out r.json");
    assert!(anew.stderr.contains("WARN") && anew.stderr.contains("--resume"), "{anew:?}");
    assert_eq!(sandbox.read("r.json.unfinished"), unfinished);
    sandbox.write("r.json", unfinished.replace("--seed=1", "--csv=stolen"));
    resume("simulate").is_refused(&["--csv=stolen"]);
}

#[test]
fn a_result_says_all_that_decided_it_and_runs_again_from_itself() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("private")).unwrap();
    sandbox.write("private/t.csv", bursty("007,-3"));
    let flags = "--protocol muster --constant W=5 --agents=492 --between 10, --only=007,492,-3";
    sandbox
        .run(&format!("simulate --contacts private/t.csv {flags} --out private/r.json --csv r.csv"))
        .succeeds();
    let text = sandbox.read("private/r.json");
    let (result, hash) =
        (parse(&text), rollcall_contact_files::sha256(bursty("007,-3").as_bytes()));
    let contacts = &result["runs"][0]["contacts"];
    assert_eq!((&contacts["sha256"], &contacts["starts_at_seconds"]), (&json!(hash), &json!(10.0)));
    assert_eq!(contacts["read_with"], json!(["--only=007,492,-3", "--between=10,"]));
    assert!(!text.contains("private"), "{text}");
    let again = sandbox.run("simulate --again private/r.json --json").json();
    assert_eq!(without_speed(again), without_speed(result));

    let csv = sandbox.read("r.csv");
    assert!(csv.contains(",\"t.csv --only=007,492,-3 --between=10,\","), "{csv}");
    for [leader, settings @ ..] in
        columns(&csv, ["leader", "contacts_sha256", "targets", "constant_W"])
    {
        assert!(["007", "492", "-3"].contains(&leader.as_str()), "{leader} joins with no id");
        assert_eq!(settings, [&hash, "agents=492", "5"]);
    }
    std::fs::remove_file(sandbox.path("private/t.csv")).unwrap();
    sandbox.run("simulate --again private/r.json").is_refused(&["t.csv", "--contacts"]);
}

#[test]
fn two_traces_of_one_name_stay_apart_in_a_report() {
    let sandbox = Sandbox::new();
    for (result, last) in [("a", "007,-3"), ("b", "492,-3")] {
        sandbox.write("t.csv", bursty(last));
        sandbox
            .run(&format!(
                "simulate --contacts t.csv --protocol muster --seed 1 --out {result}.json"
            ))
            .succeeds();
    }
    let text = sandbox.run("report a.json b.json --out page.html").succeeds();
    assert_eq!(text.matches("On t.csv (sha256 ").count(), 2, "{text}");
    assert!(
        sandbox
            .run("report a.json a.json --out page.html")
            .succeeds()
            .starts_with("On t.csv, n = 3")
    );
}

#[test]
fn a_trial_with_a_short_roll_call_has_as_long_as_any_other() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", bursty("007,-3"));
    let text = sandbox
        .run(&format!("simulate --contacts t.csv --trials 100 --seed {} --out r.json", seed()))
        .succeeds();
    assert!(
        text.contains("100/100") && text.contains("LIMIT") && text.contains("begun again"),
        "{text}"
    );
    let run = &parse(&sandbox.read("r.json"))["runs"][0];
    for trial in items(&run["trials"]) {
        let [at, length] =
            ["fault_at_seconds", "contact_seconds"].map(|it| trial[it].as_f64().unwrap());
        assert_eq!(trial["loops"], ((at + length) / 90_020.0) as u64);
        assert_eq!(trial["limit_seconds"], run["summary"]["limit_seconds"]);
    }
}

#[test]
fn the_steps_of_a_trial_lead_to_its_ranks() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", bursty("007,-3"));
    for flags in ["-n 5", "-n 5 --protocol sublinear", "--contacts t.csv --protocol muster"] {
        let line = format!("simulate {flags} --seed {} --json", seed());
        let alone = sandbox.run(&format!("{line} --trial 3 --steps steps.jsonl")).json();
        let trial = only_trial(&alone);
        assert_eq!(trial, &sandbox.run(&line).json()["runs"][0]["trials"][3]);

        let steps = Vec::from_iter(sandbox.read("steps.jsonl").lines().map(parse));
        assert_eq!(trial["meetings"], steps.len());
        assert_eq!(steps.last().unwrap()["contact_seconds"], trial["contact_seconds"]);
        let mut latest = std::collections::BTreeMap::new();
        for (step, side) in steps.iter().flat_map(|step| [(step, 0), (step, 1)]) {
            let name: rollcall_proto::AgentName =
                step["pair"][side].as_str().unwrap().parse().unwrap();
            let before = latest.insert(name, (&step["states"][side], &step["ranks"][side]));
            assert!(
                before.is_none_or(|(state, _)| *state == step["states_before"][side]),
                "{step}"
            );
        }
        assert!(latest.values().map(|(_, rank)| *rank).eq(items(&trial["ranks"])), "{flags}");
    }
    sandbox.run("simulate -n 4,5 --trial 0 --steps s").is_refused(&["one run"]);
    sandbox
        .run("simulate --contacts t.csv --log error --trial 0 --steps t.csv")
        .is_refused(&["same file"]);
}

#[test]
fn a_constant_without_effect_is_warned_of() {
    let sandbox = Sandbox::new();
    let warnings = |flags: &str| {
        let run = sandbox.run(&format!("simulate -n 4 --trials 1 {flags}"));
        assert_eq!(run.code, Some(0), "{run:?}");
        Vec::from_iter(
            run.stderr.lines().filter_map(|line| Some(line.split_once("WARN ")?.1.to_owned())),
        )
    };
    assert_eq!(warnings("--constant R=9,E=30"), [""; 0]);
    assert_eq!(
        warnings("--constant R=9,r=11"),
        ["the constant R is given more than once; R=11 holds"]
    );
    assert_eq!(
        warnings("--protocol optimal-silent,muster --sweep W=3,4"),
        ["optimal-silent has no constant W, so it has no effect there; it has R, D, E"]
    );
}
