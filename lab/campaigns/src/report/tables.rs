//! What each table holds.

use rollcall_text::printable;

use super::{
    ResultFile,
    fit::{Fit, LogFit},
    growth::Growth,
    series::{Choice, Twins, constant, engine, roll_call_limit},
};
use crate::{Run, Spread, Summary};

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

pub struct Table {
    pub columns: &'static [&'static str],
    pub rows: Vec<Vec<Cell>>,
}

impl Table {
    pub fn to_text(&self) -> String {
        let rows = self.rows.iter().map(|row| row.iter().map(Cell::text).collect());
        let lines = Vec::from_iter([self.columns.to_vec()].into_iter().chain(rows));
        let width = |k: usize| lines.iter().map(|line| line[k].chars().count()).max().unwrap_or(0);
        let widths = Vec::from_iter((0..self.columns.len()).map(width));
        let padded = lines.iter().map(|line| {
            let cells = line.iter().zip(&widths).map(|(text, width)| format!("{text:width$}  "));
            String::from_iter(cells).trim_end().to_owned()
        });
        Vec::from_iter(padded).join("\n")
    }
}

pub fn growth(all: &[Growth]) -> Table {
    let rows = all.iter().map(|growth| {
        let sizes = match &growth.estimates()[..] {
            [first, .., last] => format!("{}–{}", first.n, last.n),
            _ => "too few".into(),
        };
        vec![
            Words(growth.measure.as_str().into()),
            Words(growth.series.clone()),
            Figure(sizes),
            not_recovered(growth.points.iter().map(|point| point.not_recovered).sum()),
            optional(growth.fit.as_ref().map(exponent)),
            Words(growth.expected.as_ref().map_or(NONE.into(), |law| law.formula.clone())),
            optional(growth.log_n_exponent.map(|exponent| format!("{exponent:.2}"))),
            optional(growth.log_fit.as_ref().map(logarithm)),
        ]
    });
    let columns = &[
        "time to",
        "series",
        "fitted n",
        "not recovered",
        "exponent (95%)",
        "expected",
        "log n",
        "a + b (95%) log₂ n",
    ];
    Table { columns, rows: rows.collect() }
}

pub fn agreement(all: &[Twins]) -> Table {
    let rows = all.iter().map(|twins| {
        let (real, simulated) = (twins.real.recovery(), twins.simulated.recovery());
        let ratio = real.zip(simulated).map(|(real, simulated)| real.mean / simulated.mean);
        let (same, paired) = twins.identical();
        vec![
            Words(twins.series.experiment()),
            Figure(twins.n.to_string()),
            not_recovered(twins.real.not_recovered() + twins.simulated.not_recovered()),
            optional(real.map(mean)),
            optional(simulated.map(mean)),
            optional(ratio.map(number)),
            optional((paired > 0).then(|| format!("{same} of {paired}"))),
        ]
    });
    let columns = &[
        "experiment",
        "n",
        "not recovered",
        "real (95%)",
        "simulated (95%)",
        "ratio",
        "identical",
    ];
    Table { columns, rows: rows.collect() }
}

pub fn runs(files: &[ResultFile]) -> Table {
    let rows = numbered(files).map(|(k, _, run)| {
        let summary = Summary::of(&run.trials);
        let time = summary.parallel_time;
        let stages = summary.stages.map(|s| [s.detection, s.reset, s.ranking].map(number));
        let conditions = printable(&run.conditions.to_string());
        let parts = [Choice::of(run).to_string(), run.fault.to_string(), conditions];
        let experiment = Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty()));
        vec![
            Figure(k.to_string()),
            Words(format!("{} ({})", experiment.join(", "), engine(run.is_simulated()))),
            Figure(run.n.to_string()),
            Figure(summary.trials.to_string()),
            not_recovered(summary.not_recovered),
            optional(time.map(mean)),
            optional(time.map(|t| [t.median, t.p95, t.max].map(number).join(" / "))),
            optional(stages.map(|stages| stages.join(" / "))),
            optional(summary.seconds.map(|seconds| number(seconds.mean))),
        ]
    });
    let columns = &[
        "run",
        "experiment",
        "n",
        "trials",
        "not recovered",
        "mean (95%)",
        "median / p95 / max",
        "detection / reset / ranking",
        "mean seconds",
    ];
    Table { columns, rows: rows.collect() }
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
            Figure(k.to_string()),
            Words(printable(&file.name)),
            Figure(run.seed.to_string()),
            Words(format!("{}{}", run.setup.preset, String::from_iter(values))),
            Figure(pace),
            Figure(number(run.meetings_per_second)),
            Figure(format!("{} of {}", summary.leader_kept, summary.recovered)),
            Figure(format!("{} / {}", summary.torn, summary.skipped)),
        ]
    });
    let columns = &[
        "run",
        "file",
        "seed",
        "constants",
        "pace",
        "meetings/s",
        "leader kept",
        "torn / skipped",
    ];
    Table { columns, rows: rows.collect() }
}

pub fn files(files: &[ResultFile]) -> Table {
    let rows = files.iter().map(|ResultFile { name, results }| {
        let hardware = results.hardware.as_ref().map(ToString::to_string).unwrap_or_default();
        let known = |text: &String| if text.is_empty() { NONE.into() } else { printable(text) };
        [name, &results.version, &hardware].map(known).map(Words).into()
    });
    Table { columns: &["file", "rollcall version", "hardware"], rows: rows.collect() }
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

fn mean(spread: Spread) -> String {
    let margin = spread.ci95.map(|[_, high]| format!(" ± {}", number(high - spread.mean)));
    number(spread.mean) + &margin.unwrap_or_default()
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
