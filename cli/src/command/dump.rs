use crate::{Failure, flags::FleetFlags, output::Format};

/// Print an agent's protocol state as JSON, in the form that `inject set` takes
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall dump agent-3 --dir fleet > state.json
  rollcall inject set --state state.json --agents agent-4 --dir fleet")]
pub struct Args {
    /// An agent's name, or leader, or follower
    name: String,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    fleet: FleetFlags,
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let dump = args.fleet.client()?.dump(&args.name).await?;
    args.format.print(&dump, serde_json::to_string_pretty(&dump)?)
}
