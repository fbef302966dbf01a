//! `rollcall collect`, on logs made by hand.

use serde_json::{Value, json};

use crate::support::{Sandbox, items};

#[test]
fn a_fault_that_is_never_mended_lasts_until_the_next_and_keeps_its_targets() {
    let sandbox = Sandbox::new();
    let rank = |ms: u32, rank: u16| (ms, json!({"event": "standing", "n": 3, "rank": rank}));
    let fault = |ms: u32| (ms, json!({"event": "fault", "fault": "random"}));
    let stories = [
        vec![rank(100, 1), fault(32_000), rank(32_000, 2), rank(33_500, 1)],
        vec![
            rank(100, 2),
            fault(2000),
            rank(2000, 7),
            rank(2050, 6),
            fault(32_000),
            rank(32_500, 2),
        ],
        vec![rank(100, 3), fault(2010), fault(32_000)],
    ];
    for (number, story) in (0..).zip(stories) {
        let (name, next) = (format!("pi-{number}"), (number + 1) % 3);
        let run = json!({"event": "run", "format": 1, "name": name, "run": number, "constants": {"F": 60_000}});
        let contact = |ms: u32| {
            let name = format!("pi-{next}");
            (
                ms,
                json!({"event": "contact", "name": name, "run": next, "since_ms": 0, "until_ms": ms, "their_ms": ms}),
            )
        };
        let lines = [(0, run), contact(0)]
            .into_iter()
            .chain(story)
            .chain([contact(40_000), (40_000, json!({"event": "stop"}))]);
        let line = |(ms, mut line): (u32, Value)| {
            (line["ms"], line["meetings"]) = (json!(ms), json!(ms / 100));
            format!("{line}\n")
        };
        sandbox.write(&format!("{name}.log"), String::from_iter(lines.map(line)));
    }
    let line = "collect pi-0.log pi-1.log pi-2.log";
    let text = sandbox.run(line).succeeds();
    let told = "At 2.0 s, random struck 2 of 3 (pi-1, pi-2): not mended in the 30.0 s until the next fault.\n\
                At 32.0 s, random struck 3 of 3 (pi-0, pi-1, pi-2): mended in 1.5 s.";
    assert!(text.contains(told), "{text}");
    let result = sandbox.run(&format!("{line} --json")).json();
    let runs = items(&result["runs"]).iter().map(|run| {
        let trial = &run["trials"][0];
        json!([run["targets"], trial["recovered"], trial["seconds"], trial["meetings"]])
    });
    assert_eq!(
        Vec::from_iter(runs),
        [json!([null, true, 1.5, 23]), json!([{"agents": ["pi-1", "pi-2"]}, false, 30.0, 450])]
    );
}
