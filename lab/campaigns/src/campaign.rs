//! A sweep of trials, and the record of those that have finished.

use std::collections::BTreeMap;

use rollcall_api::Seconds;
use rollcall_contacts::Contacts;
use rollcall_proto::{Fault, FleetSize, Rules, Seed, Trial};

use crate::{Conditions, Results, Run, StartFile, Summary, results::per_second};

/// What is the same in every run of a campaign.
#[derive(Clone, Debug)]
pub struct Campaign {
    pub trials: u32,
    pub seed: Seed,
    pub timeout: Seconds,
    /// For the simulator and local fleets. If none, anybody meets anybody.
    pub contacts: Option<Contacts>,
    /// What the fault `start` writes.
    pub start: Option<StartFile>,
    pub conditions: Conditions,
}

impl Campaign {
    /// How many trials `cells` come to.
    pub fn total(&self, cells: &[Cell]) -> u64 {
        cells.iter().map(|cell| cell.faults.len() as u64 * u64::from(self.trials)).sum()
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
    /// The place of its run in the campaign.
    pub place: usize,
    /// Its run, with no trial in it.
    pub run: Run,
    pub trial: Trial,
    /// The meetings that were timed, and the seconds that they took.
    pub work: (u64, f64),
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

    pub fn enter(&mut self, Finished { place, run, mut trial, work }: Finished) {
        let page = self.pages.entry((place, run.n)).or_insert(Page { run, work: (0, 0.0) });
        if trial.number >= Self::TIMELINES_PER_RUN {
            trial.timeline = Vec::new();
        }
        let position = page.run.trials.partition_point(|earlier| earlier.number < trial.number);
        page.run.trials.insert(position, trial);
        page.work = (page.work.0 + work.0, page.work.1 + work.1);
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
