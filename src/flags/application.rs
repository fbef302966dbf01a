//! What an agent tells the applications on its host.

use std::{path::PathBuf, time::Duration};

use rollcall_daemon::{Agent, Config};
use rollcall_host::{Hook, state_file};
use rollcall_net::file;
use tokio::task::JoinSet;

use super::duration;
use crate::Failure;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Applications")]
pub struct ApplicationFlags {
    /// Run this through sh -c at the start, at each change and at the end
    ///
    /// Its environment has ROLLCALL_RANK and ROLLCALL_N (empty if none), ROLLCALL_LEADER and
    /// ROLLCALL_STALE (true or false), and ROLLCALL_NAME.
    #[arg(long, value_name = "COMMAND")]
    on_change: Option<String>,

    /// Stop a run of --on-change after this long
    #[arg(long, value_name = "DURATION", default_value = "5s", value_parser = duration)]
    hook_timeout: Duration,

    /// Keep what GET /v1/self says in this file
    #[arg(long, value_name = "FILE")]
    state_file: Option<PathBuf>,

    /// Tell of a new rank only once it has lasted this long. A lost lead is told at once
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = duration)]
    settle: Duration,

    /// Give up the lead after being cut off for this long [default: never]
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    step_down_after: Option<Duration>,
}

impl ApplicationFlags {
    pub fn configure(&self, config: &mut Config) -> Result<(), Failure> {
        (config.settle, config.step_down_after) = (self.settle, self.step_down_after);
        self.state_file.iter().try_for_each(|path| {
            file::check_replaceable(path).map_err(|error| {
                Failure::usage(format!("cannot write {path:?}: {error}; give another --state-file"))
            })
        })
    }

    /// The tasks end by themselves, once they have told of the agent's end.
    pub fn follow(self, agent: &Agent) -> JoinSet<()> {
        let mut tasks = JoinSet::new();
        if let Some(script) = self.on_change {
            tasks.spawn(Hook { script, timeout: self.hook_timeout }.follow(agent.watch()));
        }
        if let Some(path) = self.state_file {
            tasks.spawn(state_file::follow(path, agent.watch()));
        }
        tasks
    }
}
