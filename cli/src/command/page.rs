use serde_json::json;

use crate::{Failure, flags::FleetFlags, output::Format};

/// Print a link to the fleet's live page. It admits whoever has it as the operator, for a day
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall page --dir fleet
  xdg-open \"$(rollcall page --key operator.key)\"")]
pub struct Args {
    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    fleet: FleetFlags,
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let url = args.fleet.client()?.page_link().await?;
    args.format.print(&json!({ "url": url }), &url)
}
