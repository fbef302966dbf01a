use rollcall_api::{HandOverRequest, HandedOver};
use rollcall_text::time_span;

use crate::{Failure, flags::FleetFlags, output::Format};

/// Pass the lead on: the old leader's commands end, and then the new one's start. For muster
///
/// The new leader keeps the lead, even if the old one has the greater priority.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall hand-over --dir fleet
  rollcall hand-over --to pi-2 --key operator.key")]
pub struct Args {
    /// The new leader [default: of the greatest priority, the one with the last rank]
    #[arg(long, value_name = "NAME")]
    to: Option<String>,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    fleet: FleetFlags,
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let handed = args.fleet.client()?.hand_over(&HandOverRequest { to: args.to }).await?;
    let HandedOver { from, to, seconds } = &handed;
    let time = time_span(*seconds);
    args.format.print(&handed, format_args!("{from} has handed the lead to {to}, in {time}."))
}
