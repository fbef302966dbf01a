use std::{
    io::{IsTerminal, stderr},
    path::PathBuf,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use rollcall_api::Seconds;
use rollcall_contacts::Contacts;
use rollcall_host::signals::Stop;
use rollcall_lab::{Campaign, Conditions, Finding, Progress, StartFile, Summary, search};
use rollcall_proto::{FleetSize, Rules};
use tokio::time::{Instant, sleep};

use crate::{
    Failure,
    flags::{ContactFlags, ProtocolFlags, ThreadFlags, sizes},
    out_files,
    output::{Format, counted},
    recorder::progress_bar,
};

const REDRAW_INTERVAL: Duration = Duration::from_millis(200);

/// Where no bar can be drawn, a line is logged so often.
const LOG_INTERVAL: Duration = Duration::from_secs(5);

/// Look for the start from which a protocol recovers most slowly
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall search --protocol muster -n 4 --out slow.json
  rollcall search --protocol census -n 8 --contacts line --seed 1 --out slow.json
  rollcall simulate --start slow.json           Replay it; `measure` and `inject` can too")]
pub struct Args {
    /// The fleet's size [default: that of a file of contacts]
    #[arg(short)]
    n: Option<FleetSize>,

    /// Keep every agent's state in this file, for --start
    #[arg(long, value_name = "FILE.json")]
    out: PathBuf,

    /// How many starts to try. Ctrl-C ends the search early, and keeps the slowest so far
    #[arg(long, default_value = "4000", value_parser = clap::value_parser!(u32).range(1..))]
    candidates: u32,

    /// The fresh trials on which the find is judged
    #[arg(long, default_value = "1000", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    trials: u32,

    /// A trial that takes longer is given up, and the seed may then not repeat the search
    #[arg(long, value_name = "SECONDS", default_value = "600")]
    timeout: Seconds,

    #[command(flatten)]
    threads: ThreadFlags,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    protocol: ProtocolFlags,

    #[command(flatten)]
    contacts: ContactFlags,
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let contacts = args.contacts.load()?;
    let n = sizes(args.n.as_slice(), contacts.as_ref(), None)?[0];
    if n == FleetSize::ONE {
        return Err(Failure::usage("a fleet of one is ranked from every start; give a greater -n"));
    }
    let rules = Rules::new(&args.protocol.spec()?, n)?;
    out_files::check([Some(&args.out), None], "--out")?;
    let conditions =
        Conditions { contacts: contacts.as_ref().map(Contacts::describe), ..Conditions::default() };
    let (trials, seed, timeout) = (0..args.trials, args.protocol.tuning.seed(), args.timeout);
    let campaign = Campaign { trials, seed, timeout, contacts, start: None, conditions };

    let (candidates, threads) = (args.candidates.into(), args.threads.count());
    let (progress, mut stop) = (Arc::new(Progress::default()), Stop::catch()?);
    let shared = progress.clone();
    let work = move || search(&campaign, &rules, candidates, threads, &shared);
    let mut work = tokio::task::spawn_blocking(work);
    let bar = progress_bar(candidates, "starts");
    let mut logged_at = Instant::now();
    let file = loop {
        tokio::select! {
            file = &mut work => break file.map_err(Failure::failed)??,
            _ = stop.requested() => {
                if progress.is_called_off.swap(true, Relaxed) {
                    return Err(Failure::failed("interrupted again, so nothing is kept"));
                }
            }
            () = sleep(REDRAW_INTERVAL) => {
                let tried = progress.candidates.load(Relaxed);
                let slowest = format!("the slowest so far takes about {:.1}", progress.slowest());
                if !stderr().is_terminal() && logged_at.elapsed() >= LOG_INTERVAL {
                    tracing::info!("{tried} of {candidates} starts tried; {slowest}");
                    logged_at = Instant::now();
                }
                bar.set_position(tried);
                bar.set_message(slowest);
            }
        }
    };
    bar.finish_and_clear();
    out_files::write(&args.out, &serde_json::to_vec_pretty(&file)?)?;
    let Some(finding) = &file.search else { return Ok(()) };
    args.format.print(&file, describe(&file, finding, &args.out))?;
    if finding.unfinished { Err(Failure::failed("interrupted")) } else { Ok(()) }
}

fn describe(file: &StartFile, finding: &Finding, out: &std::path::Path) -> String {
    let Finding { seed, contacts, candidates, found, worst_case, .. } = finding;
    let contacts = contacts.as_ref().map(|it| format!(", on {it}")).unwrap_or_default();
    let mean = |summary: &Summary| Some(summary.parallel_time?.mean).filter(|&mean| mean > 0.0);
    let ratio = mean(found).zip(mean(worst_case));
    let ratio = ratio.map(|(found, known)| format!(", {:.2} times as long", found / known));
    format!(
        "{}, n = {}{contacts}: {} tried (seed {seed}).\n\
         Mean parallel time to recover, in {}:\n  \
         from worst-case  {}\n  \
         from the find    {}{}\n\
         The find is in {out:?}; give that to --start.",
        file.setup,
        file.n,
        counted(*candidates as usize, "start"),
        counted(found.trials, "fresh trial"),
        figure(worst_case),
        figure(found),
        ratio.unwrap_or_default(),
    )
}

fn figure(summary: &Summary) -> String {
    let mean = summary.parallel_time.map(|time| match time.ci95 {
        Some([_, high]) => format!("{:.2} ± {:.2}", time.mean, high - time.mean),
        None => format!("{:.2}", time.mean),
    });
    match (mean, summary.not_recovered) {
        (None, _) => "none recovered".into(),
        (Some(mean), 0) => mean,
        (Some(mean), missed) => format!("{mean}, without {missed} that did not recover"),
    }
}
