//! The figures of one protocol on contacts, at one size.

use std::{cmp::Reverse, collections::BTreeMap};

use rollcall_contacts::Layout;
use rollcall_proto::Trial;
use rollcall_text::printable;
use serde::Serialize;

use super::series::{Pool, roll_call_limit};
use crate::{Censored, Spread, Unit, censored::is_given_up};

const LAST_RIGHT_LIMIT: usize = 10;
const NAME_LIMIT_CHARS: usize = 64;

#[derive(Clone, Debug, Serialize)]
pub struct BesideRollCall {
    pub trials: usize,
    pub recovered: usize,
    /// Trials that were given up after their roll calls. The rest ran out of time.
    pub out_of_roll_calls: usize,
    /// The lowest at which a trial was given up. None if none was.
    pub roll_call_limit: Option<u32>,
    /// Of `recovery` and `roll_call`.
    pub unit: Unit,
    pub recovery: Option<Spread>,
    /// Of the same trials as `recovery`, or of all if none recovered.
    pub roll_call: Option<Spread>,
    /// Of the two means.
    pub ratio: Option<f64>,
    /// Of all trials, if some were given up.
    pub censored: Option<Censored>,
    /// The trials in which a trace ran out and was begun again.
    pub looped: usize,
    pub ranks_moved: Option<Spread>,
    /// The most frequent first.
    pub last_right: Vec<LastRight>,
}

/// In how many trials an agent's rank was the very last to change.
#[derive(Clone, Debug, Serialize)]
pub struct LastRight {
    pub agent: String,
    pub trials: usize,
}

impl BesideRollCall {
    pub fn of(pool: &Pool, layout: &Layout) -> Self {
        let (unit, all, recovered) =
            (Unit::of(layout), Vec::from_iter(pool.trials()), pool.recovered());
        let recovery = Spread::among(&recovered, |trial| unit.recovery(trial));
        let compared = if recovered.is_empty() { &all } else { &recovered };
        let roll_call = Spread::among(compared, |trial| unit.roll_call(trial));
        let ratio = recovery.zip(roll_call).map(|(recovery, call)| recovery.mean / call.mean);
        let limited = pool.runs.iter().filter(|run| run.trials.iter().any(is_given_up));
        Self {
            trials: all.len(),
            recovered: recovered.len(),
            out_of_roll_calls: all.iter().filter(|trial| is_given_up(trial)).count(),
            roll_call_limit: limited.filter_map(|run| roll_call_limit(run)).min(),
            unit,
            recovery,
            roll_call,
            ratio: ratio.filter(|ratio| ratio.is_finite()),
            censored: Censored::of(pool.trials(), unit),
            looped: all.iter().filter(|trial| trial.loops > Some(0)).count(),
            ranks_moved: Spread::among(&recovered, |trial| trial.ranks_moved.map(f64::from)),
            last_right: last_right(&recovered),
        }
    }

    pub fn timed_out(&self) -> usize {
        self.trials - self.recovered - self.out_of_roll_calls
    }
}

fn last_right(trials: &[&Trial]) -> Vec<LastRight> {
    let mut counts = BTreeMap::<_, usize>::new();
    for name in trials.iter().filter_map(|trial| trial.last_right.first()) {
        *counts.entry(name).or_default() += 1;
    }
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|&(_, count)| Reverse(count));
    let most = counts.into_iter().take(LAST_RIGHT_LIMIT);
    most.map(|(name, trials)| LastRight { agent: shortened(name), trials }).collect()
}

fn shortened(name: &str) -> String {
    match name.char_indices().nth(NAME_LIMIT_CHARS) {
        Some((end, _)) => printable(&name[..end]) + "…",
        None => printable(name),
    }
}
