//! A fleet that runs already: with the command at hand, or detached from it.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use rollcall_api::Status;
use rollcall_lab::{
    Mode,
    experiment::{AgentLane, Company, Conductor, Outcome, OverHttp, Plan, Progress, Records},
};
use rollcall_net::Runtime;
use rollcall_text::time_span;
use serde_json::json;

use super::{args::Args, fleet::PlannedFleet, tally::Tally};
use crate::{
    Failure,
    output::{counted, named},
};

pub async fn run(
    args: &Args,
    planned: &PlannedFleet,
    progress: &Arc<Progress>,
    tally: &mut Tally<'_>,
) -> Result<(), Failure> {
    if args.detach {
        planned.experiment.check_detached().map_err(|error| planned.explain(error))?;
    }
    let mut conductor = Conductor {
        way: args.fleet.way().await?,
        runtime: Runtime::os(),
        experiment: planned.experiment.clone(),
        timeout: args.timeout.get(),
        progress: progress.clone(),
    };
    if args.cancel {
        return cancel(args, &conductor).await;
    } else if args.collect {
        return collect(args, &mut conductor, tally).await;
    }
    let mut company = conductor.gather(1).await?;
    let status = args.fleet.client()?.status().await?;
    tally.differences = differences(planned, &status, &company);
    tally.differences.iter().for_each(|difference| tracing::warn!("{difference}"));
    conductor
        .experiment
        .contacts
        .take_if(|_| args.real_range || mode_of(&status) == Mode::Scheduler);
    conductor
        .experiment
        .check(&company.names, status.setup.protocol)
        .map_err(|it| planned.explain(it))?;
    if args.detach {
        return detach(args, &conductor, &company).await;
    }
    for repeat in
        (0..planned.experiment.plan.repeat).take_while(|_| !progress.is_stopped.load(Relaxed))
    {
        if repeat > 0 {
            company = conductor.gather(company.names.len()).await?;
        }
        tally.add([conductor.run(&company, repeat).await.map_err(|it| planned.explain(it))?.0])?;
    }
    Ok(())
}

async fn detach(
    args: &Args,
    conductor: &Conductor<OverHttp>,
    company: &Company,
) -> Result<(), Failure> {
    let (Plan { duration, repeat, .. }, runtime) = (&conductor.experiment.plan, &conductor.runtime);
    let start = args.start_in.filter(|time| !time.is_zero()).map(|time| runtime.now() + time);
    let (note, start) = conductor.hand_out(company, 0..*repeat, start).await?;
    let starts_in = start.saturating_duration_since(runtime.now());
    let [starts_in, ends_in] =
        [starts_in, starts_in + note.begins(repeat - 1, *duration) + *duration]
            .map(|it| it.as_secs_f64());
    args.format.print(
        &json!({"agents": note.names, "seed": note.seed, "starts_in_seconds": starts_in, "ends_in_seconds": ends_in}),
        format_args!(
            "The plan is with {} (seed {}). It starts in {}, and ends in {}.\n\
             Then fetch the records with --collect --out FILE. --cancel ends it sooner.",
            counted(note.names.len(), "agent"),
            note.seed,
            time_span(starts_in),
            time_span(ends_in),
        ),
    )
}

async fn cancel(args: &Args, conductor: &Conductor<OverHttp>) -> Result<(), Failure> {
    let names =
        Records::find_note(&conductor.way).await?.map(|note| note.names).unwrap_or_default();
    let unreached = conductor.cancel(None, &names).await?;
    args.format.print(
        &json!({ "unreached": unreached }),
        "The agents in reach have no plan under way now.",
    )?;
    if unreached.is_empty() {
        return Ok(());
    }
    let advice =
        "any faults last there until the plan ends; repeat this through an agent near them";
    Err(Failure::failed(format!("not reached: {}; {advice}", named(&unreached))))
}

/// Of a record in `--out` and one fetched now, the longer counts.
async fn collect(
    args: &Args,
    conductor: &mut Conductor<OverHttp>,
    tally: &mut Tally<'_>,
) -> Result<(), Failure> {
    let no_plan = || {
        Failure::failed("no agent in reach has had a plan since it started; ask through another")
    };
    let note = Records::find_note(&conductor.way).await?.ok_or_else(no_plan)?;
    if note.plan != conductor.experiment.plan.fingerprint() {
        return Err(Failure::usage(
            "the agents were handed another plan; give that file, as it was then",
        ));
    }
    let stored = args
        .out
        .as_ref()
        .filter(|path| path.exists())
        .map(|path| Outcome::read(path))
        .transpose()?;
    let earlier = match stored {
        None => Vec::new(),
        Some(Some(outcome)) if outcome.runs.iter().any(|run| run.hand_out == note.id) => {
            tally.differences = outcome.differences;
            outcome.runs
        }
        Some(_) => {
            return Err(Failure::usage(
                "--out holds another result, which would be lost; give a new file",
            ));
        }
    };
    (conductor.experiment.seed, conductor.experiment.plan.repeat) = (note.seed, note.repeats.end);
    tally.experiment = conductor.experiment.clone();
    let (id, repeats, mut records) = (note.id, note.repeats.clone(), Records::of(note));
    records.fetch(&conductor.way, &conductor.runtime, false).await?;

    let (same, others): (Vec<_>, _) = earlier.into_iter().partition(|run| run.hand_out == id);
    let runs = repeats.map(|repeat| {
        let mut agents = conductor.experiment.lanes(&records, repeat);
        let known = same.iter().filter(|run| run.repeat == repeat).flat_map(|run| &run.agents);
        let length = |agent: &AgentLane| agent.lane.as_ref().map(|lane| lane.seconds);
        for (agent, old) in
            agents.iter_mut().zip(known).filter(|(new, old)| length(old) >= length(new))
        {
            agent.clone_from(old);
        }
        conductor.experiment.judge(id, repeat, agents)
    });
    tally.add(others.into_iter().chain(runs))
}

fn mode_of(status: &Status) -> Mode {
    match (&status.seen_by, status.sampled_ms) {
        (Some(_), _) => Mode::Mobile,
        (None, Some(_)) => Mode::Join,
        (None, None) => Mode::Scheduler,
    }
}

/// Only what the plan says, and the fleet tells, can be compared.
fn differences(planned: &PlannedFleet, status: &Status, company: &Company) -> Vec<String> {
    let (fleet, plan_names) = (&planned.experiment.plan.fleet, &planned.experiment.plan_names);
    let setting = |key| fleet.setting(key).map(str::to_lowercase);
    let size = (fleet.n.is_some() || fleet.names.is_some()).then(|| plan_names.len().to_string());
    let pairs = [
        ("n", size, Some(company.names.len().to_string())),
        ("mode", fleet.mode.map(|it| it.as_str().into()), Some(mode_of(status).as_str().into())),
        ("protocol", setting("protocol"), Some(status.setup.protocol.to_string())),
        ("profile", setting("profile"), company.profile.clone()),
        (
            "quorum",
            setting("quorum"),
            Some(status.lead.quorum.map_or("none".into(), |it| it.to_string())),
        ),
    ];
    let differing = pairs.into_iter().filter_map(|(what, planned, found)| {
        let (planned, found) = planned.zip(found).filter(|(planned, found)| planned != found)?;
        Some(format!("the plan's {what} is {planned}, and the fleet's is {found}"))
    });
    differing.collect()
}
