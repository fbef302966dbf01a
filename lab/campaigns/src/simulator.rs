//! A campaign in memory, on several threads.

use std::{num::NonZeroUsize, sync::Mutex, thread, time::Instant};

use rollcall_api::Setup;
use rollcall_contacts::Contacts;
use rollcall_proto::{Fault, PlanError, Rules, Trial};
use rollcall_simulator::Simulation;
use tokio::sync::mpsc;

use crate::{Campaign, Cell, Finished, Run, Source, TrialSeeds};

/// Runs every trial of `cells`, and blocks until all are done or nobody listens.
pub fn simulate(
    campaign: &Campaign,
    cells: &[Cell],
    threads: NonZeroUsize,
    finished: &mpsc::Sender<Finished>,
) -> Result<(), PlanError> {
    let runs = cells.iter().flat_map(|cell| cell.faults.iter().map(|&fault| (&cell.rules, fault)));
    let jobs = runs.enumerate().flat_map(|run| (0..campaign.trials).map(move |trial| (run, trial)));
    let jobs = Mutex::new(jobs);
    let next_job = || jobs.lock().ok()?.next();
    let work = || {
        while let Some(((place, (rules, fault)), number)) = next_job() {
            let (trial, work) = simulate_trial(campaign, rules, fault, number)?;
            let mut run =
                Run::new(Setup::of(rules), rules.n(), fault, campaign.seed, Source::Simulated);
            run.conditions = campaign.conditions.clone();
            run.agents = campaign.contacts.as_ref().and_then(Contacts::names).unwrap_or(&[]).into();
            if finished.blocking_send(Finished { place, run, trial, work }).is_err() {
                break;
            }
        }
        Ok(())
    };
    thread::scope(|scope| {
        let workers: Vec<_> = (0..threads.get()).map(|_| scope.spawn(work)).collect();
        let rethrow = |panic| std::panic::resume_unwind(panic);
        workers.into_iter().try_for_each(|worker| worker.join().unwrap_or_else(rethrow))
    })
}

/// The trial, and the meetings and seconds that the whole of it took to simulate.
pub fn simulate_trial(
    campaign: &Campaign,
    rules: &Rules,
    fault: Fault,
    number: u32,
) -> Result<(Trial, (u64, f64)), PlanError> {
    let (seeds, began) = (TrialSeeds::new(campaign.seed, number), Instant::now());
    let simulation = Simulation {
        rules,
        contacts: campaign.contacts.as_ref(),
        fault,
        targets: campaign.conditions.targets.as_ref(),
        until: campaign.conditions.until,
        seeds,
        timeout: campaign.timeout.get(),
    };
    let (trial, meetings) = simulation.run()?;
    Ok((Trial { number, ..trial }, (meetings, began.elapsed().as_secs_f64())))
}
