use rollcall_api::Priority;

use crate::{Failure, flags::AgentFlags, output::Format};

/// Change an agent's priority until it restarts. For muster
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  ping -c 1 10.0.0.1 && rollcall priority 200 || rollcall priority 0
  rollcall priority 200 --dir fleet --name agent-3")]
pub struct Args {
    /// The greatest leads, and with 0 the agent never does
    #[arg(value_name = "0..255", allow_negative_numbers = true)]
    priority: u8,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    agent: AgentFlags,
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let request = Priority { priority: args.priority };
    let set = args.agent.ask(async |client| client.set_priority(request).await).await?;
    args.format.print(&set, format_args!("The agent's priority is {}.", set.priority))
}
