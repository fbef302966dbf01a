//! `rollcall run`: keeps a command running while the local agent leads, and at no other time.

mod agent_link;
mod descendants;
mod keeper;

use std::{
    cell::Cell, convert::Infallible, ffi::OsString, io, num::NonZeroU32,
    os::unix::process::CommandExt, path::PathBuf, process::Command, time::Duration,
};

use rollcall_client::ApiUrl;
use rollcall_daemon::Standing;
use serde::Serialize;
use tokio::{io::AsyncWriteExt, net::unix::pipe::Sender, time::sleep};

pub use self::keeper::{Job, keep};
use self::{
    agent_link::{AgentLink, UnfitAgent},
    keeper::{Deadlines, Fate},
};
use crate::{
    children::{Child, reap_if_init},
    environment::{find_program, with_standing},
    job_control::JobControl,
    signals::Stop,
};

const RESTART_DELAY: Duration = Duration::from_secs(1);

#[derive(Debug, thiserror::Error)]
pub enum RunError {
    #[error("cannot start {0:?}: it is no program that may be run; check its path and its mode")]
    CannotStart(OsString),
    #[error("cannot start the process that keeps the command: {0}; is /proc mounted?")]
    NoKeeper(#[from] io::Error),
    #[error(transparent)]
    Agent(#[from] UnfitAgent),
}

pub struct LeaderCommand {
    pub agent: ApiUrl,
    /// An agent that gives no answer for this long counts as lost.
    pub patience: Duration,
    pub job: Job,
    /// After so many quick failures in a row, the agent is asked to let others lead.
    pub yield_after: Option<NonZeroU32>,
    /// With these arguments, this program is a [keeper](keep).
    pub keeper_arguments: Vec<String>,
}

#[derive(Clone, Copy)]
enum Interruption {
    Suspend,
    Exit,
}

impl LeaderCommand {
    pub async fn run(&self, mut stop: Stop, mut job_control: JobControl) -> Result<(), RunError> {
        let cannot_start = || RunError::CannotStart(self.job.program.clone());
        find_program(&self.job.program).map_err(|_| cannot_start())?;
        if let Err(error) = reap_if_init() {
            tracing::warn!("orphans will not be reaped: {error}");
        }
        let agent = AgentLink::new(self.agent.clone(), self.patience, self.job.time_to_end());
        let (mut delay, mut failures) = (Duration::ZERO, 0);
        loop {
            let interrupted = Cell::new(None);
            let interruption = async {
                interrupted.set(Some(tokio::select! {
                    biased;
                    _ = stop.requested() => Interruption::Exit,
                    () = job_control.requested() => Interruption::Suspend,
                }));
            };
            let fate = self.once(&agent, delay, interruption).await;
            agent.report_end().await;
            (delay, failures) = match fate? {
                Fate::CannotStart if self.yield_after.is_none() => return Err(cannot_start()),
                Fate::FailedQuickly | Fate::CannotStart => (RESTART_DELAY, failures + 1),
                Fate::Ended => (RESTART_DELAY, 0),
                Fate::Stopped => (Duration::ZERO, 0),
            };
            match interrupted.get() {
                Some(Interruption::Exit) => return Ok(()),
                Some(Interruption::Suspend) => job_control.suspend().await,
                None if self.yield_after.is_some_and(|limit| failures >= limit.get()) => {
                    match agent.yield_lead().await {
                        Ok(stay) => {
                            tracing::warn!(
                                "the command keeps failing, so this host yields the lead for {stay:.0?}"
                            );
                            failures = 0;
                        }
                        Err(error) => tracing::warn!("cannot yield the lead: {error}"),
                    }
                }
                None => {}
            }
        }
    }

    /// Nothing of the command is left when this returns.
    async fn once(
        &self,
        agent: &AgentLink,
        delay: Duration,
        interruption: impl Future<Output = ()>,
    ) -> Result<Fate, RunError> {
        tokio::pin!(interruption);
        let leadership = async {
            sleep(delay).await;
            agent.leadership(self.yield_after.is_some()).await
        };
        let standing = tokio::select! {
            biased;
            () = &mut interruption => return Ok(Fate::Stopped),
            standing = leadership => standing?,
        };
        tracing::info!("the agent leads; starting {:?}", self.job.program);
        let earlier = descendants::list(&[]);
        let (mut keeper, mut orders) = self.start_keeper(&standing)?;

        let is_stopping = Cell::new(false);
        let follow = async {
            tokio::select! {
                why = agent.loss() => tracing::info!("{why}; stopping the command"),
                () = interruption => {}
            }
            is_stopping.set(true);
            agent.deadlines.send_modify(|_| {});
            agent.keep_reminding().await
        };
        let status = tokio::select! {
            status = keeper.exit() => status,
            never = follow => match never {},
            never = self.instruct(&mut orders, agent, &is_stopping) => match never {},
        };
        if let Some(fate) = Fate::of(status) {
            return Ok(fate);
        }
        tracing::warn!("the command's keeper has ended ({status}), so the command is killed");
        let clear_up = async {
            descendants::kill_all(&earlier).await;
            self.job.clean_up(|shell| _ = with_standing(shell, &standing)).await;
        };
        tokio::select! {
            () = clear_up => Ok(Fate::Ended),
            never = agent.keep_reminding() => match never {},
        }
    }

    fn start_keeper(&self, standing: &Standing) -> io::Result<(Child, Sender)> {
        let (reader, writer) = io::pipe()?;
        let mut command = Command::new(own_program()?);
        command.arg0("run-keeper").args(&self.keeper_arguments).process_group(0);
        let keeper = Child::spawn(with_standing(&mut command, standing).stdin(reader))?;
        Ok((keeper, Sender::from_owned_fd(writer.into())?))
    }

    /// Gives the keeper its job, and then each change of the deadlines.
    async fn instruct(
        &self,
        keeper: &mut Sender,
        agent: &AgentLink,
        is_stopping: &Cell<bool>,
    ) -> Infallible {
        let mut deadlines = agent.deadlines.subscribe();
        write_line(keeper, &self.job).await;
        loop {
            let told = *deadlines.borrow_and_update();
            let term_at = if is_stopping.get() { Some(Duration::ZERO) } else { told.term_at };
            write_line(keeper, &Deadlines { term_at, ..told }).await;
            _ = deadlines.changed().await;
        }
    }
}

/// A failure needs no report: the keeper has ended then, and that is noticed.
async fn write_line(keeper: &mut Sender, order: &impl Serialize) {
    let line = serde_json::to_string(order).unwrap_or_default() + "\n";
    _ = keeper.write_all(line.as_bytes()).await;
}

/// On Linux, this name still holds after an upgrade has replaced the file.
fn own_program() -> io::Result<PathBuf> {
    if cfg!(target_os = "linux") { Ok("/proc/self/exe".into()) } else { std::env::current_exe() }
}
