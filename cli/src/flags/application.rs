//! What an agent tells the applications on its host.

use std::{path::PathBuf, time::Duration};

use rollcall_daemon::{Agent, Config, NeedsMuster};
use rollcall_host::{Applications, Hook, state_file};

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

    /// For muster: also run --on-change when another agent leads, or the leader moves
    ///
    /// Its environment then has ROLLCALL_LEADER_NAME, ROLLCALL_LEADER_ADDR (IP:PORT) and
    /// ROLLCALL_LEADER_IP, each empty while it is not known.
    #[arg(long, requires = "on_change")]
    follow_leader: bool,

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
    /// Whether a claim to the lead could outlive the process.
    pub fn has_hook_or_file(&self) -> bool {
        self.on_change.is_some() || self.state_file.is_some()
    }

    pub fn configure(&self, config: &mut Config) -> Result<(), Failure> {
        (config.settle, config.step_down_after) = (self.settle, self.step_down_after);
        if self.follow_leader && config.chooses_protocol() {
            NeedsMuster::check(config.rules.spec().protocol)
                .map_err(|why| Failure::usage(format!("cannot use --follow-leader: {why}")))?;
        }
        Ok(())
    }

    pub async fn check_state_file(&self) -> Result<(), Failure> {
        let Some(path) = &self.state_file else { return Ok(()) };
        state_file::check(path).await.map_err(|error| {
            Failure::usage(format!("cannot write {path:?}: {error}; give another --state-file"))
        })
    }

    pub fn start(self, agent: Agent) -> Result<Applications, Failure> {
        let hook = self.on_change.map(|script| Hook {
            script,
            timeout: self.hook_timeout,
            follows_leader: self.follow_leader,
        });
        Applications::start(agent, hook, self.state_file)
            .map_err(|error| Failure::failed(format!("cannot prepare --on-change: {error}")))
    }
}
