mod args;
mod fleet;
mod here;
mod running;
mod tally;

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use rollcall_host::signals::Stop;
use rollcall_lab::experiment::{Place, Plan, Progress};

pub use self::args::Args;
use self::{args::Here, fleet::PlannedFleet, tally::Tally};
use crate::{
    Failure,
    flags::{LogFlags, random_seed},
    out_files,
    recorder::progress_bar,
};

pub async fn run(args: Args, log: &LogFlags) -> Result<(), Failure> {
    let plan = Plan::read(&args.plan).map_err(Failure::usage)?;
    let seed = args.seed.or(plan.seed).unwrap_or_else(random_seed);
    let fleet = PlannedFleet::resolve(plan, &args.plan, seed)?;
    out_files::check([args.out.as_deref(), None], "--out")?;
    if args.out.as_ref().is_some_and(|out| out_files::is_same_file(out, &args.plan)) {
        return Err(Failure::usage("--out would overwrite the plan; give another name"));
    }
    let is_for_later = args.detach || args.collect || args.cancel;
    let place = match args.on {
        Some(Here::Local) => Place::Local,
        None if is_for_later || args.real_range || args.fleet.is_meant() => Place::Fleet,
        _ => Place::Simulated,
    };
    if place != Place::Fleet {
        fleet.check(&fleet.experiment.plan_names, fleet.protocol)?;
    }

    let (mut stop, progress) = (Stop::catch()?, Arc::new(Progress::default()));
    let mut tally = Tally::new(&args, fleet.experiment.clone(), place);
    let work = async {
        match place {
            Place::Simulated => here::simulate(&args, &fleet, &progress, &mut tally).await,
            Place::Local => here::run_locally(&args, &fleet, log, &progress, &mut tally).await,
            Place::Fleet => running::run(&args, &fleet, &progress, &mut tally).await,
        }
    };
    let Plan { duration, repeat, .. } = fleet.experiment.plan;
    let total = (!is_for_later).then_some((duration * repeat).as_secs());
    let outcome = follow(work, &mut stop, &progress, total).await;
    if args.detach || args.cancel { outcome } else { tally.conclude(outcome) }
}

/// Shows the progress through so many seconds. The first signal asks `work` to end in good order.
async fn follow(
    work: impl Future<Output = Result<(), Failure>>,
    stop: &mut Stop,
    progress: &Progress,
    total_seconds: Option<u64>,
) -> Result<(), Failure> {
    let (mut work, bar) =
        (Box::pin(work), total_seconds.map(|total| progress_bar(total, "s of the plan")));
    let outcome = loop {
        tokio::select! {
            outcome = &mut work => break outcome,
            _ = stop.requested() => {
                if progress.is_stopped.swap(true, Relaxed) {
                    break Err(Failure::failed("interrupted twice; on a running fleet, --cancel ends the plan"));
                }
            }
            () = tokio::time::sleep(Duration::from_millis(200)) => {
                bar.iter().for_each(|bar| bar.set_position(progress.played_ms.load(Relaxed) / 1000));
            }
        }
    };
    bar.iter().for_each(|bar| bar.finish_and_clear());
    outcome.and(if progress.is_stopped.load(Relaxed) {
        Err(Failure::failed("interrupted"))
    } else {
        Ok(())
    })
}
