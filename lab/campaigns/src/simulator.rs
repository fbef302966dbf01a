//! A campaign in memory, on several threads.

use std::{
    io::{self, Write},
    num::NonZeroUsize,
    ops::ControlFlow,
    time::Instant,
};

use rollcall_api::Setup;
use rollcall_contacts::Contacts;
use rollcall_proto::{Fault, Memory, PlanError, Rules, Trial};
use rollcall_simulator::{Simulation, Step};
use serde_json::json;
use tokio::sync::mpsc;

use crate::{Campaign, Cell, Done, Finished, Part, Run, Source, TrialSeeds, threads::share};

/// Runs every trial that is not `done`, and blocks until all are, or until nobody listens.
pub fn simulate(
    parts: &[Part],
    done: &Done,
    threads: NonZeroUsize,
    finished: &mpsc::Sender<Finished>,
) -> Result<(), PlanError> {
    let runs = parts.iter().flat_map(|part| part.runs().map(|run| (&part.campaign, run)));
    let jobs = runs.enumerate().flat_map(|(place, (campaign, run))| {
        done.left(campaign, place).map(move |trial| (campaign, place, run, trial))
    });
    let outcomes = share(threads, jobs, |jobs| {
        for (campaign, place, (Cell { rules, start, .. }, fault), number) in jobs {
            let (trial, work) = simulate_trial(campaign, rules, (fault, start), number)?;
            let run = Run {
                number: place,
                conditions: campaign.conditions.clone(),
                agents: campaign.contacts.as_ref().and_then(Contacts::names).unwrap_or(&[]).into(),
                ..Run::new(Setup::of(rules), rules.n(), fault, campaign.seed, Source::Simulated)
            };
            if finished.blocking_send(Finished { run, trial, work }).is_err() {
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
    strike: (Fault, &[Vec<u8>]),
    number: u32,
) -> Result<(Trial, (u64, f64)), PlanError> {
    let began = Instant::now();
    let (trial, meetings) = simulation(campaign, rules, strike, number).run()?;
    Ok((Trial { number, ..trial }, (meetings, began.elapsed().as_secs_f64())))
}

/// Writes a line of JSON for each of the meetings that the campaign's first trial counts.
pub fn write_steps(
    campaign: &Campaign,
    (cell, fault): (&Cell, Fault),
    mut out: impl Write,
) -> io::Result<()> {
    let simulation = simulation(campaign, &cell.rules, (fault, &cell.start), campaign.trials.start);
    // Only at its end is it known where the recovery was over, and the hold began.
    let (trial, _) = simulation.run().map_err(io::Error::other)?;
    let has_own_time = campaign.contacts.as_ref().is_some_and(Contacts::has_own_time);
    let mut written = Ok(());
    let mut write = |Step { number, ms, agents, before, after }: Step| {
        let [before, after] =
            [before, after].map(|pair| pair.map(|it| Memory::read(&cell.rules, it)));
        let line = json!({
            "meeting": number,
            "contact_seconds": has_own_time.then_some(ms as f64 / 1e3),
            "pair": agents,
            "ranks": after.each_ref().map(|memory| memory.output().rank),
            "states": after.each_ref().map(Memory::dump),
            "states_before": before.each_ref().map(Memory::dump),
        });
        written = writeln!(out, "{line}");
        if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    simulation.replay(trial.meetings, &mut write).map_err(io::Error::other)?;
    written.and_then(|()| out.flush())
}

fn simulation<'a>(
    campaign: &'a Campaign,
    rules: &'a Rules,
    (fault, start): (Fault, &'a [Vec<u8>]),
    number: u32,
) -> Simulation<'a> {
    Simulation {
        rules,
        contacts: campaign.contacts.as_ref(),
        fault,
        start,
        targets: campaign.conditions.targets.as_ref(),
        until: campaign.conditions.until,
        seeds: TrialSeeds::new(campaign.seed, number),
        timeout: campaign.timeout.get(),
    }
}
