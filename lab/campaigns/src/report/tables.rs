//! What each table holds.

use std::collections::BTreeSet;

use rollcall_text::printable;

use super::{
    fit::{Fit, LogFit},
    growth::{Growth, Law},
    series::{Series, Twins, constant, roll_call_limit},
};
use crate::{ResultFile, Run, Spread, Summary};

use Cell::{Figure, Warning, Words};

pub const NONE: &str = "–";

pub enum Cell {
    Words(String),
    /// Stays on one line.
    Figure(String),
    Warning(String),
}

impl Cell {
    pub fn text(&self) -> &str {
        let (Words(text) | Figure(text) | Warning(text)) = self;
        text
    }
}

/// Rows of cells, each with the title of its column.
pub struct Table<Title = &'static str>(pub Vec<Vec<(Title, Cell)>>);

impl<Title: AsRef<str>> Table<Title> {
    pub fn titles(&self) -> Vec<&str> {
        self.0.iter().take(1).flatten().map(|(title, _)| title.as_ref()).collect()
    }

    pub fn to_text(&self) -> String {
        let rows = self.0.iter().map(|row| row.iter().map(|(_, cell)| cell.text()).collect());
        let lines = Vec::from_iter([self.titles()].into_iter().chain(rows));
        let width = |k: usize| lines.iter().map(|line| line[k].chars().count()).max().unwrap_or(0);
        let widths = Vec::from_iter((0..lines[0].len()).map(width));
        let padded = lines.iter().map(|line| {
            let cells = line.iter().zip(&widths).map(|(text, width)| format!("{text:width$}  "));
            String::from_iter(cells).trim_end().to_owned()
        });
        Vec::from_iter(padded).join("\n")
    }
}

pub fn growth(all: &[Growth]) -> Table {
    let rows = all.iter().map(|growth| {
        let sizes = match &growth.estimates[..] {
            [first, .., last] => format!("{}–{}", first.n, last.n),
            _ => "too few".into(),
        };
        vec![
            ("time to", Words(growth.measure.to_string())),
            ("series", Words(growth.series.clone())),
            ("fitted n", Figure(sizes)),
            ("not recovered", not_recovered(growth.points.iter().map(|it| it.not_recovered).sum())),
            ("exponent (95%)", optional(growth.fit.as_ref().map(exponent))),
            ("expected", Words(growth.expected.as_ref().map_or(NONE, |law| &law.formula).into())),
            ("log n", optional(growth.log_n_exponent.map(|exponent| format!("{exponent:.2}")))),
            ("a + b (95%) log₂ n", optional(growth.log_fit.as_ref().map(logarithm))),
        ]
    });
    Table(rows.collect())
}

/// The rest of the paper's Table 1, size by size: a row wherever there is a quantile or a count of states.
pub fn tails_and_states(all: &[&Growth]) -> Table {
    let points =
        all.iter().flat_map(|growth| growth.points.iter().map(move |point| (growth, point)));
    let points =
        points.filter(|(_, it)| it.with_high_probability.is_some() || it.state_bits.is_some());
    let rows = points.map(|(growth, point)| {
        let quantile = point.with_high_probability.map(|it| match it.ci95 {
            Some([low, high]) => {
                format!("{} ({} to {})", number(it.time), number(low), number(high))
            }
            None => number(it.time),
        });
        // Beyond this, the count is shorter as a power.
        let states = |bits: f64| {
            if bits < 30.0 { format!("{:.0}", bits.exp2()) } else { format!("2^{}", number(bits)) }
        };
        vec![
            ("series", Words(growth.series.clone())),
            ("n", Figure(point.n.to_string())),
            ("trials", Figure(point.trials.to_string())),
            ("mean", optional(point.time.map(|time| number(time.mean)))),
            ("1 − 1/n quantile (95%)", optional(quantile)),
            ("states", optional(point.state_bits.map(states))),
            ("bytes to name one", optional(point.state_bits.map(|bits| number(bits / 8.0)))),
            ("bytes sent a meeting", optional(point.bytes_per_meeting.map(number))),
        ]
    });
    Table(rows.collect())
}

/// A row for each series whose quantiles have intervals at two sizes or more.
pub fn tail_fits(all: &[&Growth]) -> Table {
    let rows = all.iter().filter(|growth| growth.tail_fit.is_some()).map(|growth| {
        let paper = |part: fn(&Law) -> &String| {
            Words(growth.expected.as_ref().map_or(NONE, |law| part(law)).into())
        };
        vec![
            ("series", Words(growth.series.clone())),
            ("quantile's exponent (95%)", optional(growth.tail_fit.as_ref().map(exponent))),
            ("quantile / mean", optional(growth.tail_over_mean.as_ref().map(logarithm))),
            ("paper's time", paper(|law| &law.with_high_probability)),
            ("paper's states", paper(|law| &law.states)),
        ]
    });
    Table(rows.collect())
}

pub fn agreement(all: &[Twins]) -> Table {
    let rows = all.iter().map(|twins| {
        let (real, simulated) = (twins.real.recovery(), twins.simulated.recovery());
        let ratio = real.zip(simulated).map(|(real, simulated)| real.mean / simulated.mean);
        let lost = twins.real.not_recovered() + twins.simulated.not_recovered();
        let (same, paired) = twins.identical();
        vec![
            ("experiment", Words(twins.series.experiment())),
            ("n", Figure(twins.n.to_string())),
            ("not recovered", not_recovered(lost)),
            ("real (95%)", mean(real, number)),
            ("simulated (95%)", mean(simulated, number)),
            ("ratio", optional(ratio.map(number))),
            ("identical", optional((paired > 0).then(|| format!("{same} of {paired}")))),
        ]
    });
    Table(rows.collect())
}

pub fn runs(files: &[ResultFile]) -> Table {
    let rows = numbered(files).map(|(k, _, run)| {
        let summary = Summary::of(&run.trials);
        let time = summary.parallel_time;
        let stages = summary.stages.map(|s| [s.detection, s.reset, s.ranking].map(number));
        let quantiles = time.map(|t| [t.median, t.p95, t.max].map(number).join(" / "));
        vec![
            ("run", Figure(k.to_string())),
            ("experiment", Words(Series::of(run).label())),
            ("n", Figure(run.n.to_string())),
            ("trials", Figure(summary.trials.to_string())),
            ("not recovered", not_recovered(summary.not_recovered)),
            ("mean (95%)", mean(time, number)),
            ("median / p95 / max", optional(quantiles)),
            ("detection / reset / ranking", optional(stages.map(|stages| stages.join(" / ")))),
            ("mean seconds", optional(summary.seconds.map(|seconds| number(seconds.mean)))),
        ]
    });
    Table(rows.collect())
}

pub fn settings(files: &[ResultFile]) -> Table {
    let rows = numbered(files).map(|(k, file, run)| {
        let summary = Summary::of(&run.trials);
        let values = run.setup.constants.iter().map(|(&letter, &value)| constant(letter, value));
        let limit = roll_call_limit(run).map(|limit| format!("--roll-calls {limit}"));
        let values = values.chain(limit).map(|words| format!(" {words}"));
        let pace = match run.rate {
            Some(rate) => rate.to_string(),
            None if run.is_simulated() => NONE.into(),
            None => "adaptive".into(),
        };
        let sampling = run.sampled_ms.map(|ms| format!(", sampled every {ms} ms"));
        let pace = pace + &sampling.unwrap_or_default();
        vec![
            ("run", Figure(k.to_string())),
            ("file", Words(printable(&file.name))),
            ("seed", Figure(run.seed.to_string())),
            ("constants", Words(format!("{}{}", run.setup.preset, String::from_iter(values)))),
            (
                "limit",
                optional(
                    summary
                        .limit_seconds
                        .map(|it| format!("{} s", number(it)))
                        .or(summary.limit.map(number)),
                ),
            ),
            ("pace", Figure(pace)),
            ("meetings/s", Figure(number(run.meetings_per_second))),
            ("leader kept", Figure(format!("{} of {}", summary.leader_kept, summary.recovered))),
            ("torn / skipped", Figure(format!("{} / {}", summary.torn, summary.skipped))),
        ]
    });
    Table(rows.collect())
}

pub fn files(files: &[ResultFile]) -> Table {
    let rows = files.iter().map(|ResultFile { name, results }| {
        let hardware = results.hardware.as_ref().map(ToString::to_string).unwrap_or_default();
        let known = |text: &String| if text.is_empty() { NONE.into() } else { printable(text) };
        let command = results.command.join(" ");
        let hashes = results
            .runs
            .iter()
            .filter_map(|run| run.conditions.contacts.as_ref()?.origin.sha256.clone());
        let hashes = Vec::from_iter(BTreeSet::from_iter(hashes)).join(", ");
        let cells = [
            ("file", name),
            ("rollcall version", &results.version),
            ("hardware", &hardware),
            ("command", &command),
            ("contacts' SHA-256", &hashes),
        ];
        cells.map(|(title, text)| (title, Words(known(text)))).into()
    });
    Table(rows.collect())
}

fn numbered(files: &[ResultFile]) -> impl Iterator<Item = (usize, &ResultFile, &Run)> {
    let runs = files.iter().flat_map(|file| file.results.runs.iter().map(move |r| (file, r)));
    (1..).zip(runs).map(|(k, (file, run))| (k, file, run))
}

fn not_recovered(count: usize) -> Cell {
    if count == 0 { Figure("0".into()) } else { Warning(count.to_string()) }
}

pub fn optional(text: Option<String>) -> Cell {
    Figure(text.unwrap_or_else(|| NONE.into()))
}

pub fn exponent(fit: &Fit) -> String {
    with_interval(fit.exponent, fit.ci95)
}

pub fn logarithm(fit: &LogFit) -> String {
    format!("{} + {} log₂ n", number(fit.a), with_interval(fit.b, fit.ci95))
}

fn with_interval(slope: f64, ci95: Option<[f64; 2]>) -> String {
    let interval = ci95.map(|[low, high]| format!(" ({low:.2} to {high:.2})"));
    format!("{slope:.2}{}", interval.unwrap_or_default())
}

/// With its margin, both as `show` writes them.
pub fn mean(spread: Option<Spread>, show: impl Fn(f64) -> String) -> Cell {
    let margin = spread.and_then(Spread::margin).map(|margin| format!(" ± {}", show(margin)));
    optional(spread.map(|spread| show(spread.mean) + &margin.unwrap_or_default()))
}

/// With about three significant digits.
pub fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size @ 1e-3..1e9 => {
            let decimals = (2.0 - size.log10().floor()).max(0.0) as usize;
            format!("{value:.decimals$}")
        }
        size if size.is_finite() => format!("{value:.2e}"),
        _ => NONE.into(),
    }
}
