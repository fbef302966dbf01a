use std::time::Duration;

use rollcall_client::{ApiUrl, Client, ClientError};

use crate::{
    Failure,
    flags::{LocalApi, url_in},
    output::Format,
};

/// Less than the 5 s that the image gives its health check. Only a slow path makes it longer.
const PATIENCE: Duration = Duration::from_secs(3);

/// Check that a scheduler or an agent is alive, ranked or not. It needs no key
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall health
  rollcall health http://127.0.0.1:7481")]
pub struct Args {
    /// The daemon's --http [default: ROLLCALL_HTTP, or else this host's scheduler or agent]
    url: Option<ApiUrl>,

    /// The same, as other commands take it
    #[arg(long, visible_alias = "agent", value_name = "URL", conflicts_with = "url")]
    api: Option<ApiUrl>,

    #[command(flatten)]
    format: Format,
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let url = args.url.or(args.api).map_or_else(local_daemon, Ok)?;
    let health = Client::check_health(url.clone(), PATIENCE).await.map_err(|error| {
        let cause = match error {
            ClientError::Unreachable(_, cause) => cause.to_string(),
            ClientError::Foreign(_, cause) => cause,
            refusal => refusal.to_string(),
        };
        Failure::failed(format!("no healthy daemon at {url} ({cause}); check its log and --http"))
    })?;
    args.format.print(&health, "ok")
}

/// A container's health check runs with its daemon's variables, and so finds it unaided.
fn local_daemon() -> Result<ApiUrl, Failure> {
    url_in("ROLLCALL_HTTP")?.map_or_else(|| LocalApi::Scheduler.find(None), Ok)
}
