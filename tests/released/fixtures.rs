//! The files of a release, and what it means that they still open.

use std::{
    fs,
    path::{Path, PathBuf},
};

use rollcall_lab::Results;
use serde_json::{Value, json};

use crate::support::{Fleet, Sandbox, items, parse};

/// The folder of one release.
pub struct Fixtures(&'static str);

pub const FIRST: Fixtures = Fixtures("first");
pub const SECOND: Fixtures = Fixtures("second");

impl Fixtures {
    pub fn path(&self, name: &str) -> PathBuf {
        let suite = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released");
        suite.join(self.0).join("fixtures").join(name)
    }

    pub fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Pauses the fleet, and leaves that state in `agent-1`.
    pub fn assert_dump_is_set_and_dumped_unchanged(&self, name: &str, fleet: &Fleet) {
        fleet.api().post("/v1/pace", json!({"paused": true})).ok();
        let dump = self.text(&format!("dumps/{name}.json"));
        fleet.sandbox.write("state.json", &dump);
        fleet.run("inject set --agents agent-1 --state state.json").succeeds();
        assert_keeps(&fleet.run("dump agent-1 --json").json(), &parse(&dump), name);
    }

    pub fn assert_result_loses_no_field_and_makes_a_report(&self, name: &str) {
        let name = format!("results/{name}.json");
        let (old, read) = (parse(&self.text(&name)), Results::read(&self.path(&name)).unwrap());
        assert_keeps(&parse(&serde_json::to_string(&read).unwrap()), &old, &name);

        let sandbox = Sandbox::new();
        sandbox.write("result.json", self.text(&name));
        sandbox.run("report result.json --out report.html").succeeds();
        let report = sandbox.read("report.html");
        for run in items(&old["runs"]) {
            assert!(report.contains(run["protocol"].as_str().unwrap()), "{name}");
        }
    }
}

/// Later versions may add fields, and do nothing else.
#[track_caller]
pub fn assert_keeps(new: &Value, old: &Value, place: &str) {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => {
            for (field, old) in old {
                let place = format!("{place}.{field}");
                assert_keeps(new.get(field).unwrap_or_else(|| panic!("no {place}")), old, &place);
            }
        }
        (Value::Array(new), Value::Array(old)) if new.len() == old.len() => {
            new.iter().zip(old).for_each(|(new, old)| assert_keeps(new, old, place));
        }
        _ => assert_eq!(new, old, "{place}"),
    }
}
