use std::{ffi::OsString, time::Duration};

use rollcall_client::ApiUrl;
use rollcall_host::{LeaderCommand, job_control::JobControl, signals::Stop};

use crate::{Failure, flags::duration};

/// Keep a command running only while the agent on this host leads
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall run -- ./uplink --port /dev/ttyUSB0
  rollcall run --agent http://127.0.0.1:7481 --grace 1s -- sh -c 'exec ./collect >> readings'")]
pub struct Args {
    /// The agent's --http
    #[arg(long, value_name = "URL", env = "ROLLCALL_AGENT")]
    #[arg(default_value = "http://127.0.0.1:7481")]
    agent: ApiUrl,

    /// An agent that gives no answer for this long is lost
    #[arg(long, value_name = "DURATION", default_value = "2s", value_parser = duration)]
    patience: Duration,

    /// How long the command's process group has between TERM and KILL
    ///
    /// An agent that is stopped waits up to this long for the command, before it says goodbye.
    #[arg(long, value_name = "DURATION", default_value = "3s", value_parser = duration)]
    grace: Duration,

    /// The program. If it ends while the agent leads, it is started again after a second
    #[arg(value_name = "COMMAND")]
    program: OsString,

    /// Its arguments
    #[arg(value_name = "ARG", trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let Args { agent, patience, grace, program, arguments } = args;
    if patience < Duration::from_millis(50) {
        return Err(Failure::usage(
            "no agent answers that fast; give a --patience of 50ms or more",
        ));
    }
    let command = LeaderCommand { agent, program, arguments, patience, grace };
    Ok(command.run(Stop::catch()?, JobControl::catch()?).await?)
}
