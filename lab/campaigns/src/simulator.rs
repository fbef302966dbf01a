//! A campaign in memory, on several threads.

use std::{num::NonZeroUsize, time::Instant};

use rollcall_api::Setup;
use rollcall_contacts::Contacts;
use rollcall_proto::{Fault, PlanError, Rules, Trial};
use rollcall_simulator::Simulation;
use tokio::sync::mpsc;

use crate::{Campaign, Cell, Finished, Run, Source, TrialSeeds, threads::share};

/// Runs every trial of `cells`, and blocks until all are done or nobody listens.
pub fn simulate(
    campaign: &Campaign,
    cells: &[Cell],
    threads: NonZeroUsize,
    finished: &mpsc::Sender<Finished>,
) -> Result<(), PlanError> {
    let runs = cells.iter().flat_map(|cell| cell.faults.iter().map(move |&fault| (cell, fault)));
    let jobs = runs.enumerate().flat_map(|run| (0..campaign.trials).map(move |trial| (run, trial)));
    let outcomes = share(threads, jobs, |jobs| {
        for ((place, (Cell { rules, start, .. }, fault)), number) in jobs {
            let (trial, work) = simulate_trial(campaign, rules, (fault, start), number)?;
            let mut run =
                Run::new(Setup::of(rules), rules.n(), fault, campaign.seed, Source::Simulated);
            run.conditions = campaign.conditions.clone();
            run.agents = campaign.contacts.as_ref().and_then(Contacts::names).unwrap_or(&[]).into();
            if finished.blocking_send(Finished { place, run, trial, work }).is_err() {
                break;
            }
        }
        Ok(())
    });
    outcomes.into_iter().collect()
}

/// The trial, and the meetings and seconds that the whole of it took to simulate. Only the
/// fault `start` needs states beside it.
pub fn simulate_trial(
    campaign: &Campaign,
    rules: &Rules,
    (fault, start): (Fault, &[Vec<u8>]),
    number: u32,
) -> Result<(Trial, (u64, f64)), PlanError> {
    let (seeds, began) = (TrialSeeds::new(campaign.seed, number), Instant::now());
    let simulation = Simulation {
        rules,
        contacts: campaign.contacts.as_ref(),
        fault,
        start,
        targets: campaign.conditions.targets.as_ref(),
        until: campaign.conditions.until,
        seeds,
        timeout: campaign.timeout.get(),
    };
    let (trial, meetings) = simulation.run()?;
    Ok((Trial { number, ..trial }, (meetings, began.elapsed().as_secs_f64())))
}
