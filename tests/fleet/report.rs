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
    // Recovery, its tail, two distributions, two timelines, and real against simulated.
    assert_eq!(page.matches("<svg").count(), 7);
    assert_eq!(simulated["points"][1]["state_bits"], 5.0);
    assert!(real["points"][0]["bytes_per_meeting"].as_f64() > Some(50.0), "{real}");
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
fn a_logarithm_is_fitted_only_where_it_is_expected() {
    let runs = ["1", "log"].map(|depth| {
        [(4, 7.0), (16, 11.0), (256, 19.0)]
            .map(|(n, time)| with(run(n, [trial(time)]), json!({"depth": depth})))
    });
    let (growth, page) = report(runs.concat());
    assert_eq!(growth[0]["log_fit"], Value::Null);
    let [a, b] = ["a", "b"].map(|it| growth[1]["log_fit"][it].as_f64().unwrap());
    assert!((a - 3.0).abs() < 1e-9 && (b - 2.0).abs() < 1e-9, "{growth}");
    assert!(page.contains("3.00 + 2.00 (2.00 to 2.00) log₂ n"));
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
    sandbox.write("newer.json", json!({"format": 4}));
    sandbox.write("empty.json", json!({"format": 1, "runs": []}));
    symlink("newer.json", sandbox.path("link.html")).unwrap();

    sandbox
        .run("report absent.json --out no/page.html")
        .is_refused(&["cannot write \"no/page.html\""]);
    for line in ["a.json --out ./a.json", "--out a.json b.json", "newer.json --out link.html"] {
        sandbox.run(&format!("report {line}")).is_refused(&["would overwrite a result"]);
    }
    sandbox.run("report a.json newer.json --out page.html").is_refused(&["newer.json", "format"]);
    sandbox.run("report empty.json --out page.html").is_refused(&["no trial"]);
    assert_eq!(sandbox.read("a.json"), result);
    assert!(!sandbox.path("page.html").exists());
}

fn trace(file: &str) -> Value {
    json!({"kind": "trace", "file": file, "contacts": 900, "seconds": 259_200.0,
           "meet_every_seconds": 20.0, "roll_calls": 10})
}

fn shape(name: &str) -> Value {
    json!({"kind": "shape", "shape": name, "roll_calls": 10})
}

fn run_on(contacts: Value, protocol: &str, trials: impl IntoIterator<Item = Value>) -> Value {
    with(run(4, trials), json!({"protocol": protocol, "depth": null, "contacts": contacts}))
}

fn with(mut value: Value, changes: Value) -> Value {
    changes.as_object().unwrap().iter().for_each(|(key, new)| value[key] = new.clone());
    value
}

/// Both times are in hours. In parallel time, its recovery is 30 and its roll call 4.
fn contact_trial(recovery: f64, roll_call: f64, last: &str) -> Value {
    let figures = json!({"contact_seconds": recovery * 3600.0, "roll_call": 4.0,
        "roll_call_seconds": roll_call * 3600.0, "ranks_moved": 3, "last_right": [last, "other"]});
    with(trial(30.0), figures)
}

fn out_of_roll_calls(roll_call: f64) -> Value {
    let outcome = json!({"recovered": false, "out_of_roll_calls": true, "last_right": [],
                         "limit": 20.0, "limit_seconds": 30.0 * 3600.0});
    with(contact_trial(1e3, roll_call, ""), outcome)
}

/// What is printed, with `|` between columns.
#[track_caller]
fn printed_lines(runs: &[Value]) -> Vec<String> {
    let sandbox = Sandbox::new();
    sandbox.write("result.json", json!({"format": 1, "runs": runs}));
    let printed = sandbox.run("report result.json --out page.html").succeeds();
    let lines = printed.lines().filter(|line| !line.is_empty()).map(|line| {
        Vec::from_iter(line.split("  ").map(str::trim).filter(|cell| !cell.is_empty())).join("|")
    });
    lines.collect()
}

#[test]
fn recovery_on_a_trace_stands_beside_the_roll_call_in_its_own_time() {
    let some = [(3.0, 1.0, "bo"), (6.0, 4.0, "al"), (9.0, 4.0, "bo")];
    let some = some.map(|(recovery, roll_call, last)| contact_trial(recovery, roll_call, last));
    let runs = [
        run_on(trace("day.txt"), "n-state", [out_of_roll_calls(5.0), out_of_roll_calls(5.0)]),
        run_on(trace("day.txt"), "muster", some.into_iter().chain([out_of_roll_calls(7.0)])),
    ];
    let expected = [
        "On day.txt, n = 4, clone-leader. A trace of 900 contacts over 3.0 days. \
         Means, in the contacts' own time.",
        "protocol|recovered|recovery (95%)|roll call (95%)|ratio|ranks moved|given up",
        "n-state (simulated)|0 of 2|≥ 30.0 h|5.0 h|≥ 6.00|–|2 not ranked after 10 roll calls (30.0 h)",
        "muster (simulated)|3 of 4|≥ 12.0 h|4.0 h|≥ 3.00|3.00|\
         1 not ranked after 10 roll calls (30.0 h)",
        "protocol|most often the last to be right|second|third",
        "muster (simulated)|bo (2 of 3)|al (1 of 3)|–",
    ];
    assert_eq!(printed_lines(&runs), expected);

    let (growth, page) = report(runs);
    let [never, mostly] = [0, 1].map(|k| &growth[k]["points"][0]["on_contacts"]);
    assert_eq!(growth[0]["contacts"]["file"], "day.txt");
    assert_eq!((&never["recovery"], &never["roll_call_limit"]), (&Value::Null, &json!(10)));
    assert_eq!(never["roll_call"]["mean"], 18_000.0);
    assert_eq!((&mostly["unit"], &mostly["ratio"]), (&json!("seconds"), &json!(2.0)));
    assert_eq!(
        (&mostly["censored"]["median"], &mostly["censored"]["limit"]),
        (&json!(27_000.0), &json!(108_000.0))
    );
    assert_eq!(
        [&mostly["censored"]["is_median_exact"], &mostly["censored"]["is_p95_exact"]],
        [true, false]
    );
    assert_eq!(mostly["last_right"][0], json!({"agent": "bo", "trials": 2}));
    for words in [
        "≥ 30.0 h; ≥ 6.00 roll calls; never recovered",
        "≥ 12.0 h; ≥ 3.00 roll calls; only 3 of 4",
        ">bo (2 of 3)<",
        "limit of roll calls: 3 of 6 trials",
    ] {
        assert!(page.contains(words), "no {words:?} in {page}");
    }
    assert!(!page.contains("Not recovered:") && !page.contains("Fitted exponents"));
}

#[test]
fn a_graph_is_in_parallel_time_and_has_no_expected_growth() {
    let small = run_on(shape("ring"), "n-state", [contact_trial(1.0, 1.0, "al"), given_up()]);
    let runs = [with(small.clone(), json!({"n": 8})), small];
    assert_eq!(
        printed_lines(&runs)[2],
        "n-state (simulated)|1 of 2|30.0|4.00|7.50|3.00|1 timed out"
    );
    let (growth, page) = report(runs);
    assert_eq!(growth[0]["expected"], Value::Null);
    assert_eq!(page.matches("<h3>On a ring, n = ").count(), 2);
    assert!(page.contains("Not recovered: 2 of 4") && page.contains("Fitted exponents"));
}

#[test]
fn only_runs_on_the_same_contacts_are_twins_or_pooled() {
    let simulated = |contacts| run_on(contacts, "muster", [trial(2.0)]);
    let real = run_on(shape("ring"), "muster", [with(trial(2.0), json!({"seconds": 1.0}))]);
    for (contacts, is_twin) in [(shape("ring"), true), (shape("line"), false), (Value::Null, false)]
    {
        let (_, page) = report([real.clone(), simulated(contacts)]);
        assert_eq!(page.contains("No experiment here ran both ways"), !is_twin);
    }
    let namesake = with(trace("day.txt"), json!({"contacts": 901}));
    let (growth, _) = report([trace("day.txt"), namesake].map(simulated));
    assert_eq!(items(&growth).len(), 2);
}

#[test]
fn the_constants_of_muster_read_as_their_flags() {
    let run = run_on(Value::Null, "muster", [trial(2.0)]);
    let (growth, page) = report([with(run, json!({"constants": {"F": 5_400_000, "M": 4096}}))]);
    let series = "muster, --forget-after 90min, without n, clone-leader (simulated)";
    assert_eq!(growth[0]["series"], series);
    assert!(!page.contains("F=") && !page.contains("M=") && !page.contains("roll call"));
    assert!(growth[0].get("contacts").is_none());
}

#[test]
fn edited_results_on_contacts_still_make_a_page_of_bounded_text() {
    let name = format!("</text><b>\u{1b}[2J{}", "é".repeat(5000));
    let times = [0.0, -1.0, 5e-324, f64::MAX, f64::MIN];
    let odd = times.map(|time| {
        let figures = json!({"contact_seconds": time, "roll_call_seconds": time});
        with(contact_trial(1.0, 1.0, &name), figures)
    });
    let mut cases = Vec::from_iter(odd.iter().map(|trial| vec![trial.clone()]));
    cases.extend([odd.to_vec(), vec![trial(1.0)], vec![given_up()]]);
    for trials in cases {
        let runs = [run_on(trace(&name), "muster", trials)];
        let (printed, (_, page)) = (printed_lines(&runs).concat(), report(runs));
        assert!(page.contains("<h3>On &lt;/text&gt;&lt;b&gt;") && !page.contains("<b>"));
        for text in [printed, page] {
            for unwanted in ["NaN", "\u{1b}", &"é".repeat(401), &"0".repeat(20)] {
                assert!(!text.contains(unwanted), "{unwanted:?} in {text}");
            }
        }
    }
}

#[test]
fn runs_on_different_bandwidths_are_not_pooled() {
    let narrow = |bandwidth: &str| {
        let mut run = run(4, [trial(2.0)]);
        run["bandwidth"] = json!(bandwidth);
        run
    };
    let runs = [run(4, [trial(2.0)]), narrow("9.6kbit/s"), narrow("1200B/s"), narrow("1Mbit/s")];
    let (growth, page) = report(runs);
    let recoveries = items(&growth).iter().filter(|series| series["measure"] != "detection");
    assert_eq!(recoveries.count(), 3, "{growth}");
    assert!(page.contains("bandwidth 9.6kbit/s") && page.contains("bandwidth 1Mbit/s"));
}

#[test]
fn a_tail_with_a_factor_of_log_n_is_told_from_one_without() {
    // Evenly spaced quantiles of two distributions with the mean n: exponential, and uniform.
    let shapes: [fn(f64) -> f64; 2] = [|share| -(1.0 - share).ln(), |share| 2.0 * share];
    let [exponential, uniform] = shapes.map(|shape| {
        let runs = [8, 16, 32, 64].map(|n: u16| {
            let shares = (0..20 * n).map(move |k| (f64::from(k) + 0.5) / f64::from(20 * n));
            run(n, shares.map(move |share| trial(f64::from(n) * shape(share))))
        });
        report(runs).0[0].clone()
    });
    let quantile = &exponential["points"][3]["with_high_probability"];
    let [time, low, high] = [&quantile["time"], &quantile["ci95"][0], &quantile["ci95"][1]]
        .map(|it| it.as_f64().unwrap() / 64.0);
    assert!((time - 64f64.ln()).abs() < 0.03 && low < time && time < high, "{quantile}");
    let slope = |growth: &Value| growth["tail_over_mean"]["b"].as_f64().unwrap();
    assert!((slope(&exponential) - 2f64.ln()).abs() < 0.01 && slope(&uniform) < 0.1, "{uniform}");
}
