//! `rollcall experiment`, and mobile fleets on one machine.

mod local;
mod mobile;
mod plans;
mod running;

use serde_json::Value;

use crate::support::items;

/// Each event's kind, and how many it struck.
fn struck(run: &Value) -> Vec<(&str, usize)> {
    items(&run["events"])
        .iter()
        .map(|it| (it["what"].as_str().unwrap(), items(&it["agents"]).len()))
        .collect()
}
