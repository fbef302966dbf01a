use std::path::PathBuf;

use rollcall_net::Key;
use serde_json::json;

use crate::{Failure, output::Format};

/// Make the three keys of a new fleet. Existing keys are never overwritten
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall keygen keys")]
pub struct Args {
    /// Where to write agent.key, scheduler.key and operator.key
    dir: PathBuf,

    #[command(flatten)]
    format: Format,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let paths = Key::generate_into(&args.dir)?;
    let [agent, scheduler, operator] = paths.map(|path| path.display().to_string());
    args.format.print(
        &json!({ "agent": agent, "scheduler": scheduler, "operator": operator }),
        format_args!(
            "{agent}      for every agent\n\
             {scheduler}  for the scheduler alone\n\
             {operator}   for you: it opens the HTTP API"
        ),
    )
}
