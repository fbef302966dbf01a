//! What an agent tells the applications on its host.

use std::{path::PathBuf, time::Duration};

use rollcall_daemon::{Agent, Config, NeedsMuster};
use rollcall_host::{Applications, Check, Hook, state_file};

use super::duration;
use crate::Failure;

const USUAL_CHECK_INTERVAL: Duration = Duration::from_secs(2);
const SHORTEST_CHECK_INTERVAL: Duration = Duration::from_millis(10);

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Applications")]
pub struct ApplicationFlags {
    /// Run this through sh -c at the start, at each change and at the end
    ///
    /// Its environment has ROLLCALL_RANK and ROLLCALL_N (empty if none), ROLLCALL_LEADER and
    /// ROLLCALL_STALE (true or false), and ROLLCALL_NAME. With --quorum, also ROLLCALL_WITH_QUORUM.
    #[arg(long, value_name = "COMMAND")]
    on_change: Option<String>,

    /// For muster: also run --on-change when another agent leads, or the leader moves
    ///
    /// Its environment then has ROLLCALL_LEADER_NAME, ROLLCALL_LEADER_ADDR (IP:PORT) and
    /// ROLLCALL_LEADER_IP, each empty while it is not known.
    #[arg(long, requires = "on_change")]
    follow_leader: bool,

    /// For muster: lead only while this, run through sh -c, exits with 0. It starts as failed
    #[arg(long, value_name = "COMMAND")]
    check: Option<String>,

    /// How often to run --check [default: 2s]
    #[arg(long, value_name = "DURATION", requires = "check", value_parser = duration)]
    check_every: Option<Duration>,

    /// Stop a run of --on-change or --check after this long, and count it as failed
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
        config.needs_check = self.check.is_some();
        if self.check.as_ref().is_some_and(|script| script.trim().is_empty()) {
            return Err(Failure::usage("an empty --check would always pass; give a command"));
        } else if self.check_every.is_some_and(|interval| interval < SHORTEST_CHECK_INTERVAL) {
            let advice = format!("give a --check-every of {SHORTEST_CHECK_INTERVAL:?} or more");
            return Err(Failure::usage(advice));
        }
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
        let check = self.check.map(|script| Check {
            script,
            interval: self.check_every.unwrap_or(USUAL_CHECK_INTERVAL),
            timeout: self.hook_timeout,
        });
        Applications::start(agent, check, hook, self.state_file)
            .map_err(|error| Failure::failed(format!("cannot prepare --on-change: {error}")))
    }
}
