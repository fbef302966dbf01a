//! `demo --mobile`: an experiment with one fault, which ends once the fleet has recovered.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::{Duration, Instant},
};

use rollcall_api::plan::Request;
use rollcall_contacts::Contacts;
use rollcall_host::signals::Stop;
use rollcall_lab::{
    LocalFleet,
    experiment::{Conductor, Experiment, Outcome, OverHttp, Place, Plan, Way},
};
use rollcall_net::Runtime;
use rollcall_proto::{Rank, are_ranked};
use rollcall_text::{printable, time_span};
use tracing::level_filters::LevelFilter;

use super::Args;
use crate::{
    Failure,
    board::{self, Live},
    failure::unless_stopped,
    flags::{LogFlags, sizes, usual_size},
    local::{impose_range, mobile_recipe},
    output::{counted, listed},
};

/// These agents run in real time, and on foot they would take ten minutes to recover.
const SPEED: f64 = 14.0;

const FRAME: Duration = Duration::from_millis(100);

/// A ranking that has lasted so long after the fault ends the demo.
const HOLD: Duration = Duration::from_secs(2);

pub async fn run(mut args: Args, log: &LogFlags) -> Result<(), Failure> {
    args.contacts.hurry(SPEED);
    let (spec, seed) = (args.protocol.spec_for_agent(true)?, args.protocol.tuning.seed());
    let contacts = args.contacts.load()?;
    let n = sizes(args.n.as_slice(), contacts.as_ref(), usual_size())?[0];
    let log = log.passed_on(LevelFilter::ERROR);
    let recipe = mobile_recipe(&spec, n, seed, &args.pace, contacts.as_ref(), log)?;
    rollcall_proto::Plan::rehearse(args.fault, None, spec.protocol, &recipe.names)?;
    let text =
        format!("duration = {}\nevent = {{ at = 0, inject = '{}' }}", args.timeout, args.fault);
    let plan = Plan::parse("demo", &text)
        .map_err(|error| Failure::usage(format!("--timeout: {}", error.problem)))?;

    let mut stop = Stop::catch()?;
    args.format.remark(format_args!(
        "Starting {} that move, each a process: muster, seed {seed}.",
        counted(n, "agent")
    ))?;
    let fleet = unless_stopped(&mut stop, LocalFleet::launch(&recipe)).await?;
    let conductor = Conductor {
        way: OverHttp::to_each(fleet.file.agent_clients(&fleet.client)),
        runtime: Runtime::os(),
        experiment: Experiment { plan, seed, contacts, plan_names: Vec::new() },
        timeout: args.timeout.get(),
        progress: Arc::default(),
    };
    let mut outcome = unless_stopped(&mut stop, show(&args, &conductor, &fleet)).await;
    if args.keep && outcome.is_ok() {
        args.format
            .remark("\nThe fleet runs on, for you to break from its page. Ctrl-C stops it.")?;
        tokio::select! {
            _ = stop.requested() => {}
            Err(failure) = impose_range(&fleet, conductor.experiment.contacts.as_ref(), seed) => outcome = Err(failure),
        }
    }
    fleet.stop().await;
    outcome
}

async fn show(
    args: &Args,
    conductor: &Conductor<OverHttp>,
    fleet: &LocalFleet,
) -> Result<(), Failure> {
    let (format, began) = (args.format, Instant::now());
    if args.keep {
        format.remark(format_args!("Watch it at {}", fleet.client.page_link().await?))?;
    }
    format.remark("\nThe agents start blank, find each other by beacons, and meet over QUIC.")?;
    let company = conductor.gather(fleet.file.agents.len()).await?;
    format.remark(board::ranks(&ranks(&conductor.way).await))?;
    format.remark(format_args!("Ranked in {}.", time_span(began.elapsed().as_secs_f64())))?;
    if let Some(contacts) = conductor.experiment.contacts.as_ref().map(Contacts::describe) {
        format.remark(format_args!(
            "\nFrom now on, only those in range can talk: {}.",
            printable(&contacts.to_string())
        ))?;
    }
    format.remark(format_args!("\nOverwriting their memory: {}.", args.fault))?;
    let played = async {
        let run = conductor.run(&company, 0).await;
        conductor.progress.is_stopped.store(true, Relaxed);
        run
    };
    let (run, last_ranks) = tokio::join!(played, watch(conductor, !format.json));
    let outcome = Outcome::new(&conductor.experiment, Place::Local, Vec::new(), vec![run?.0]);
    let event = outcome.runs.iter().flat_map(|run| &run.events).next();
    format.remark(format_args!(
        "That struck {}.\n",
        listed(event.map_or(&[][..], |it| &it.agents))
    ))?;
    format.remark(board::ranks(&last_ranks))?;
    let recovery = event.and_then(|event| event.recovery_seconds);
    let words = recovery.map(|seconds| format!("Recovered in {}.", time_span(seconds)));
    format.print(&Outcome { unfinished: false, ..outcome }, words.unwrap_or_default())?;
    recovery.map(drop).ok_or_else(|| {
        Failure::failed(format!("not ranked after {} s; give a longer --timeout", args.timeout))
    })
}

/// Ends the run once the fleet has been ranked for a while, and returns the last ranks.
async fn watch(conductor: &Conductor<OverHttp>, is_shown: bool) -> Vec<Option<Rank>> {
    let (mut live, mut ranked_since) = (Live::open().filter(|_| is_shown), None);
    loop {
        let ranks = ranks(&conductor.way).await;
        live.iter_mut().for_each(|live| {
            live.show(&Vec::from_iter(board::ranks(&ranks).lines().map(Into::into)))
        });
        let is_ranked = are_ranked(&ranks);
        let has_begun = conductor.progress.played_ms.load(Relaxed) > 0;
        ranked_since = (is_ranked && has_begun).then(|| ranked_since.unwrap_or_else(Instant::now));
        let is_over = ranked_since.is_some_and(|since| since.elapsed() >= HOLD);
        if conductor.progress.is_stopped.fetch_or(is_over, Relaxed) || is_over {
            return ranks;
        }
        tokio::time::sleep(FRAME).await;
    }
}

async fn ranks(way: &OverHttp) -> Vec<Option<Rank>> {
    let replies = way.ask(None, &|| Request::Report).await.unwrap_or_default().replies;
    replies.iter().map(|reply| reply.rank.and_then(Rank::new)).collect()
}
