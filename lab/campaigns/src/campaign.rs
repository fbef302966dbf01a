//! The trials that are to be run, and the record of those that have finished.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
};

use rollcall_api::Seconds;
use rollcall_contacts::Contacts;
use rollcall_proto::{Fault, FleetSize, Rules, Seed, Trial};

use crate::{Conditions, Results, Run, StartFile, Summary, results::per_second};

/// What is the same in every run of a campaign, or of one [`Part`] of it.
#[derive(Clone, Debug)]
pub struct Campaign {
    /// The numbers of each run's trials.
    pub trials: Range<u32>,
    pub seed: Seed,
    pub timeout: Seconds,
    /// For the simulator and local fleets. If none, anybody meets anybody.
    pub contacts: Option<Contacts>,
    /// What the fault `start` writes.
    pub start: Option<StartFile>,
    pub conditions: Conditions,
}

/// The runs at one value of each `--sweep`. Without that flag, a campaign has one part.
#[derive(Clone, Debug)]
pub struct Part {
    pub campaign: Campaign,
    pub cells: Vec<Cell>,
}

impl Part {
    pub fn runs(&self) -> impl Iterator<Item = (&Cell, Fault)> {
        self.cells.iter().flat_map(|cell| cell.faults.iter().map(move |&fault| (cell, fault)))
    }

    pub fn trials(&self) -> u64 {
        self.runs().count() as u64 * self.campaign.trials.len() as u64
    }
}

/// One protocol at one size, and the faults that it is to be given.
#[derive(Clone, Debug)]
pub struct Cell {
    pub rules: Rules,
    pub faults: Vec<Fault>,
    /// The campaign's start under these rules, encoded. Empty if it has none.
    pub start: Vec<Vec<u8>>,
}

/// One trial, on its way to the logbook.
#[derive(Clone, Debug)]
pub struct Finished {
    /// Its run, with no trial in it.
    pub run: Run,
    pub trial: Trial,
    /// The meetings that were timed, and the seconds that they took.
    pub work: (u64, f64),
}

/// The trials that a resumed campaign has already, each as its run's number and its own.
#[derive(Clone, Debug, Default)]
pub struct Done(BTreeSet<(usize, u32)>);

impl Done {
    pub fn count(&self) -> u64 {
        self.0.len() as u64
    }

    /// The trials that this `run` of the `campaign` still lacks.
    pub fn left(
        &self,
        campaign: &Campaign,
        run: usize,
    ) -> impl Iterator<Item = u32> + Send + use<'_> {
        campaign.trials.clone().filter(move |&trial| !self.0.contains(&(run, trial)))
    }
}

/// Takes trials in any order, and gives the same results.
#[derive(Debug, Default)]
pub struct Logbook {
    /// A running fleet may change its size, and each size is a run.
    pages: BTreeMap<(usize, FleetSize), Page>,
}

#[derive(Debug)]
struct Page {
    run: Run,
    work: (u64, f64),
}

impl Logbook {
    /// Later trials of a run go without: timelines are most of a file.
    const TIMELINES_PER_RUN: u32 = 1000;

    /// Goes on from the runs of an earlier result.
    pub fn resume(runs: Vec<Run>) -> Self {
        let page = |run: Run| {
            // Only the speed was kept, so it is given the weight of the recoveries' meetings.
            let meetings = run.meetings();
            let seconds =
                Some(meetings as f64 / run.meetings_per_second).filter(|it| it.is_finite());
            ((run.number, run.n), Page { run, work: seconds.map_or((0, 0.0), |it| (meetings, it)) })
        };
        Self { pages: runs.into_iter().map(page).collect() }
    }

    pub fn done(&self) -> Done {
        let runs = self.pages.values().map(|page| &page.run);
        Done(
            runs.flat_map(|run| run.trials.iter().map(|trial| (run.number, trial.number)))
                .collect(),
        )
    }

    pub fn enter(&mut self, Finished { run, mut trial, work }: Finished) {
        let page = self.pages.entry((run.number, run.n)).or_insert(Page { run, work: (0, 0.0) });
        if trial.number >= Self::TIMELINES_PER_RUN {
            trial.timeline = Vec::new();
        }
        let position = page.run.trials.partition_point(|earlier| earlier.number < trial.number);
        page.run.trials.insert(position, trial);
        page.work = (page.work.0.saturating_add(work.0), page.work.1 + work.1);
    }

    pub fn results(&self, unfinished: bool) -> Results {
        let runs = self.pages.values().map(|Page { run, work }| Run {
            summary: Summary::of(&run.trials),
            meetings_per_second: per_second(work.0, work.1),
            ..run.clone()
        });
        Results { unfinished, ..Results::new(runs.collect()) }
    }
}
