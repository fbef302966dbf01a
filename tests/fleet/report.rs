//! `rollcall report`.

use std::os::unix::fs::symlink;

use serde_json::{Value, json};

use crate::support::{Sandbox, items, seed};

fn trial(time: f64) -> Value {
    json!({"recovered": true, "meetings": 1, "parallel_time": time, "seconds": null, "ranks": [],
           "leader_kept": false, "torn": 0, "skipped": 0,
           "stages": {"detection": time.abs().sqrt(), "reset": 0.0, "ranking": 0.0}})
}

fn given_up() -> Value {
    let mut trial = trial(1e6);
    trial["recovered"] = json!(false);
    trial
}

fn run(n: u16, trials: impl IntoIterator<Item = Value>) -> Value {
    json!({"protocol": "sublinear", "depth": "1", "n": n, "fault": "clone-leader", "seed": 7,
           "meetings_per_second": 0.0, "summary": {}, "trials": Vec::from_iter(trials)})
}

/// The growth that is printed, and the page.
#[track_caller]
fn report(runs: impl IntoIterator<Item = Value>) -> (Value, String) {
    let sandbox = Sandbox::new();
    sandbox.write("result.json", json!({"format": 1, "runs": Vec::from_iter(runs)}));
    let printed = sandbox.run("report result.json --out page.html --json").json();
    (printed["growth"].clone(), sandbox.read("page.html"))
}

#[track_caller]
fn assert_exponent(growth: &Value, expected: f64, tolerance: f64) {
    let exponent = growth["fit"]["exponent"].as_f64().unwrap();
    assert!((exponent - expected).abs() < tolerance, "not {expected}: {growth}");
}

#[test]
fn a_campaign_becomes_one_page_that_needs_nothing_else() {
    let sandbox = Sandbox::new();
    let campaign = format!("--protocol n-state --fault worst-case --seed {}", seed());
    sandbox.run(&format!("simulate {campaign} -n 4,32,64 --trials 200 --out sim.json")).succeeds();
    sandbox.run(&format!("measure {campaign} -n 4 --trials 3 --out real.json")).succeeds();
    let printed = sandbox.run("report sim.json real.json --out page.html --json").json();

    let [real, simulated] = items(&printed["growth"]) else { panic!("{printed}") };
    assert_eq!(real["fit"], Value::Null);
    // The slope of the exact (n − 1)²/2 at these sizes.
    assert_exponent(simulated, 2.21, 0.08);
    assert_eq!(simulated["expected"]["exponent"], 2.0);

    let page = sandbox.read("page.html");
    // Recovery, two distributions, two timelines, and real against simulated.
    assert_eq!(page.matches("<svg").count(), 6);
    assert!(page.contains(">3 of 3</td>\n</tr>"), "the real trials are not the simulated ones");
    for outside in ["<script", "<link", "src=", "href=", "url(", "@import"] {
        assert!(!page.contains(outside), "{outside}");
    }
    let table = sandbox.run("report sim.json --out page.html").succeeds();
    assert!(table.contains("n-state, worst-case (simulated)  4–64"), "{table}");
}

#[test]
fn a_size_with_a_trial_that_did_not_recover_is_shown_and_not_fitted() {
    let runs = [run(4, [trial(16.0)]), run(8, [trial(64.0)]), run(16, [trial(5.0), given_up()])];
    let (growth, page) = report(runs);
    assert_exponent(&growth[0], 2.0, 1e-9);
    assert_eq!(growth[1]["measure"], "detection");
    assert_exponent(&growth[1], 1.0, 1e-9);
    assert_eq!(growth[0]["points"][2]["time"]["mean"], 5.0);
    assert!(page.contains("Not recovered: 1 of 4 trials") && page.contains("1 not recovered;"));
}

#[test]
fn runs_are_pooled_unless_they_repeat_a_seed_or_differ_in_a_constant() {
    let base = run(4, [trial(1.0), trial(2.0)]);
    let (mut other_seed, mut other_constant) = (base.clone(), base.clone());
    other_seed["seed"] = json!(8);
    other_constant["constants"] = json!({"R": 99});
    let (growth, _) = report([run(4, [trial(1.0)]), base, other_seed, other_constant]);
    assert_eq!(growth[0]["points"][0]["trials"], 4);
    assert_eq!(growth[1]["series"], "sublinear depth 1, R=99, clone-leader (simulated)");
}

#[test]
fn sparse_and_odd_results_still_make_a_page() {
    let mut odd_timeline = trial(3.0);
    odd_timeline["timeline"] = json!([u64::MAX, 0].map(|meetings| {
        json!({"meetings": meetings, "leaders": 0, "ranks_held": 0, "phases": {"dormant": u32::MAX}})
    }));
    let many = (0..60).map(|depth| {
        let mut run = run(4, [trial(2.0)]);
        run["depth"] = json!(depth.to_string());
        run
    });
    let cases = [
        (vec![run(4, [trial(2.0)])], "too few"),
        (vec![run(1, [trial(0.0)]), run(2, [trial(0.0), trial(0.0)])], "nothing to draw"),
        (vec![run(4, [given_up()]), run(8, [])], "Not recovered: 1 of 1"),
        (vec![run(4, [f64::MAX, f64::MIN, -1.0, 5e-324].map(trial))], "1.80e308"),
        (vec![run(65534, [trial(1e-9)]), run(65535, [trial(1e15)])], "65534–65535"),
        (vec![run(4, [odd_timeline])], "dormant"),
        (many.collect(), "the first 48 of 60 charts"),
    ];
    for (runs, words) in cases {
        let (_, page) = report(runs);
        assert!(page.contains(words), "no {words:?} in {page}");
        assert!(!page.contains("NaN"), "NaN beside {words:?}");
    }
}

#[test]
fn text_from_files_stays_text() {
    let markup = "</text></svg><b>\"'&\u{1b}[2J";
    let mut run = run(4, [trial(2.0)]);
    run["depth"] = json!(markup);
    run["targets"] = json!({"agents": ["<b>"]});
    let sandbox = Sandbox::new();
    sandbox.write("<b>.json", json!({"format": 1, "version": markup, "runs": [run]}));
    let printed = sandbox.run("report <b>.json --out page.html").succeeds();
    let page = sandbox.read("page.html");
    assert!(page.contains("&lt;b&gt;.json") && page.contains("&lt;/svg&gt;&lt;b&gt;"));
    assert!(!page.contains("<b>") && !page.contains('\u{1b}') && !printed.contains('\u{1b}'));
}

#[test]
fn a_bad_output_is_refused_first_and_no_result_is_overwritten() {
    let sandbox = Sandbox::new();
    let result = json!({"format": 1, "runs": [run(4, [trial(2.0)])]}).to_string();
    sandbox.write("a.json", &result);
    sandbox.write("b.json", &result);
    sandbox.write("newer.json", json!({"format": 2}));
    sandbox.write("empty.json", json!({"format": 1, "runs": []}));
    symlink("newer.json", sandbox.path("link.html")).unwrap();

    sandbox.run("report absent.json --out no/page.html").is_refused(&["cannot write no/page.html"]);
    for line in ["a.json --out ./a.json", "--out a.json b.json", "newer.json --out link.html"] {
        sandbox.run(&format!("report {line}")).is_refused(&["would overwrite a result"]);
    }
    sandbox.run("report a.json newer.json --out page.html").is_refused(&["newer.json", "format"]);
    sandbox.run("report empty.json --out page.html").is_refused(&["no trial"]);
    assert_eq!(sandbox.read("a.json"), result);
    assert!(!sandbox.path("page.html").exists());
}
