use std::{ffi::OsString, num::NonZeroU32, time::Duration};

use rollcall_client::{ApiUrl, Client};
use rollcall_daemon::Standing;
use rollcall_host::{Job, LeaderCommand, job_control::JobControl, signals::Stop};
use tracing::level_filters::LevelFilter;

use crate::{
    Failure,
    flags::{LocalApi, LogFlags, duration},
};

/// Keep a command running only while the agent on this host leads
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall run -- ./uplink --port /dev/ttyUSB0
  rollcall run --agent http://127.0.0.1:7481 --grace 1s -- sh -c 'exec ./collect >> readings'
  rollcall run --yield-after 3 --on-stop './modem off' -- ./uplink")]
pub struct Args {
    /// The agent's --http [default: this host's]
    #[arg(long, visible_alias = "api", value_name = "URL", env = "ROLLCALL_AGENT")]
    agent: Option<ApiUrl>,

    /// An agent that gives no answer for this long is lost
    #[arg(long, value_name = "DURATION", default_value = "2s", value_parser = duration)]
    patience: Duration,

    /// How long the command, and all that it has started, has between TERM and KILL
    ///
    /// An agent that is stopped waits up to this long for the command, before it says goodbye.
    #[arg(long, value_name = "DURATION", default_value = "3s", value_parser = duration)]
    grace: Duration,

    /// For muster: after N quick failures in a row, let other hosts lead for a growing time
    ///
    /// A failure is quick if the command exits with another code than 0 within 10 s.
    #[arg(long, value_name = "N")]
    yield_after: Option<NonZeroU32>,

    /// Run this through sh -c once the command has ended, however that came about
    ///
    /// It may take 5 s, or --grace if that is longer. A planned stop or a hand-over waits for it.
    #[arg(long, value_name = "COMMAND")]
    on_stop: Option<String>,

    /// The program. If it ends while the agent leads, it is started again after a second
    #[arg(value_name = "COMMAND")]
    program: OsString,

    /// Its arguments
    #[arg(value_name = "ARG", trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

pub async fn run(args: Args, log: &LogFlags) -> Result<(), Failure> {
    let Args { agent, patience, grace, yield_after, on_stop, program, arguments } = args;
    if patience < Duration::from_millis(50) {
        return Err(Failure::usage(
            "no agent answers that fast; give a --patience of 50ms or more",
        ));
    }
    let agent = match agent {
        Some(url) => url,
        None => local_agent(patience).await,
    };
    let job = Job { program, arguments, grace, on_stop };
    let keeper_arguments = [vec!["keep".into()], log.passed_on(LevelFilter::INFO)].concat();
    let command = LeaderCommand { agent, patience, job, yield_after, keeper_arguments };
    Ok(command.run(Stop::catch()?, JobControl::catch()?).await?)
}

/// With none running, this is the usual address, where `run` then waits for one.
async fn local_agent(patience: Duration) -> ApiUrl {
    let usual = ApiUrl::from(LocalApi::Agent.usual_addr());
    for url in LocalApi::Agent.listening().take_while(|url| *url != usual) {
        let standing = Client::without_key(url.clone()).get::<Standing>("/v1/self", patience).await;
        if let Ok(Standing { name, .. }) = standing {
            tracing::info!(agent = name, "following the agent at {url}");
            return url;
        }
    }
    usual
}
