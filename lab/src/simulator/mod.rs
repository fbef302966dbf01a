//! Trials in memory: the agents' own protocol code, on the scheduler's own series of meetings.

mod fleet;

use std::{num::NonZeroUsize, sync::Mutex, thread, time::Instant};

use rollcall_api::Setup;
use rollcall_contacts::Contacts;
use rollcall_proto::{Fault, PlanError, Protocol, Rules, Trial, Visitor};
use tokio::sync::mpsc;

use self::fleet::Fleet;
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
    rules.visit(Job { campaign, rules, fault, number })
}

struct Job<'a> {
    campaign: &'a Campaign,
    rules: &'a Rules,
    fault: Fault,
    number: u32,
}

impl Visitor for Job<'_> {
    type Result = Result<(Trial, (u64, f64)), PlanError>;

    fn visit<P: Protocol>(self, protocol: &P) -> Self::Result {
        let Self { campaign, rules, fault, number } = self;
        let (seeds, began) = (TrialSeeds::new(campaign.seed, number), Instant::now());
        let mut fleet = Fleet::new(protocol, rules, campaign, seeds.wipe);

        fleet.strike(Fault::Wipe, None, seeds.wipe)?;
        let mut trial = fleet.recover_uniformly(seeds.wipe);
        if trial.recovered {
            fleet.strike(fault, campaign.conditions.targets.as_ref(), seeds.fault)?;
            trial = fleet.recover(campaign.contacts.as_ref(), seeds.fault);
        }
        Ok((Trial { number, ..trial }, (fleet.meetings, began.elapsed().as_secs_f64())))
    }
}
