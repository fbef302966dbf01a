use std::path::PathBuf;

use rollcall_net::{Key, Role};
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

    /// If the directory has an agent.key already, succeed and write no keys
    #[arg(long)]
    if_missing: bool,

    /// Also copy agent.key into this directory, for agents to read
    #[arg(long, value_name = "DIR")]
    share_agent_key: Option<PathBuf>,

    #[command(flatten)]
    format: Format,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let paths = Role::ALL.map(|role| role.file_in(&args.dir));
    if !(args.if_missing && paths[0].exists()) {
        Key::generate_into(&args.dir)?;
    }
    let key = Key::load(&paths[0], Role::Agent)?;
    args.share_agent_key.iter().try_for_each(|shared| key.copy_into(shared))?;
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
