//! A campaign's result, as tables for a terminal.

use rollcall_lab::{Censored, Results, Run, Spread, Summary};
use rollcall_proto::{Targets, Until};
use rollcall_text::{printable, time_span};

use crate::output::{counted, listed, sampling_note, table};

pub fn summary(results: &Results) -> String {
    let seed = results.runs.first().map(|run| format!(", seed {}", run.seed)).unwrap_or_default();
    let what = if ends_at_detection(&results.runs) { "Detection" } else { "Recovery" };
    format!("{what} in parallel time (meetings / n){seed}:\n\n{}", tables(results))
}

pub fn tables(results: &Results) -> String {
    let ended = if ends_at_detection(&results.runs) { "ENDED" } else { "RECOVERED" };
    let heads =
        ["PROTOCOL", "FAULT", "N", ended, "MEAN", "±95%", "MEDIAN", "P95", "MAX", "MEAN MS"];
    let row = |run @ Run { n, summary, .. }: &Run| {
        let time = summary.parallel_time;
        let [mean, margin, median, p95, max] = match summary.censored {
            Some(Censored { limit, mean, median, p95, is_median_exact, is_p95_exact, .. }) => {
                let bound =
                    |time: f64, is_exact| format!("{}{time:.1}", if is_exact { "" } else { "≥" });
                let (median, p95) = (bound(median, is_median_exact), bound(p95, is_p95_exact));
                [bound(mean, false), figure(None), median, p95, bound(limit, false)]
            }
            None => [
                time.map(|time| time.mean),
                time.and_then(Spread::margin),
                time.map(|time| time.median),
                time.map(|time| time.p95),
                time.map(|time| time.max),
            ]
            .map(figure),
        };
        let recovered = format!("{}/{}", summary.recovered, summary.trials);
        let ms = figure(summary.seconds.map(|seconds| seconds.mean * 1e3));
        [label(run), fault(run), n.to_string(), recovered, mean, margin, median, p95, max, ms]
    };
    let rows = table(heads, 2, results.runs.iter().map(row));
    let sampling = sampling_note(results.runs.first().and_then(|run| run.sampled_ms));
    let contacts = beside_roll_calls(&results.runs).unwrap_or_default();
    format!("{rows}{sampling}{contacts}")
}

fn ends_at_detection(runs: &[Run]) -> bool {
    runs.iter().any(|run| run.conditions.until == Until::Detection)
}

fn label(run: &Run) -> String {
    format!("{}{}", run.setup, run.conditions.sweep)
}

/// With its targets, since `collect` has runs that differ in nothing else.
fn fault(run: &Run) -> String {
    match &run.conditions.targets {
        Some(Targets::Agents(names)) => printable(&format!("{} on {}", run.fault, listed(names))),
        _ => run.fault.to_string(),
    }
}

/// None unless the runs were on contacts.
fn beside_roll_calls(runs: &[Run]) -> Option<String> {
    let contacts = runs.first()?.conditions.contacts.as_ref()?;
    let given_up = match runs.iter().map(|run| run.summary.out_of_roll_calls).sum() {
        0_usize => String::new(),
        count => format!(
            "\n\nNot ranked after {}, and given up: {}. A figure after ≥ counts them at that limit, \
             which --roll-calls sets.",
            counted(contacts.roll_calls, "roll call"),
            counted(count, "trial"),
        ),
    };
    if ends_at_detection(runs) {
        return Some(given_up);
    }
    let looped = match runs.iter().map(|run| run.summary.looped).sum() {
        0_usize => String::new(),
        count => format!(
            "\n\nIn {} the trace ran out and was begun again, at most {}.",
            counted(count, "trial"),
            counted(runs.iter().map(|run| run.summary.most_loops).max().unwrap_or(0), "time"),
        ),
    };
    let is_swept = runs.iter().any(|run| {
        run.conditions.contacts.as_ref().is_some_and(|it| it.to_string() != contacts.to_string())
    });
    let name =
        if is_swept { "the swept contacts".into() } else { printable(&contacts.to_string()) };
    let heads =
        ["PROTOCOL", "FAULT", "N", "RECOVERY", "ROLL CALL", "RATIO", "RANKS MOVED", "LIMIT"];
    let rows = table(heads, 2, runs.iter().map(beside_roll_call));
    Some(format!(
        "\n\nMeans on {name}, beside a roll call (until all have heard of all):\n\n{rows}{given_up}{looped}"
    ))
}

fn beside_roll_call(run @ Run { n, summary, .. }: &Run) -> [String; 8] {
    let Summary { censored, censored_seconds, .. } = *summary;
    let time = |seconds: Option<f64>, parallel| seconds.map_or_else(|| figure(parallel), time_span);
    let mean = |spread: Option<Spread>| spread.map(|it| it.mean);
    let ratio = |ratio: Option<f64>| ratio.map_or("-".into(), |ratio| format!("{ratio:.2}"));
    let [recovery, roll_call, ratio] = match censored {
        Some(parallel) => [
            format!("≥{}", time(censored_seconds.map(|it| it.mean), Some(parallel.mean))),
            time(censored_seconds.and_then(|it| it.roll_call), parallel.roll_call),
            format!("≥{}", ratio(censored_seconds.unwrap_or(parallel).in_roll_calls())),
        ],
        None => [
            time(mean(summary.contact_seconds), mean(summary.parallel_time)),
            time(mean(summary.roll_call_seconds), mean(summary.roll_call)),
            ratio(summary.in_roll_calls()),
        ],
    };
    let (moved, limit) =
        (figure(mean(summary.ranks_moved)), time(summary.limit_seconds, summary.limit));
    [label(run), fault(run), n.to_string(), recovery, roll_call, ratio, moved, limit]
}

fn figure(value: Option<f64>) -> String {
    value.map_or("-".into(), |value| format!("{value:.1}"))
}
