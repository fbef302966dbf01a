//! The results of experiments as one page. Those of one plan stand side by side.

use rollcall_text::{counted, listed, printable, time_span};

use super::{
    axis::{Axis, is_drawable},
    chart::{Chart, Curve, DrawError, STYLES, Size},
    html::{Html, Page},
    lanes,
    tables::{Cell, NONE, Table},
};
use crate::experiment::{Figure, Outcome};

/// Of each result, so many runs have their lanes drawn.
const RUNS_DRAWN: usize = 3;

/// A log axis has no place for 0, so a shorter recovery is drawn at this many seconds.
const SHORTEST_DRAWN: f64 = 1e-3;

/// The results of one plan, each under a label of its own.
type Group<'a> = Vec<(String, &'a Outcome)>;

pub struct ExperimentReport<'a>(Vec<Group<'a>>);

impl<'a> ExperimentReport<'a> {
    /// Each result comes with its file's name.
    pub fn new(files: &'a [(String, Outcome)]) -> Self {
        let mut groups: Vec<Group> = Vec::new();
        for (file, outcome) in files {
            let twins = files
                .iter()
                .filter(|(_, it)| (&it.fingerprint, it.on) == (&outcome.fingerprint, outcome.on));
            let place = outcome.on.words();
            let label = if twins.count() > 1 {
                printable(&format!("{place} ({file})"))
            } else {
                place.into()
            };
            match groups.iter_mut().find(|group| group[0].1.fingerprint == outcome.fingerprint) {
                Some(group) => group.push((label, outcome)),
                None => groups.push(vec![(label, outcome)]),
            }
        }
        Self(groups)
    }

    pub fn to_text(&self) -> String {
        let part = |group: &Group| {
            format!("{}\n{}", printable(&group[0].1.experiment), figures(group).to_text())
        };
        Vec::from_iter(self.0.iter().map(part)).join("\n\n")
    }

    pub fn to_page(&self) -> Result<Page, DrawError> {
        let mut html = Html::new("How the fleet fared");
        html.paragraph(
            "The figures judge what the living agents told their applications. The fleet is ranked while those hold \
             1..n, and a recovery lasts from a fault until it is so for good.",
        );
        for group in &self.0 {
            html.heading(&printable(&group[0].1.experiment));
            group.iter().for_each(|(label, outcome)| warn(&mut html, label, outcome));
            html.figure(lanes::shares(group)?);
            html.table(&figures(group));
            if group.iter().any(|(_, outcome)| !outcome.expectations.is_empty()) {
                html.table(&verdicts(group));
            }
            html.subheading("Recoveries");
            html.paragraph("A curve that ends below 100% has faults after which the next, or the end, came first.");
            html.charts(&Vec::from_iter(group.chunks(STYLES).filter_map(distribution)))?;
            html.subheading("Each agent");
            for (label, outcome) in group {
                for run in outcome.runs.iter().take(RUNS_DRAWN) {
                    let title =
                        format!("{label}, run {} of {}", run.repeat + 1, outcome.runs.len());
                    html.figure(lanes::draw(&title, run)?);
                }
            }
            html.subheading("How to repeat it");
            html.table(&origins(group));
            html.paragraph(&format!("The plan: {}", group[0].1.plan));
        }
        Ok(html.finish())
    }
}

fn warn(html: &mut Html, label: &str, outcome: &Outcome) {
    let gaps = [("is missing", &outcome.missing), ("has overflowed", &outcome.overflowed)];
    for (what, names) in gaps.into_iter().filter(|(_, names)| !names.is_empty()) {
        html.warning(&format!(
            "{label}: the record {what} for {}, which count as having no rank.",
            listed(names)
        ));
    }
    if outcome.unfinished {
        html.warning(&format!("{label}: the plan had time or runs left."));
    }
    for difference in &outcome.differences {
        html.warning(&format!("{label}: {}.", printable(difference)));
    }
}

fn figures(group: &Group) -> Table<String> {
    let row = |figure: Figure| {
        let cells =
            group.iter().map(|(label, it)| (label.clone(), Cell::Figure(figure.show(&it.summary))));
        [("figure".into(), Cell::Words(figure.to_string()))].into_iter().chain(cells).collect()
    };
    Table(Figure::ALL.map(row).into())
}

fn verdicts(group: &Group) -> Table<String> {
    let mut asked = Vec::from_iter(
        group.iter().flat_map(|(_, it)| &it.expectations).map(|it| (&it.figure, &it.expected)),
    );
    asked.sort();
    asked.dedup();
    let row = |asked: (&String, &String)| {
        let cells = group.iter().map(|(label, outcome)| {
            let cell =
                match outcome.expectations.iter().find(|it| (&it.figure, &it.expected) == asked) {
                    Some(verdict) if verdict.met => Cell::Words("met".into()),
                    Some(_) => Cell::Warning("missed".into()),
                    None => Cell::Words(NONE.into()),
                };
            (label.clone(), cell)
        });
        [("expected".into(), Cell::Words(format!("{} {}", asked.0, asked.1)))]
            .into_iter()
            .chain(cells)
            .collect()
    };
    Table(asked.into_iter().map(row).collect())
}

fn origins(group: &Group) -> Table {
    let row = |(label, outcome): &(String, &Outcome)| {
        let size = counted(outcome.runs.first().map_or(0, |run| run.agents.len()), "agent");
        let time = format!(
            "{}, {} in all",
            counted(outcome.runs.len(), "run"),
            time_span(outcome.summary.seconds)
        );
        vec![
            ("where", Cell::Words(label.clone())),
            ("fleet", Cell::Figure(size)),
            ("time", Cell::Words(time)),
            ("seed", Cell::Figure(outcome.seed.to_string())),
            (
                "made by",
                Cell::Words(format!("rollcall {} on {}", outcome.version, outcome.hardware)),
            ),
        ]
    };
    Table(group.iter().map(row).collect())
}

fn distribution(group: &[(String, &Outcome)]) -> Option<Chart> {
    let curve = |(style, (label, outcome)): (usize, &(String, &Outcome))| {
        let faults = outcome.runs.iter().flat_map(|run| &run.events).filter(|it| it.is_fault());
        let times =
            faults.clone().filter_map(|it| it.recovery_seconds).map(|it| it.max(SHORTEST_DRAWN));
        let (mut times, all) =
            (Vec::from_iter(times.filter(|&it| is_drawable(it))), faults.count());
        times.sort_by(f64::total_cmp);
        let remark = format!("{} of {all} faults", times.len());
        Curve { style, label: label.clone(), remark, ..Curve::staircase(&times, all) }
    };
    let curves = Vec::from_iter(group.iter().enumerate().map(curve));
    let times = Vec::from_iter(curves.iter().flat_map(|curve| &curve.line).map(|(time, _)| *time));
    let (x, y) = (
        Axis::log("seconds since the fault", times.iter().copied()),
        Axis::linear("recovered, %", [100.0].into_iter()),
    );
    (!times.is_empty()).then(|| Chart {
        title: "Time until the fleet is ranked".into(),
        size: Size::Full,
        x,
        y,
        curves,
    })
}
