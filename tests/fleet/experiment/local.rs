//! `--on local`.

use rustix::process::Signal;

use super::struck;
use crate::support::{Sandbox, eventually, parse, procfs};

#[test]
fn processes_play_a_plan_in_each_mode() {
    let sandbox = Sandbox::new();
    let runs = ["scheduler", "join", "mobile"].map(|mode| {
        let events = "[{ at = 0, inject = 'all-leaders' }, { at = 2, crash = 'agent-2', for = 0.5 }, { at = 3, partition = 0.3 }]";
        sandbox.write(mode, format!("duration = 4\nevent = {events}\n[fleet]\nn = 3\nmode = '{mode}'\nsettings.patience = '3s'"));
        sandbox.spawn(&format!("experiment {mode} --on local --json"))
    });
    for result in runs.map(|run| run.finish().json()) {
        assert_eq!(
            struck(&result["runs"][0]),
            [("inject all-leaders", 3), ("crash", 1), ("partition", 1)]
        );
        assert_eq!((&result["on"], &result["summary"]["seconds"]), (&"local".into(), &4.0.into()));
    }
}

#[test]
fn an_interrupted_experiment_keeps_what_it_has_measured_and_leaves_no_process() {
    let sandbox = Sandbox::new();
    sandbox
        .write("plan.toml", "duration = '1h'\nevent = { at = 2, crash = 'agent-1' }\nfleet.n = 3");
    let mut run = sandbox.spawn("experiment plan.toml --on local --out result.json --log info");
    run.wait_for_log("orders an outage");
    let agents = procfs::children(run.pid());
    run.signal(Signal::INT);
    let ended = run.finish();
    assert!(ended.code == Some(1) && ended.stderr.ends_with("error: interrupted\n"), "{ended:?}");
    let result = parse(&sandbox.read("result.json"));
    assert_eq!(
        (&result["unfinished"], struck(&result["runs"][0])),
        (&true.into(), vec![("crash", 1)])
    );
    assert_eq!(result["missing"], serde_json::json!([]), "even a crashed agent gives its record");
    eventually("all have ended", || {
        agents.iter().find(|&&pid| procfs::is_running(pid)).map_or(Ok(()), Err)
    });
}
