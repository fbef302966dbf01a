//! A campaign's result, as tables for a terminal.

use rollcall_lab::{Results, Run, Spread};
use rollcall_proto::Until;
use rollcall_text::{printable, time_span};

use crate::output::{counted, sampling_note, table};

pub fn summary(results: &Results) -> String {
    let seed = results.runs.first().map(|run| format!(", seed {}", run.seed)).unwrap_or_default();
    let what = if ends_at_detection(&results.runs) { "Detection" } else { "Recovery" };
    format!("{what} in parallel time (meetings / n){seed}:\n\n{}", tables(results))
}

pub fn tables(results: &Results) -> String {
    let ended = if ends_at_detection(&results.runs) { "ENDED" } else { "RECOVERED" };
    let heads =
        ["PROTOCOL", "FAULT", "N", ended, "MEAN", "±95%", "MEDIAN", "P95", "MAX", "MEAN MS"];
    let row = |Run { setup, fault, n, summary, .. }: &Run| {
        let time = summary.parallel_time;
        [
            setup.to_string(),
            fault.to_string(),
            n.to_string(),
            format!("{}/{}", summary.recovered, summary.trials),
            figure(time.map(|time| time.mean)),
            figure(time.and_then(Spread::margin)),
            figure(time.map(|time| time.median)),
            figure(time.map(|time| time.p95)),
            figure(time.map(|time| time.max)),
            figure(summary.seconds.map(|seconds| seconds.mean * 1e3)),
        ]
    };
    let rows = table(heads, 2, results.runs.iter().map(row));
    let sampling = sampling_note(results.runs.first().and_then(|run| run.sampled_ms));
    let contacts = beside_roll_calls(&results.runs).unwrap_or_default();
    format!("{rows}{sampling}{contacts}")
}

fn ends_at_detection(runs: &[Run]) -> bool {
    runs.iter().any(|run| run.conditions.until == Until::Detection)
}

/// None unless the runs were on contacts.
fn beside_roll_calls(runs: &[Run]) -> Option<String> {
    let contacts = runs.first()?.conditions.contacts.as_ref()?;
    let heads = ["PROTOCOL", "FAULT", "N", "RECOVERY", "ROLL CALL", "RATIO", "RANKS MOVED"];
    let time = |seconds: Option<Spread>, parallel: Option<Spread>| match seconds {
        Some(seconds) => time_span(seconds.mean),
        None => figure(parallel.map(|time| time.mean)),
    };
    let row = |Run { setup, fault, n, summary, .. }: &Run| {
        [
            setup.to_string(),
            fault.to_string(),
            n.to_string(),
            time(summary.contact_seconds, summary.parallel_time),
            time(summary.roll_call_seconds, summary.roll_call),
            summary.in_roll_calls().map_or("-".into(), |ratio| format!("{ratio:.2}")),
            figure(summary.ranks_moved.map(|moved| moved.mean)),
        ]
    };
    let given_up = match runs.iter().map(|run| run.summary.out_of_roll_calls).sum() {
        0_usize => String::new(),
        count => format!(
            "\n\nNot ranked after {}, and given up: {}. --roll-calls sets that limit.",
            counted(contacts.roll_calls, "roll call"),
            counted(count, "trial"),
        ),
    };
    if ends_at_detection(runs) {
        return Some(given_up);
    }
    Some(format!(
        "\n\nMeans on {}, beside a roll call (until all have heard of all):\n\n{}{given_up}",
        printable(&contacts.to_string()),
        table(heads, 2, runs.iter().map(row)),
    ))
}

fn figure(value: Option<f64>) -> String {
    value.map_or("-".into(), |value| format!("{value:.1}"))
}
