//! Looks for the start with the slowest mean recovery, and judges it on meetings it has not seen.

use std::{num::NonZeroUsize, sync::atomic::Ordering::Relaxed};

use rollcall_api::Setup;
use rollcall_proto::{Fault, PlanError, Rules, Start};
use rollcall_simulator::{Climb, Progress};

use crate::{Campaign, Finding, StartFile, Summary, simulate_trial, threads::map_on};

/// A climb can get stuck on a low hill, so several share the candidates. Their number is fixed, so
/// that a seed gives one result on any number of threads.
const CLIMBS: u64 = 4;

/// A search that is called off is judged on so many trials at most.
const HASTY_TRIALS: usize = 20;

/// The `campaign` gives the seed and the contacts, and the trials on which the find is judged.
pub fn search(
    campaign: &Campaign,
    rules: &Rules,
    candidates: u64,
    threads: NonZeroUsize,
    progress: &Progress,
) -> Result<StartFile, PlanError> {
    let climb = |number: u64| {
        let candidates = (candidates + number) / CLIMBS;
        let (contacts, timeout) = (campaign.contacts.as_ref(), campaign.timeout.get());
        Climb { rules, contacts, seed: campaign.seed, number, candidates, timeout, progress }.run()
    };
    let summits = map_on(threads, 0..CLIMBS, climb).into_iter();
    let summit = summits.max_by(|a, b| a.mean_time.total_cmp(&b.mean_time));
    let states = summit.expect("there are climbs").states;

    let unfinished = progress.is_called_off.load(Relaxed);
    let trials = campaign.trials.clone().take(if unfinished { HASTY_TRIALS } else { usize::MAX });
    // No climb has used these trials' seeds.
    let judge = |fault| {
        let trial = |number| Ok(simulate_trial(campaign, rules, (fault, &states), number)?.0);
        let trials =
            map_on(threads, trials.clone(), trial).into_iter().collect::<Result<Vec<_>, _>>();
        trials.map(|trials| Summary::of(&trials))
    };
    let finding = Finding {
        seed: campaign.seed,
        contacts: campaign.conditions.contacts.clone(),
        candidates: progress.candidates.load(Relaxed),
        unfinished,
        found: judge(Fault::Start)?,
        worst_case: judge(Fault::WorstCase)?,
    };
    Ok(StartFile::new(Setup::of(rules), Some(finding), rules.n(), Start::of(rules, states)))
}
