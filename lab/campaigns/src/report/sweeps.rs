//! Recovery against each value that a campaign swept.

use std::collections::BTreeMap;

use rollcall_proto::FleetSize;
use rollcall_text::printable;
use serde::Serialize;

use super::{
    axis::{Axis, is_drawable},
    chart::{Chart, Curve, STYLES, Size},
    contacts::time,
    figures::heights,
    series::engine,
    tables::{
        self,
        Cell::{Figure, Words},
        Table, number, optional,
    },
};
use crate::{Censored, ResultFile, Run, Spread, Unit};

/// The runs of one campaign that differ only in the value of `name`.
#[derive(Debug, Serialize)]
pub struct SweptSeries {
    name: String,
    series: String,
    /// Of `time` and `censored`.
    unit: Unit,
    /// By ascending value.
    points: Vec<SweptPoint>,
}

#[derive(Debug, Serialize)]
struct SweptPoint {
    value: f64,
    /// With `--largest-group`, it may change with the value.
    n: FleetSize,
    trials: usize,
    recovered: usize,
    /// Of the recovered trials.
    time: Option<Spread>,
    censored: Option<Censored>,
    /// By the clock on the wall. None if simulated.
    seconds: Option<Spread>,
}

impl SweptSeries {
    pub fn among(files: &[ResultFile]) -> Vec<Self> {
        let mut all = BTreeMap::new();
        for (place, file) in files.iter().enumerate() {
            for run in &file.results.runs {
                let contacts = run.conditions.contacts.as_ref();
                let unit = contacts.map_or(Unit::ParallelTime, |it| Unit::of(&it.layout));
                for (name, &value) in &run.conditions.sweep.0 {
                    let source =
                        if files.len() > 1 { format!(", {}", file.name) } else { String::new() };
                    let series = printable(&(label(run, name) + &source));
                    let (name, points) = (printable(name), Vec::new());
                    let key = (name.clone(), unit == Unit::Seconds, place, series.clone());
                    let found = all.entry(key).or_insert(Self { name, series, unit, points });
                    found.points.push(SweptPoint::of(run, value, unit));
                }
            }
        }
        let mut all = Vec::from_iter(all.into_values());
        all.iter_mut().for_each(|it| it.points.sort_by(|a, b| a.value.total_cmp(&b.value)));
        all
    }
}

/// All that sets a run apart within its campaign, but for what follows from the `swept` value.
fn label(run: &Run, swept: &str) -> String {
    let (mut setup, mut others) = (run.setup.clone(), run.conditions.sweep.clone());
    others.0.retain(|name, _| name != swept && name != "n" && name != "depth");
    setup.depth = setup.depth.filter(|_| swept != "depth");
    // With a file, the size follows from how it is read.
    let has_file = run.conditions.contacts.as_ref().is_some_and(|it| it.origin.sha256.is_some());
    let size = if swept == "n" || has_file { String::new() } else { format!(", n = {}", run.n) };
    format!("{setup}{others}, {}{size} ({})", run.fault, engine(run.is_simulated()))
}

impl SweptPoint {
    fn of(Run { n, summary, .. }: &Run, value: f64, unit: Unit) -> Self {
        let (time, censored) = match unit {
            Unit::Seconds => (summary.contact_seconds, summary.censored_seconds),
            Unit::ParallelTime => (summary.parallel_time, summary.censored),
        };
        let (trials, recovered, seconds) = (summary.trials, summary.recovered, summary.seconds);
        Self { value, n: *n, trials, recovered, time, censored, seconds }
    }
}

/// A mean, and its interval if it is no mere bound.
type Height = Option<(f64, Option<[f64; 2]>)>;

/// One of the recovery for each name, and one of the real seconds, which alone show a slower network.
pub fn charts(all: &[SweptSeries]) -> Vec<Chart> {
    let groups = all.chunk_by(|a, b| (&a.name, a.unit) == (&b.name, b.unit));
    let charts = groups.flat_map(|group| group.chunks(STYLES)).flat_map(|group| {
        let clock = match group[0].unit {
            Unit::Seconds => "mean seconds of the contacts' time",
            Unit::ParallelTime => "mean parallel time",
        };
        let recovery = chart(group, "Recovery", clock, |point| match point.censored {
            Some(all) => Some((all.mean, None)),
            None => point.time.map(|time| (time.mean, time.ci95)),
        });
        let real = |point: &SweptPoint| point.seconds.map(|time| (time.mean, time.ci95));
        [recovery, chart(group, "Real time", "mean seconds", real)]
    });
    charts.flatten().collect()
}

fn chart(
    group: &[SweptSeries],
    what: &str,
    clock: &str,
    height: fn(&SweptPoint) -> Height,
) -> Option<Chart> {
    let curves = group.iter().enumerate().map(|(style, series)| {
        let mut curve = Curve { style, label: series.series.clone(), ..Curve::default() };
        for point in &series.points {
            let Some((mean, ci95)) = height(point).filter(|&(mean, _)| is_drawable(mean)) else {
                continue;
            };
            curve.markers.push((point.value, mean));
            curve.bars.extend(ci95.map(|ends| ends.map(|end| (point.value, end))));
        }
        let short = series.points.iter().filter(|point| point.recovered < point.trials);
        let short = Vec::from_iter(short.map(|point| number(point.value)));
        if !short.is_empty() {
            curve.remark =
                format!("too low at {}: not all recovered", rollcall_text::listed(&short));
        }
        Curve { line: curve.markers.clone(), ..curve }
    });
    let curves = Vec::from_iter(curves.filter(|curve| !curve.markers.is_empty()));
    let (name, values) = (&group[0].name, curves.iter().flat_map(|curve| &curve.markers));
    let (x, y) =
        (Axis::swept(name, values.map(|at| at.0).collect()), Axis::log(clock, heights(&curves)));
    let title = format!("{what} against {name}");
    (!curves.is_empty()).then_some(Chart { title, size: Size::Full, x, y, curves })
}

pub fn table(all: &[SweptSeries]) -> Table {
    let points =
        all.iter().flat_map(|series| series.points.iter().map(move |point| (series, point)));
    let rows = points.map(|(series, point)| {
        let show = |value| time(series.unit, value);
        let recovery = match point.censored {
            Some(all) => Figure(format!("≥ {}", show(all.mean))),
            None => tables::mean(point.time, show),
        };
        vec![
            ("series", Words(series.series.clone())),
            ("swept", Words(series.name.clone())),
            ("value", Figure(format!("{:?}", point.value).trim_end_matches(".0").into())),
            ("n", Figure(point.n.to_string())),
            ("recovered", Figure(format!("{} of {}", point.recovered, point.trials))),
            ("recovery (95%)", recovery),
            ("real seconds", optional(point.seconds.map(|seconds| number(seconds.mean)))),
        ]
    });
    Table(rows.collect())
}
