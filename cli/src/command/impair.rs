use rollcall_api::{Impair, Seconds};

use crate::{
    Failure,
    flags::{FleetFlags, NetworkFlags, TargetFlags},
    output::{Format, listed, unreached_note},
};

/// Give agents a bad network, or cut them off, for a time. They must run with --allow-faults
///
/// It happens inside each agent's socket, so it needs no root. It replaces any earlier impairment
/// of those agents, and ends by itself.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall impair --loss 0.2 --delay 50 --for 60 --dir fleet
  rollcall impair --bandwidth 250kbit/s --for 60 --dir fleet
  rollcall impair --agents leader --cut --for 5 --dir fleet
  rollcall impair --for 0 --dir fleet        End it early, where agents can still be reached")]
pub struct Args {
    #[command(flatten)]
    network: NetworkFlags,

    /// Send and receive nothing
    #[arg(long)]
    cut: bool,

    /// How long it lasts
    #[arg(long = "for", value_name = "SECONDS")]
    seconds: Seconds,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    targets: TargetFlags,

    #[command(flatten)]
    fleet: FleetFlags,
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let Args { network: NetworkFlags { loss, delay: delay_ms, bandwidth }, cut, seconds, .. } =
        args;
    let impair =
        Impair { targets: args.targets.targets(), loss, delay_ms, bandwidth, cut, seconds };
    impair.control()?;
    if !seconds.get().is_zero() && !impair.does_harm() {
        return Err(Failure::usage(
            "say what to do to the network: --loss, --delay, --bandwidth or --cut",
        ));
    }
    let impaired = args.fleet.client()?.impair(&impair).await?;
    let (targets, unreached) = (listed(&impaired.targets), unreached_note(&impaired.unreached));
    args.format.print(&impaired, format_args!("Impaired {targets} for {seconds} s.{unreached}"))
}
