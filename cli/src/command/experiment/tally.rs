//! Keeps an experiment's file up to date, and prints its figures and verdicts.

use rollcall_lab::experiment::{Experiment, Figure, Outcome, Place, Run};
use rollcall_text::{printable, time_span};

use super::args::Args;
use crate::{
    Failure, out_files,
    output::{counted, named, table},
};

pub struct Tally<'a> {
    args: &'a Args,
    pub experiment: Experiment,
    place: Place,
    pub differences: Vec<String>,
    /// None until something has been measured.
    outcome: Option<Outcome>,
}

impl<'a> Tally<'a> {
    pub fn new(args: &'a Args, experiment: Experiment, place: Place) -> Self {
        Self { args, experiment, place, differences: Vec::new(), outcome: None }
    }

    pub fn add(&mut self, runs: impl IntoIterator<Item = Run>) -> Result<(), Failure> {
        let earlier = self.outcome.take().into_iter().flat_map(|outcome| outcome.runs);
        let outcome = Outcome::new(
            &self.experiment,
            self.place,
            self.differences.clone(),
            earlier.chain(runs).collect(),
        );
        // An earlier result at that path is worth more than an empty one.
        self.outcome = Some(outcome).filter(|outcome| !outcome.runs.is_empty());
        match self.args.out.as_ref().zip(self.outcome.as_ref()) {
            Some((path, outcome)) => out_files::write(path, &serde_json::to_vec(outcome)?),
            None => Ok(()),
        }
    }

    /// However the `work` has ended, what it has measured is printed.
    pub fn conclude(self, work: Result<(), Failure>) -> Result<(), Failure> {
        let Some(outcome) = self.outcome else {
            return work.and(Err(Failure::failed(
                "no agent in reach has recorded anything; has the plan started?",
            )));
        };
        self.args.format.print(&outcome, text(&outcome))?;
        work?;
        let missed =
            Vec::from_iter(outcome.expectations.iter().filter(|it| !it.met).map(|it| &it.figure));
        Err(Failure::failed(if !outcome.missing.is_empty() {
            let advice = if self.place == Place::Fleet {
                "--collect with the same --out adds any that come in reach"
            } else {
                "their processes have died"
            };
            format!("there is no record from {}; {advice}", named(&outcome.missing))
        } else if !outcome.overflowed.is_empty() {
            format!(
                "the record has overflowed on {}; give a shorter plan, or fewer events",
                named(&outcome.overflowed)
            )
        } else if outcome.unfinished {
            "the plan has not run to its end; if it is still under way, collect again later".into()
        } else if !missed.is_empty() {
            format!("not as expected: {}", named(&missed))
        } else {
            return Ok(());
        }))
    }
}

fn text(outcome: &Outcome) -> String {
    let Outcome { experiment, on, seed, summary, runs, .. } = outcome;
    let headline = format!(
        "{}: {}, {}, {} of {} in all, seed {seed}",
        printable(experiment),
        counted(runs[0].agents.len(), "agent"),
        on.words(),
        counted(runs.len(), "run"),
        time_span(summary.seconds),
    );
    let rows = Figure::ALL.into_iter().map(|figure| {
        let verdict = outcome.expectations.iter().filter(|it| it.figure == figure.name);
        let verdicts =
            verdict.map(|it| format!("{}: {}", it.expected, if it.met { "met" } else { "MISSED" }));
        [figure.to_string(), figure.show(summary), Vec::from_iter(verdicts).join(", ")]
    });
    let mut text = format!("{headline}\n\n{}", table(["FIGURE", "FOUND", "EXPECTED"], 1, rows));
    let idle = runs.iter().flat_map(|run| &run.events).filter(|event| !event.is_fault()).count();
    if idle > 0 {
        text += &format!(
            "\n\n{} struck nobody: no agent had the role, or the target was down.",
            counted(idle, "event")
        );
    }
    if !(outcome.missing.is_empty() && outcome.overflowed.is_empty()) {
        let names = named(&[&outcome.missing[..], &outcome.overflowed].concat());
        text += &format!("\n\nWith no whole record, and so counted as having no rank: {names}.");
    }
    text
}
