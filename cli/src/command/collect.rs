use std::path::{Path, PathBuf};

use rollcall_contact_files::sha256;
use rollcall_lab::{Collection, Measured, is_contact_log};
use rollcall_text::time_span;

use crate::{
    Failure,
    out_files::{self, write},
    output::{Format, counted, listed},
    summary::tables,
};

/// Turn a mobile fleet's contact logs into a trace, and into its recoveries from faults
///
/// The agents' clocks need not agree. A log that a power cut has damaged is read as far as it can be.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall collect logs --trace field.csv --out field.json
  rollcall simulate --contacts field.csv --protocol muster --out simulated.json
  rollcall report field.json simulated.json --out report.html")]
pub struct Args {
    /// What agents wrote with --contact-log, or directories of such files
    #[arg(value_name = "LOG", required = true)]
    logs: Vec<PathBuf>,

    /// Write the contacts to this file, for --contacts
    #[arg(long, value_name = "FILE.csv")]
    trace: Option<PathBuf>,

    /// Write the recoveries to this file, for `rollcall report`
    #[arg(long, value_name = "FILE.json")]
    out: Option<PathBuf>,

    #[command(flatten)]
    format: Format,
}

pub fn run(Args { logs, trace, out, format }: &Args) -> Result<(), Failure> {
    let paths = [trace.as_deref(), out.as_deref()];
    out_files::check(paths, "--trace and --out")?;
    // With `--out logs/*`, the shell makes a log the result's name.
    if let Some(path) = paths.into_iter().flatten().find(|path| is_contact_log(path)) {
        return Err(Failure::usage(format!("{path:?} is a contact log; give another name")));
    }
    let collection = Collection::read(logs).map_err(Failure::usage)?;
    collection.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    format.remark(format_args!(
        "{}, with {} over {}. Their clocks were brought to within {}.",
        counted(collection.agents().len(), "agent"),
        counted(collection.contacts(), "contact"),
        time_span(collection.seconds()),
        time_span(collection.agreement_ms.ceil() / 1e3),
    ))?;
    let csv = collection.trace_as_csv().map_err(Failure::failed)?;
    if let Some(path) = trace {
        write(path, &csv)?;
    }

    let name = trace.as_deref().and_then(Path::file_name).map(|name| name.to_string_lossy());
    let results =
        collection.results(name.as_deref().unwrap_or("the contact logs"), Some(sha256(&csv)));
    let no_fault = "no fault was injected while these logs were written";
    match out {
        Some(path) if results.runs.is_empty() => Err(Failure::failed(format!(
            "{no_fault}, so {path:?} was not; use `rollcall inject` and collect them again"
        ))),
        Some(path) => write(path, &serde_json::to_vec(&results)?),
        None => Ok(()),
    }?;
    let text = if results.runs.is_empty() {
        format!("So far {no_fault}.")
    } else {
        let faults = String::from_iter(collection.recoveries().iter().map(describe));
        format!("\n{faults}\nRecovery in parallel time (meetings / n):\n\n{}", tables(&results))
    };
    format.print(&results, text)
}

/// One fault and what came of it, as a line.
fn describe(Measured { fault, n, targets, is_cut_off_by_fault, trial, .. }: &Measured) -> String {
    let [at, time] =
        [trial.fault_at_seconds, trial.seconds].map(|it| time_span(it.unwrap_or_default()));
    let outcome = match (trial.recovered, is_cut_off_by_fault) {
        (true, _) => format!("mended in {time}"),
        (false, true) => format!("not mended in the {time} until the next fault"),
        (false, false) => format!("not mended in the {time} until the logs end"),
    };
    format!("At {at}, {fault} struck {} of {n} ({}): {outcome}.\n", targets.len(), listed(targets))
}
