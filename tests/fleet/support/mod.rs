//! The harness. A [`Sandbox`] runs commands as a user types them, and a [`Fleet`] is a scheduler
//! and its agents in one. Dropping a value ends its processes and removes its files.

pub mod cores;
mod fleet;
mod http;
mod process;
#[cfg(target_os = "linux")]
pub mod procfs;
mod sandbox;

use std::{
    env,
    fmt::Debug,
    thread,
    time::{Duration, Instant},
};

use serde_json::Value;

pub use self::{
    fleet::{Daemon, Fleet, Hub, LOOPBACK, NoScheduler},
    http::Api,
    process::{Finished, Process},
    sandbox::{Launch, Sandbox},
};

/// Only a failing test waits this long, so it is generous enough for a loaded machine.
const DEADLINE: Duration = Duration::from_secs(90);

pub fn seed() -> u64 {
    env::var("TEST_SEED").map_or(1, |seed| seed.parse().expect("TEST_SEED is a number"))
}

/// A size that a long run raises through the environment.
pub fn setting(name: &str, default: usize) -> usize {
    env::var(name).map_or(default, |value| value.parse().expect("a whole number"))
}

/// Repeats `look` until it succeeds. At the deadline, it panics with what `look` last saw.
#[track_caller]
pub fn eventually<T, Seen: Debug>(what: &str, mut look: impl FnMut() -> Result<T, Seen>) -> T {
    let start = Instant::now();
    loop {
        match look() {
            Ok(found) => return found,
            Err(seen) if start.elapsed() > DEADLINE => {
                panic!("waited in vain until {what}; last saw {seen:?}")
            }
            Err(_) => thread::sleep((start.elapsed() / 10).min(Duration::from_millis(50))),
        }
    }
}

/// `line`, and those of the `defaults`, each a flag and its value, that it does not set itself.
pub fn or(line: &str, defaults: &str) -> String {
    let defaults = Vec::from_iter(defaults.split_whitespace());
    let unset =
        defaults.chunks(2).filter(|flag| !line.split_whitespace().any(|word| word == flag[0]));
    format!("{line} {}", Vec::from_iter(unset.flatten().copied()).join(" "))
}

#[track_caller]
pub fn parse(text: &str) -> Value {
    serde_json::from_str(text).unwrap_or_else(|error| panic!("{error} in {text:?}"))
}

/// The trial of a result that has only one.
#[track_caller]
pub fn only_trial(result: &Value) -> &Value {
    let [run] = items(&result["runs"]) else { panic!("not one run: {result}") };
    let [trial] = items(&run["trials"]) else { panic!("not one trial: {result}") };
    trial
}

#[track_caller]
pub fn items(array: &Value) -> &[Value] {
    array.as_array().unwrap_or_else(|| panic!("not an array: {array}"))
}

#[track_caller]
pub fn assert_ranked(ranks: &[Value], n: usize) {
    let mut sorted = Vec::from_iter(ranks.iter().map(Value::as_u64));
    sorted.sort_unstable();
    assert_eq!(sorted, Vec::from_iter((1..=n as u64).map(Some)), "not the ranks 1..{n}");
}

#[track_caller]
pub fn assert_recovered(trial: &Value, n: usize) {
    assert_eq!(trial["recovered"], true, "{trial}");
    assert_ranked(items(&trial["ranks"]), n);
}

/// A CSV's cells under each of these titles, row by row. A cell in quotes comes out empty.
pub fn columns<const N: usize>(csv: &str, titles: [&str; N]) -> Vec<[String; N]> {
    let unquoted = String::from_iter(csv.split('"').step_by(2));
    let mut rows = unquoted.lines().map(|line| Vec::from_iter(line.split(',')));
    let header = rows.next().unwrap();
    let places = titles.map(|title| header.iter().position(|it| *it == title).expect(title));
    rows.map(|row| places.map(|at| row[at].into())).collect()
}
