//! Results as CSV, one trial to a row.

use std::collections::BTreeSet;

use rollcall_proto::{Constant, Rank, Targets, Trial};

use crate::{Results, Run, censored::is_given_up};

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
    ("run", |run, _| run.number.to_string()),
    ("targets", |run, _| cell(run.conditions.targets.as_ref().map(targets))),
    ("rate", |run, _| cell(run.rate)),
    ("timeout", |run, _| cell(run.conditions.timeout)),
    ("contacts_sha256", |run, _| {
        cell(
            run.conditions
                .contacts
                .as_ref()
                .and_then(|it| it.origin.sha256.as_deref().map(as_text)),
        )
    }),
    ("roll_calls", |run, _| cell(run.conditions.contacts.as_ref().map(|it| it.roll_calls))),
    ("limit", |_, trial| cell(trial.limit)),
    ("limit_seconds", |_, trial| cell(trial.limit_seconds)),
    ("censored", |_, trial| is_given_up(trial).to_string()),
    ("fault_at_seconds", |_, trial| cell(trial.fault_at_seconds)),
    ("loops", |_, trial| cell(trial.loops)),
];

/// After the [`COLUMNS`] comes one for each constant, and one for each name that was swept.
pub fn to_csv(results: &Results) -> csv::Result<Vec<u8>> {
    let swept =
        BTreeSet::from_iter(results.runs.iter().flat_map(|it| it.conditions.sweep.0.keys()));
    let titles = COLUMNS.iter().map(|&(title, _)| title.to_owned());
    let titles = titles.chain(Constant::ALL.iter().map(|letter| format!("constant_{letter}")));
    let titles = titles.chain(swept.iter().map(|name| as_text(&format!("sweep_{name}"))));
    let trials =
        results.runs.iter().flat_map(|run| run.trials.iter().map(move |trial| (run, trial)));
    let rows = trials.map(|(run, trial)| {
        let figures = COLUMNS.iter().map(|(_, value)| value(run, trial));
        let constants = Constant::ALL.iter().map(|letter| cell(run.setup.constants.get(letter)));
        let sweep = swept.iter().map(|&name| cell(run.conditions.sweep.0.get(name)));
        figures.chain(constants).chain(sweep).collect()
    });
    write([titles.collect()].into_iter().chain(rows))
}

pub(crate) fn write(mut rows: impl Iterator<Item = Vec<String>>) -> csv::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.try_for_each(|row| writer.write_record(row))?;
    let bytes = writer.into_inner().map_err(csv::IntoInnerError::into_error)?;
    // Without a byte-order mark, Excel reads UTF-8 in the local code page.
    Ok(if bytes.is_ascii() { bytes } else { ["\u{feff}".as_bytes(), &bytes].concat() })
}

pub(crate) fn cell(value: Option<impl ToString>) -> String {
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

/// As the flag that chooses them, without its dashes.
fn targets(targets: &Targets) -> String {
    as_text(&match targets {
        Targets::Agents(names) => format!("agents={}", names.join(",")),
        Targets::Count(count) => format!("count={count}"),
        Targets::Fraction(share) => format!("fraction={share}"),
    })
}

/// Puts an apostrophe before what a spreadsheet would run as a formula. Any other name stays as it
/// is, so that it joins with the file that it came from.
pub(crate) fn as_text(name: &str) -> String {
    let guarded = |cell: &str| {
        let is_formula = cell.trim_start().starts_with(['=', '+', '-', '@'])
            && !cell.parse().is_ok_and(f64::is_finite);
        format!("{}{cell}", if is_formula { "'" } else { "" })
    };
    // Where the separator is a semicolon, one inside a name would start a cell of its own.
    Vec::from_iter(name.split(';').map(guarded)).join(";")
}
