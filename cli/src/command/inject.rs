use std::path::{Path, PathBuf};

use rollcall_api::{Injection, Seconds};
use rollcall_lab::{Conditions, Results, Run, Source, StartFile};
use rollcall_proto::{Fault, PlanError, Seed, StateDump};

use crate::{
    Failure, board,
    flags::{FleetFlags, TargetFlags, one_of},
    output::{Format, listed, sampling_note, unreached_note},
};

/// Overwrite agents' memory. They must run with --allow-faults
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Faults, and whom each strikes by default:
  random          an arbitrary legal state                     all
  extremes        fields at their limits, or copied            all
  garbage         random bytes                                 all
  bit-flip        one flipped bit                              all
  wipe            the state of a fresh start                   all
  clone-leader    a copy of the leader's state                 one follower
  all-leaders     the same                                     all
  no-leader       a copy of a follower's state                 the leader
  worst-case      a slow configuration made by hand            all
  ghosts          names that nobody holds (needs rosters)      one follower
  forged-history  meetings that never were (needs rosters)     one follower
  set             the state in --state FILE                    must be given
  start           each agent's state in --start FILE           all
  membership      false and missing members, addresses and n   all

Examples:
  rollcall inject random --dir fleet --wait 30
  rollcall inject wipe --fraction 0.25 --api http://127.0.0.1:7480 --key operator.key")]
pub struct Args {
    #[arg(value_parser = one_of(Fault::ALL), hide_possible_values = true, help = "See below")]
    #[arg(required_unless_present = "start")]
    fault: Option<Fault>,

    /// In place of a fault: the states in this file from `rollcall search`
    #[arg(long, value_name = "FILE", conflicts_with_all = ["state", "agents", "count", "fraction"])]
    start: Option<PathBuf>,

    /// For set: a state, as `rollcall dump` prints it
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,

    /// Print the recovery, and fail if there is none after this long
    #[arg(long, value_name = "SECONDS")]
    wait: Option<Seconds>,

    /// Decides the targets, what is written, and the meetings that follow [default: random]
    #[arg(long)]
    seed: Option<Seed>,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    targets: TargetFlags,

    #[command(flatten)]
    fleet: FleetFlags,
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let Args { wait, seed, format, .. } = args;
    let fault = args.fault.unwrap_or(Fault::Start);
    let file = args.start.as_deref().map(StartFile::read).transpose()?;
    if (fault == Fault::Start) != file.is_some() {
        return Err(PlanError::IncompleteStart.into());
    }
    let (targets, state) = (args.targets.targets(), args.state.as_deref().map(read).transpose()?);
    if fault == Fault::Set && (targets.is_none() || state.is_none()) {
        return Err(PlanError::IncompleteSet.into());
    }
    let (fingerprint, start) = file.map(|file| (file.fingerprint(), file.states)).unzip();
    let injection = Injection { targets, state, start, seed, wait, ..Injection::of(fault) };
    let injected = args.fleet.client()?.inject(&injection).await?;

    let (seed, ranks) = (injected.seed, board::ranks(&injected.ranks));
    let (targets, unreached) = (listed(&injected.targets), unreached_note(&injected.unreached));
    let view = injected.seen_by.as_ref().map(|name| {
        format!("\nWhat follows is as {name} knows it; `rollcall collect` judges the whole fleet.")
    });
    let view = view.unwrap_or_default();
    let struck =
        format!("Injected {fault} into {targets} (seed {seed}).{unreached}{view}\n{ranks}");
    // A result has no place for them, and they must not go unsaid.
    if format.json && injected.trial.is_some() && !unreached.is_empty() {
        tracing::warn!("{}", unreached.trim_start());
    }
    let Some(trial) = injected.trial.clone() else { return format.print(&injected, struck) };
    let conditions = Conditions {
        targets: injection.targets,
        timeout: wait,
        start: fingerprint,
        ..Conditions::default()
    };
    let roll_call = injected.contacts.as_ref().map(|_| format!("\n{}", board::roll_call(&trial)));
    let notes = roll_call.unwrap_or_default() + &sampling_note(injected.sampled_ms);
    let verdict = if trial.recovered { "Recovered in" } else { "Not recovered after" };
    let (figures, ranks) = (board::figures(&trial), board::ranks(&trial.ranks));
    let results = Results::new(vec![Run::of(injected, seed, Source::Running, conditions)]);
    format.print(&results, format!("{struck}\n{verdict} {figures}.\n{ranks}{notes}"))?;
    if trial.recovered {
        Ok(())
    } else if trial.out_of_roll_calls {
        Err(Failure::failed(format!("no recovery; {}", board::OUT_OF_ROLL_CALLS)))
    } else {
        Err(Failure::failed("no recovery in time; give a longer --wait, or see `rollcall status`"))
    }
}

fn read(path: &Path) -> Result<StateDump, Failure> {
    let text = rollcall_text::read(path, StateDump::LIMIT_BYTES as u64)
        .map_err(|error| Failure::usage(format!("cannot read {path:?}: {error}; check --state")))?;
    serde_json::from_str(&text).map_err(|error| {
        Failure::usage(format!(
            "{path:?} is not a state: {error}; `rollcall dump NAME` shows the form"
        ))
    })
}
