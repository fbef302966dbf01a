//! Fleets that the command starts itself, one for each repeat.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    thread,
};

use rollcall_lab::{
    LocalFleet,
    experiment::{Conductor, OverHttp, Progress},
    map_on,
};
use rollcall_net::Runtime;
use rollcall_simnet::simulate_run;
use tokio::sync::oneshot;
use tracing::level_filters::LevelFilter;

use super::{args::Args, fleet::PlannedFleet, tally::Tally};
use crate::{Failure, flags::LogFlags};

pub async fn simulate(
    args: &Args,
    fleet: &PlannedFleet,
    progress: &Arc<Progress>,
    tally: &mut Tally<'_>,
) -> Result<(), Failure> {
    let (blueprint, experiment, progress) =
        (fleet.blueprint.clone(), fleet.experiment.clone(), progress.clone());
    let (threads, timeout, (done, runs)) =
        (args.threads.count(), args.timeout.get(), oneshot::channel());
    thread::Builder::new().spawn(move || {
        let repeats =
            (0..experiment.plan.repeat).take_while(|_| !progress.is_stopped.load(Relaxed));
        _ = done.send(map_on(threads, repeats, |repeat| {
            simulate_run(&blueprint, &experiment, repeat, timeout, progress.clone())
        }));
    })?;
    let (mut finished, mut outcome) = (Vec::new(), Ok(()));
    for run in runs.await.map_err(|_| Failure::failed("the simulation has failed"))? {
        match run {
            Ok(run) => finished.push(run),
            Err(error) => outcome = outcome.and(Err(fleet.explain(error))),
        }
    }
    tally.add(finished).and(outcome)
}

pub async fn run_locally(
    args: &Args,
    planned: &PlannedFleet,
    log: &LogFlags,
    progress: &Arc<Progress>,
    tally: &mut Tally<'_>,
) -> Result<(), Failure> {
    let recipe = planned.recipe(log.passed_on(LevelFilter::ERROR))?;
    for repeat in
        (0..planned.experiment.plan.repeat).take_while(|_| !progress.is_stopped.load(Relaxed))
    {
        let fleet = LocalFleet::launch(&recipe).await?;
        let conductor = Conductor {
            way: OverHttp::to_each(fleet.file.agent_clients(&fleet.client)),
            runtime: Runtime::os(),
            experiment: planned.experiment.clone(),
            timeout: args.timeout.get(),
            progress: progress.clone(),
        };
        let run =
            async { conductor.run(&conductor.gather(recipe.names.len()).await?, repeat).await }
                .await;
        fleet.stop().await;
        tally.add([run.map_err(|error| planned.explain(error))?.0])?;
    }
    Ok(())
}
