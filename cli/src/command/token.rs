use rollcall_net::token;
use serde_json::json;

use crate::{Failure, flags::FleetFlags, output::Format};

/// Print a bearer token that can only read, for Prometheus and the like on another host
///
/// It opens /metrics, /v1/self, /v1/members and /v1/events of any process of the fleet, and no
/// other route. It holds no key, and is good until the fleet's keys are changed.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall token --key operator.key > rollcall.token
  curl -H \"Authorization: Bearer $(cat rollcall.token)\" http://pi-1:7481/metrics")]
pub struct Args {
    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    fleet: FleetFlags,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let token = token::issue(&args.fleet.operator_key()?);
    args.format.print(&json!({ "token": token }), &token)
}
