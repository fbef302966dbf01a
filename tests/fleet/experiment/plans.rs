//! Plans on the simulated network, plans that are refused, and the report.

use std::fs;

use serde_json::json;

use crate::support::{Sandbox, items, parse};

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/plans");

const SHORT: &str = "seed = 7\nduration = '10s'\nrepeat = 3\n[fleet]\nnames = ['<a>', 'b', 'c']\n[[event]]\nevery = '2s'\ninject = 'random'\n";

#[test]
fn every_example_meets_its_expectations() {
    let sandbox = Sandbox::new();
    for plan in fs::read_dir(EXAMPLES).unwrap() {
        let result =
            sandbox.run(&format!("experiment {} --json", plan.unwrap().path().display())).json();
        assert!(!items(&result["expectations"]).is_empty() && result["summary"]["faults"] != 0);
    }
}

#[test]
fn a_seed_repeats_a_result_exactly_on_any_number_of_threads() {
    let sandbox = Sandbox::new();
    sandbox.write("plan.toml", SHORT);
    let run = |flags: &str| sandbox.run(&format!("experiment plan.toml --json {flags}")).succeeds();
    let first = run("--threads 1");
    assert_eq!(first, run("--threads 3"));
    assert_ne!(first, run("--seed 8"));
    let result = parse(&first);
    assert_ne!(result["runs"][0]["events"], result["runs"][1]["events"]);
    let shares = ["one_leader", "no_leader", "several_leaders"]
        .map(|it| result["summary"][it].as_f64().unwrap());
    assert!((shares.iter().sum::<f64>() - 1.0).abs() < 1e-9, "{shares:?}");
}

#[test]
fn an_expectation_that_cannot_hold_exits_with_1_and_the_result_is_kept() {
    let sandbox = Sandbox::new();
    sandbox.write("plan.toml", format!("{SHORT}[expect]\none_leader = '> 1'\nranked = '>= 1%'"));
    let missed = sandbox.run("experiment plan.toml --out result.json");
    missed.fails(&["not as expected: one_leader"]);
    assert!(
        missed.stdout.contains("> 1: MISSED") && missed.stdout.contains(">= 1%: met"),
        "{missed:?}"
    );
    assert_eq!(parse(&sandbox.read("result.json"))["expectations"][0]["met"], json!(false));
}

#[test]
fn a_report_sets_results_of_one_plan_side_by_side_and_names_stay_text() {
    let sandbox = Sandbox::new();
    sandbox.write("plan.toml", SHORT);
    for (seed, file) in [(1, "a.json"), (2, "b.json")] {
        sandbox.run(&format!("experiment plan.toml --seed {seed} --out {file}")).succeeds();
    }
    let text = sandbox.run("report a.json b.json --out page.html").succeeds();
    assert!(
        text.lines().any(|line| line.contains("(a.json)") && line.contains("(b.json)")),
        "{text}"
    );
    let page = sandbox.read("page.html");
    assert_eq!(page.matches("<svg").count(), 2 + 2 * 3, "shares, recoveries, and each run's lanes");
    assert!(page.contains("&lt;a&gt;") && !page.contains("<a>"));

    sandbox.run("simulate -n 2 --trials 1 --out campaign.json").succeeds();
    for files in ["a.json campaign.json", "campaign.json a.json"] {
        sandbox.run(&format!("report {files} --out page.html")).is_refused(&["a page of its own"]);
    }
    sandbox.run("report a.json --out b.json").is_refused(&["overwrite"]);
    sandbox.run("experiment plan.toml --out plan.toml").is_refused(&["overwrite"]);
}

#[test]
fn a_wrong_plan_is_refused_by_its_line_with_what_would_be_right() {
    let sandbox = Sandbox::new();
    for (text, line, words) in [
        ("repeat = 0", 2, "from 1 to 1000"),
        ("seeds = 1", 2, "which has seed, duration"),
        ("[fleet]\nn = 257", 3, "from 1 to 256"),
        ("[fleet]\nmode = 'mesh'", 3, "join, scheduler or mobile"),
        ("[fleet]\nnames = ['a', 'a']", 3, "twice"),
        ("[fleet]\ncontacts = 'absent.csv'", 3, "absent.csv"),
        ("[fleet]\ncontacts = 'waypoint'\nspeed = 100000", 2, "lower speed"),
        ("[fleet.settings]\non-change = 'rm -r ~'", 3, "command, key or file"),
        ("[fleet.settings]\nstate_file = 'x'", 3, "command, key or file"),
        ("[fleet.settings]\nlisten = '0.0.0.0:1'", 3, "no setting of a plan"),
        ("[fleet.settings]\nprofile = 'lan'\nprotocol = 'raft'", 4, "muster"),
        ("[fleet.settings]\nrate = 5\npriority = 7", 4, "--protocol muster"),
        ("[fleet]\nmode = 'mobile'\n[fleet.settings]\nquorum = 3", 5, "--join"),
        ("[link]\ndelay = 50", 3, "50ms"),
        ("[link]\nloss = 20", 3, "20%"),
        ("[[event]]\nat = 1", 2, "inject, crash"),
        ("[[event]]\ncrash = 'any'", 2, "no time"),
        ("[[event]]\nat = '2h'\ncrash = 'any'", 3, "before 3600s"),
        ("[[event]]\nat = 1\nevery = 1\ncrash = 'any'", 4, "keep one"),
        ("[[event]]\nevery = '200ms'\ncrash = 'any'", 2, "limit is 10000"),
        ("[[event]]\nat = 1\ncrash = 'pi-9'", 4, "agent-1"),
        ("[[event]]\nat = 1\ninject = 'set'", 4, "random, garbage"),
        ("[[event]]\nat = 1\ninject = 'wipe'\ncount = 9", 4, "from 1 to 8"),
        ("[[event]]\nat = 1\ninject = 'wipe'\nfor = 1", 5, "takes no time"),
        ("[[event]]\nat = 1\npartition = 0.99", 4, "one side"),
        (
            "[fleet.settings]\nprotocol = 'n-state'\n[[event]]\nat = 1\ninject = 'ghosts'",
            6,
            "no rosters",
        ),
        ("[expect]\nuptime = '> 0'", 3, "one_leader"),
        ("[expect]\nranked = 0.9", 3, ">= 0.9"),
        ("[expect]\nranked = >= 0.9", 3, "key = "),
    ] {
        sandbox.write("plan.toml", format!("duration = '1h'\n{text}"));
        sandbox
            .run("experiment plan.toml --log off")
            .is_refused(&[&format!("line {line} of \"plan.toml\""), words]);
    }
    sandbox.write("plan.toml", "duration = 9\n[[event]]\nat = 1\ninject = 'no-leader'");
    sandbox.run("experiment plan.toml --detach").is_refused(&["line 4", "another agent's state"]);
}
