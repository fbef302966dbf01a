//! `--contacts`, on real processes and in the simulator.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::{
    campaign::decided,
    support::{Fleet, Sandbox, assert_recovered, cores, items, only_trial, parse, seed},
};

/// Two pairs that only the ferry visits, one after the other.
const TRACE: &str = "\
a,b,start,end
north,-x,0,300
north,ferry,100,130
=south,10,250,600
ferry,=south,500,545.5
";

fn with_trace() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("trace.csv", TRACE);
    sandbox
        .write("walk.csv", "t,id,x,y\n0,a,0,0\n0,b,90,0\n0,c,0,0\n1,a,0,0\n1,b,90,0\n1,c,90,0\n");
    sandbox
}

#[test]
fn sockets_and_the_simulator_give_the_same_trials() {
    let _turn = cores::one();
    let sandbox = with_trace();
    let all = "n-state,optimal-silent,sublinear,census,muster --fault random,bit-flip,clone-leader";
    for (contacts, protocols) in [
        ("line -n 6", all),
        ("trace.csv --meet-every 15s", all),
        ("waypoint -n 6 --range 30", "muster --fault random,wipe --count 2"),
        ("walk.csv --range 20 --time-unit 5min --between 0.1,", "muster"),
        ("trace.csv", "muster --without-n --forget-after 1h --fault garbage,ghosts"),
    ] {
        let flags =
            format!("--contacts {contacts} --protocol {protocols} --roll-calls 8 --trials 2");
        let [real, simulated] = ["measure", "simulate"].map(|command| {
            sandbox.run(&format!("{command} {flags} --seed {} --json", seed())).json()
        });
        assert_eq!(decided(&real), decided(&simulated), "{flags}");
        assert_eq!(real["runs"][0]["contacts"], simulated["runs"][0]["contacts"]);

        let muster = items(&real["runs"]).last().unwrap();
        assert_eq!(muster["summary"]["recovered"], 2, "{flags}");
        let has_own_time = !contacts.starts_with("line");
        for figure in ["contact_seconds", "roll_call_seconds"] {
            assert_eq!(muster["trials"][0][figure].is_number(), has_own_time, "{flags}");
        }
    }
}

#[test]
fn a_file_gives_the_size_and_the_names_and_says_what_it_held() {
    let sandbox = with_trace();
    let demo = sandbox.run("demo --contacts trace.csv --protocol muster --json");
    assert!(demo.stderr.contains("5 agents, 4 contacts over 10"), "{}", demo.stderr);
    let result = demo.json();
    assert_eq!(result["runs"][0]["agents"], json!(["-x", "10", "=south", "ferry", "north"]));
    assert_eq!(result["runs"][0]["contacts"]["file"], "trace.csv");
    assert_recovered(only_trial(&result), 5);

    let flags = "--contacts trace.csv --protocol muster --fault wipe --agents =south --trials 1";
    let text = sandbox.run(&format!("simulate {flags} --csv r.csv")).succeeds();
    assert!(text.contains("Means on trace.csv") && text.contains("ROLL CALL"), "{text}");
    let csv = sandbox.read("r.csv");
    assert!(csv.contains(",0,'=south,recovery,,,0,agents==south,"), "{csv}");
}

#[test]
fn a_protocol_that_does_not_recover_is_a_result() {
    let sandbox = Sandbox::new();
    let flags =
        format!("--contacts line -n 12 --protocol n-state --roll-calls 5 --seed {}", seed());
    let text = sandbox.run(&format!("simulate {flags} --trials 4 --out r.json")).succeeds();
    assert!(text.contains("0/4") && text.contains("after 5 roll calls"), "{text}");
    let run = &parse(&sandbox.read("r.json"))["runs"][0];
    for trial in items(&run["trials"]) {
        assert_eq!([&trial["recovered"], &trial["out_of_roll_calls"]], [false, true]);
        assert_eq!(
            [&trial["parallel_time"], &run["summary"]["censored"]["mean"]],
            [&trial["limit"]; 2]
        );
    }
    assert!(text.contains(&format!("≥{:.1}", run["summary"]["limit"].as_f64().unwrap())), "{text}");
    sandbox.run(&format!("demo {flags}")).fails(&["not ranked", "muster", "--roll-calls"]);

    // On a line, most pairs of leaders never meet.
    let flags = "--contacts line -n 12 --fault clone-leader --roll-calls 5 --seed 1";
    let text = sandbox.run(&format!("simulate {flags} --until detection")).succeeds();
    assert!(text.contains("after 5 roll calls") && !text.contains("RECOVERY"), "{text}");
}

#[test]
fn a_running_fleet_is_ranked_anew_for_each_trial_that_needs_it() {
    let fleet = Fleet::joined(8, "--protocol optimal-silent --contacts line --roll-calls 3");
    let result = fleet.run("measure --trials 2 --json").json();
    assert_eq!(result["runs"][0]["contacts"]["shape"], "line");
    assert_eq!(result["runs"][0]["summary"]["out_of_roll_calls"], 2, "{result}");
    assert_eq!(fleet.status()["paused"], false);
}

#[test]
fn a_graph_follows_the_fleet_and_a_death_moves_one_rank() {
    let mut fleet = Fleet::watchful(5, "--protocol muster --contacts ring");
    let view = |fleet: &Fleet| fleet.api().get("/v1/contacts").ok();
    assert_eq!(view(&fleet)["edges"], json!([[0, 1], [1, 2], [2, 3], [3, 4], [0, 4]]));
    fleet.api().get("/v1/status?wait=60&confirmed=true").ok();

    let (leader, mut expected) = (fleet.holder_of(1), fleet.ranks());
    expected[fleet.holder_of(5)] = json!(1);
    expected.remove(leader);
    fleet.kill(leader);
    fleet.wait_until("four are ranked", |status| status["n"] == 4 && status["confirmed"] == true);
    assert_eq!(fleet.ranks(), expected);
    let view = view(&fleet);
    let is_edge = |pair: &Value| (pair[0].as_u64().unwrap() + pair[1].as_u64().unwrap()) % 2 == 1;
    assert!(
        items(&view["recent"]).len() > 8 && items(&view["recent"]).iter().all(is_edge),
        "{view}"
    );
}

#[test]
fn a_scheduler_seats_only_the_agents_that_its_file_names() {
    let files = with_trace();
    let path = files.path("trace.csv");
    let mut fleet = Fleet::without_agents(&format!(
        "--protocol muster --wait-for-agents 0 --contacts {}",
        path.display()
    ));
    fleet.add_named_agent("stranger", "");
    fleet.agents[0].process.wait_for_log("--contacts names -x, 10, =south, ferry and 1 more");
    fleet.kill(0);

    ["north", "ferry", "10"].iter().for_each(|name| fleet.add_named_agent(name, ""));
    let status = fleet.wait_until("those that are there meet", |it| {
        it["absent"] == 2 && it["meetings"].as_u64() > Some(0)
    });
    assert_eq!((&status["n"], &status["ranked"]), (&json!(5), &json!(false)));
}

#[test]
fn settings_name_a_file_beside_them_or_a_kind() {
    let sandbox = Sandbox::with_keys();
    std::fs::create_dir(sandbox.path("etc")).unwrap();
    sandbox.write("etc/pair.txt", "left right\n");
    for (contacts, expected) in [("pair.txt", "pair.txt"), ("Ring", "a ring")] {
        let settings = format!("key = '../keys/scheduler.key'\ncontacts = '{contacts}'");
        sandbox.write("etc/scheduler.toml", settings);
        let ports = "--listen 127.0.0.1:0 --http 127.0.0.1:0";
        let mut scheduler =
            sandbox.spawn(&format!("scheduler --config etc/scheduler.toml {ports} --json"));
        let api = parse(&scheduler.first_line())["http"].as_str().unwrap().to_owned();
        let status = sandbox.run(&format!("status --api {api} --key keys/operator.key")).succeeds();
        assert!(status.contains(&format!("contacts: {expected}\n")), "{status}");
    }
}

#[test]
fn a_demo_that_is_kept_runs_on_until_it_is_stopped() {
    let sandbox = Sandbox::new();
    let mut demo =
        sandbox.spawn("demo -n 4 --contacts waypoint --protocol muster --keep --rate max");
    demo.runs_until("it has recovered", |demo| demo.printed().contains("Ctrl-C").then_some(()));
    demo.signal(Signal::INT);
    let text = demo.finish().succeeds();
    assert!(text.contains("Watch it at http://") && text.contains("contacts' own time"), "{text}");
}

#[test]
fn contacts_that_cannot_work_are_refused() {
    let sandbox = with_trace();
    sandbox.write("apart.txt", "ann bob\nbob cyd\ndee eve\n");
    for command in ["simulate", "measure", "demo", "up --dir fleet"] {
        let run = |flags| sandbox.run(&format!("{command} {flags}"));
        run("--contacts apart.txt").is_refused(&["3", "2", "--largest-group"]);
        run("--contacts lime").is_refused(&["lime", "line, ring"]);
        run("--contacts ring -n 4 --speed 2").is_refused(&["--speed", "waypoint"]);
        run("--contacts ring -n 4 --meet-every 1s").is_refused(&["--meet-every", "graph"]);
        run("--contacts ring -n 4 --largest-group").is_refused(&["--largest-group", "file"]);
        run("--contacts ring -n 4 --range 5").is_refused(&["--range", "positions"]);
        run("--contacts waypoint -n 4 --only a,b").is_refused(&["--only", "file"]);
        run("--contacts walk.csv").is_refused(&["positions", "--range"]);
        run("--contacts waypoint -n 4 --area 1000000").is_refused(&["--area", "10000"]);
        run("--contacts waypoint -n 4 --range 0").is_refused(&["--range", "0.001"]);
        run("-n 4 --forget-after 1min").is_refused(&["--protocol muster"]);
        run("-n 4 --protocol muster --without-n").is_refused(&["--forget-after"]);
        run("--contacts trace.csv -n 4 --log error").is_refused(&["5 agents", "leave -n out"]);
    }
    sandbox.run("measure --contacts ring").is_refused(&["add -n"]);
    sandbox
        .run("up -n 4 --dir fleet --contacts ring --no-scheduler")
        .is_refused(&["--no-scheduler"]);

    let largest =
        sandbox.run("simulate --contacts apart.txt --largest-group --protocol muster --json");
    assert_eq!(largest.json()["runs"][0]["agents"], json!(["ann", "bob", "cyd"]));
}
