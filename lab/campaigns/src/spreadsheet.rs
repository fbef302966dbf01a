//! Results as CSV, one trial to a row.

use rollcall_proto::{Rank, Trial};

use crate::{Results, Run};

type Column = (&'static str, fn(&Run, &Trial) -> String);

const COLUMNS: &[Column] = &[
    ("protocol", |run, _| run.setup.protocol.to_string()),
    ("depth", |run, _| cell(run.setup.depth.as_ref())),
    ("constants", |run, _| run.setup.preset.to_string()),
    ("coins", |run, _| run.setup.coins.to_string()),
    ("n", |run, _| run.n.to_string()),
    ("fault", |run, _| run.fault.to_string()),
    ("seed", |run, _| run.seed.to_string()),
    ("simulated", |_, trial| trial.seconds.is_none().to_string()),
    ("loss", |run, _| run.conditions.loss.to_string()),
    ("delay_ms", |run, _| run.conditions.delay_ms.to_string()),
    ("trial", |_, trial| trial.number.to_string()),
    ("recovered", |_, trial| trial.recovered.to_string()),
    ("meetings", |_, trial| figure(trial, trial.meetings)),
    ("parallel_time", |_, trial| figure(trial, trial.parallel_time)),
    ("seconds", |_, trial| figure(trial, cell(trial.seconds))),
    ("bytes", |_, trial| figure(trial, cell(trial.bytes))),
    ("detection", |_, trial| figure(trial, trial.stages.detection)),
    ("reset", |_, trial| figure(trial, trial.stages.reset)),
    ("ranking", |_, trial| figure(trial, trial.stages.ranking)),
    ("time_without_leader", |_, trial| figure(trial, trial.time_without_leader)),
    ("time_with_several_leaders", |_, trial| figure(trial, trial.time_with_several_leaders)),
    ("leader_kept", |_, trial| trial.leader_kept.to_string()),
    ("leader", leader),
    ("torn", |_, trial| trial.torn.to_string()),
    ("skipped", |_, trial| trial.skipped.to_string()),
    ("given_up_after_meetings", |_, trial| cell((!trial.recovered).then_some(trial.meetings))),
    ("sampled_ms", |run, _| cell(run.sampled_ms)),
    ("contacts", |run, _| {
        cell(run.conditions.contacts.as_ref().map(|it| as_text(&it.to_string())))
    }),
    ("roll_call", |_, trial| cell(trial.roll_call)),
    ("contact_seconds", |_, trial| figure(trial, cell(trial.contact_seconds))),
    ("roll_call_seconds", |_, trial| cell(trial.roll_call_seconds)),
    ("ranks_moved", |_, trial| figure(trial, cell(trial.ranks_moved))),
    ("last_right", |_, trial| cell(trial.last_right.first().map(|name| as_text(name)))),
    ("until", |run, _| run.conditions.until.to_string()),
    ("bandwidth_bits_per_second", |run, _| {
        cell(run.conditions.bandwidth.map(|it| it.bytes_per_second() * 8.0))
    }),
    ("start", |run, _| cell(run.conditions.start.as_deref().map(as_text))),
];

pub fn to_csv(results: &Results) -> csv::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut writer = csv::Writer::from_writer(&mut bytes);
    writer.write_record(COLUMNS.iter().map(|(name, _)| name))?;
    for run in &results.runs {
        for trial in &run.trials {
            writer.write_record(COLUMNS.iter().map(|(_, value)| value(run, trial)))?;
        }
    }
    drop(writer);
    // Without a byte-order mark, Excel reads UTF-8 in the local code page.
    Ok(if bytes.is_ascii() { bytes } else { ["\u{feff}".as_bytes(), &bytes].concat() })
}

fn cell(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// Empty unless the trial recovered, so that no mean over the column takes it in.
fn figure(trial: &Trial, value: impl ToString) -> String {
    cell(trial.recovered.then_some(value))
}

fn leader(run: &Run, trial: &Trial) -> String {
    let seat = trial.ranks.iter().position(|&rank| rank == Some(Rank::LEADER));
    let name = seat.filter(|_| trial.recovered).and_then(|seat| run.agents.get(seat));
    cell(name.map(|name| as_text(name.as_str())))
}

/// Puts an apostrophe before what a reader would take for a formula, a number or a keyword.
fn as_text(name: &str) -> String {
    const KEYWORDS: [&str; 9] =
        ["true", "false", "na", "n/a", "nan", "null", "none", "inf", "infinity"];
    let is_keyword = KEYWORDS.iter().any(|word| name.eq_ignore_ascii_case(word));
    let is_plain = name.starts_with(char::is_alphabetic) && !is_keyword;
    // Where the separator is a semicolon, one inside a name would start a cell of its own.
    format!("{}{}", if is_plain { "" } else { "'" }, name.replace(';', ";'"))
}

/// For a file that rollcall reads again, where a name must stay as it is unless it could do harm.
pub(crate) fn without_formula(name: &str) -> String {
    let is_harmless = |cell: &str| !cell.starts_with(['=', '+', '-', '@']);
    if name.split(';').all(is_harmless) { name.into() } else { as_text(name) }
}
