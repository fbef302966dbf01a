//! `demo`, from its start to its result.

use serde_json::Value;

use crate::support::{Sandbox, assert_recovered, cores, only_trial, or, seed};

fn demo(flags: &str) -> Value {
    Sandbox::new().run(&format!("demo --json {}", or(flags, "--patience 30s"))).json()
}

#[test]
fn off_a_terminal_it_prints_plain_lines_and_leaves_no_file() {
    let sandbox = Sandbox::new();
    let demo = sandbox.run(&format!("demo --patience 30s --seed {}", seed()));
    for output in [&demo.stdout, &demo.stderr] {
        assert!(output.chars().all(|c| c == '\n' || !c.is_control()), "{output:?}");
    }
    let text = demo.succeeds();
    for words in ["16 agents", "meetings", "parallel time", " ms"] {
        assert!(text.contains(words), "no {words:?} in {text}");
    }
    assert_eq!(sandbox.list("."), [""; 0]);
}

#[test]
fn its_json_is_a_result() {
    let result = demo("-n 3 --fault clone-leader --seed 7 --constant R=20");
    assert_eq!(result["format"], 1);
    let run = &result["runs"][0];
    assert_eq!(run["protocol"], "optimal-silent");
    assert_eq!(run["n"], 3);
    assert_eq!(run["fault"], "clone-leader");
    assert_eq!(run["seed"], 7);
    assert_eq!(run["constants"]["R"], 20);
    assert!(run["meetings_per_second"].as_f64() > Some(0.0), "{run}");
    assert!(run["summary"].is_object(), "{run}");

    let trial = only_trial(&result);
    assert_recovered(trial, 3);
    let meetings = trial["meetings"].as_u64().unwrap();
    assert!(meetings > 0, "{trial}");
    assert_eq!(trial["parallel_time"], meetings as f64 / 3.0);
    assert!(trial["seconds"].as_f64() > Some(0.0), "{trial}");
    assert!(trial["leader_kept"].is_boolean(), "{trial}");
    assert_eq!([&trial["torn"], &trial["skipped"]], [0, 0]);
}

#[test]
fn the_seed_decides_the_meetings_and_the_ranks() {
    let _turn = cores::one();
    for protocol in rollcall_proto::ProtocolName::ALL {
        let outcome = |seed: u64| {
            let result = demo(&format!("-n 8 --protocol {protocol} --fault random --seed {seed}"));
            ["meetings", "ranks"].map(|field| only_trial(&result)[field].clone())
        };
        let first = outcome(seed());
        assert_eq!(outcome(seed()), first, "{protocol}");
        assert_ne!(outcome(seed() ^ 1), first, "{protocol}");
    }
}

#[test]
fn it_runs_one_agent() {
    assert_recovered(only_trial(&demo(&format!("-n 1 --seed {}", seed()))), 1);
}

/// With the protocol that needs the fewest meetings at this size.
#[test]
fn it_runs_128_agents() {
    let _turn = cores::all();
    let result = demo(&format!("-n 128 --protocol census --patience 10min --seed {}", seed()));
    assert_recovered(only_trial(&result), 128);
}

#[test]
fn it_runs_sublinear_at_depth_log() {
    let result = demo(&format!("-n 8 --protocol sublinear --depth log --seed {}", seed()));
    assert_eq!(result["runs"][0]["protocol"], "sublinear");
    assert_recovered(only_trial(&result), 8);
}
