//! The *keeper*: a process between `run` and its command, which lives as long as anything of that does.
//!
//! It adopts whatever the command leaves behind, and holds the lease's deadlines. So everything ends
//! in time, and `--on-stop` runs, even if `run` is frozen or killed. `run` writes it lines of JSON:
//! the [`Job`], and then [`Deadlines`] again and again. It answers with its exit code.

use std::{
    ffi::OsString,
    future::pending,
    io,
    os::{fd::AsFd, unix::process::CommandExt},
    process::{Command, ExitStatus, Stdio},
    time::Duration,
};

use rustix::{
    process::{Pid, Signal, kill_process, kill_process_group},
    time::{ClockId, clock_gettime},
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use tokio::{
    io::{AsyncBufReadExt, BufReader, Lines},
    net::unix::pipe::Receiver,
    sync::watch,
    time::{Instant, sleep, timeout},
};

use super::descendants;
use crate::{
    children::{self, Child},
    environment::shell,
    process_group::ProcessGroup,
    signals::Stop,
};

/// A command that fails sooner than this has failed *quickly*.
const QUICK: Duration = Duration::from_secs(10);

/// `--on-stop` may take this long, or the grace if that is longer.
const LEAST_ON_STOP_LIMIT: Duration = Duration::from_secs(5);

/// A daemon's first process may end a moment before the second has left their group.
const DETACHING: Duration = Duration::from_millis(100);

#[derive(Debug, Serialize, Deserialize)]
pub struct Job {
    pub program: OsString,
    pub arguments: Vec<OsString>,
    /// Between TERM and KILL.
    pub grace: Duration,
    pub on_stop: Option<String>,
}

/// Times on [`clock`]. None is never.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Deadlines {
    pub term_at: Option<Duration>,
    pub kill_at: Option<Duration>,
}

/// What has come of the command. This is the keeper's exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Stopped = 0,
    Ended = 10,
    FailedQuickly = 11,
    CannotStart = 12,
}

impl Fate {
    /// None if the keeper itself has failed.
    pub fn of(keeper: ExitStatus) -> Option<Self> {
        let all = [Self::Stopped, Self::Ended, Self::FailedQuickly, Self::CannotStart];
        all.into_iter().find(|&fate| keeper.code() == Some(fate as i32))
    }
}

/// Unlike an `Instant`, this means the same in another process.
pub fn clock() -> Duration {
    clock_gettime(ClockId::Monotonic).try_into().unwrap_or_default()
}

impl Job {
    /// How long it takes at most from TERM until all is over.
    pub(super) fn time_to_end(&self) -> Duration {
        let on_stop = self.on_stop.as_ref().map(|_| self.on_stop_limit());
        self.grace.saturating_add(on_stop.unwrap_or_default())
    }

    fn on_stop_limit(&self) -> Duration {
        self.grace.max(LEAST_ON_STOP_LIMIT)
    }

    /// `prepare` is given the shell before it starts.
    pub(super) async fn clean_up(&self, prepare: impl FnOnce(&mut Command)) {
        let Some(script) = &self.on_stop else { return };
        let (mut command, limit) = (shell(script), self.on_stop_limit());
        prepare(&mut command);
        let outcome = match ProcessGroup::spawn(&mut command) {
            Ok(group) => group.finish(limit, &format!("its limit of {limit:?}")).await,
            Err(error) => Err(format!("cannot start sh: {error}")),
        };
        if let Err(why) = outcome {
            tracing::warn!("--on-stop failed: {why}");
        }
    }
}

/// The keeper's whole life. Returns its exit code.
pub async fn keep() -> io::Result<u8> {
    // A supervisor may signal every process of a service. It is for `run` to say when to stop.
    let _caught = Stop::catch()?;
    // So that `killall rollcall` leaves somebody to clear up.
    #[cfg(target_os = "linux")]
    let _ = nix::sys::prctl::set_name(c"run-keeper");
    let stdin = Receiver::from_owned_fd(io::stdin().as_fd().try_clone_to_owned()?)?;
    let mut lines = BufReader::new(stdin).lines();
    let (Some(job), Some(first)) = (read::<Job>(&mut lines).await, read(&mut lines).await) else {
        return Ok(Fate::Stopped as u8);
    };
    let (latest, deadlines) = watch::channel(first);
    tokio::spawn(async move {
        while let Some(next) = read(&mut lines).await {
            latest.send_replace(next);
        }
        // `run` is dead, and the agent will soon stop waiting for its command.
        latest.send_replace(Deadlines {
            term_at: Some(Duration::ZERO),
            kill_at: Some(Duration::ZERO),
        });
    });
    Ok(supervise(&job, deadlines).await as u8)
}

async fn read<T: DeserializeOwned>(lines: &mut Lines<BufReader<Receiver>>) -> Option<T> {
    serde_json::from_str(&lines.next_line().await.ok()??).ok()
}

async fn supervise(job: &Job, mut deadlines: watch::Receiver<Deadlines>) -> Fate {
    if deadlines.borrow().term_at.is_some_and(|at| at <= clock()) {
        return Fate::Stopped;
    }
    let mut command = Command::new(&job.program);
    command.args(&job.arguments).stdin(Stdio::null()).process_group(0);
    let mut child = match Child::spawn(&mut command) {
        Ok(child) => child,
        Err(error) => {
            tracing::error!("cannot start {:?}: {error}", job.program);
            return Fate::CannotStart;
        }
    };
    let fate = tokio::select! {
        biased;
        () = reach(&mut deadlines, |it| it.term_at) => Fate::Stopped,
        fate = run_its_course(&mut child) => fate,
    };
    if fate == Fate::Stopped && deadlines.borrow().term_at != Some(Duration::ZERO) {
        tracing::info!("the agent has not told of a renewed lease in time; stopping the command");
    }
    end_all(child.id, job.grace, &mut deadlines).await;
    job.clean_up(|_| {}).await;
    fate
}

async fn run_its_course(child: &mut Child) -> Fate {
    let start = Instant::now();
    let status = child.exit().await;
    if status.success()
        && timeout(DETACHING, children::all_gone()).await.is_err()
        && descendants::list(&[]).iter().any(|left| left.group != child.id)
    {
        tracing::info!("the command has left a daemon, and runs for as long as that does");
        children::all_gone().await;
    }
    tracing::warn!("the command ended ({status}), and will be started again");
    if !status.success() && start.elapsed() < QUICK { Fate::FailedQuickly } else { Fate::Ended }
}

/// Sends TERM, and KILL to whatever is left after the `grace` or at its deadline.
async fn end_all(group: Pid, grace: Duration, deadlines: &mut watch::Receiver<Deadlines>) {
    if children::are_all_gone() {
        return;
    }
    // A suspended process would not see the TERM.
    let signals = [Signal::TERM, Signal::CONT];
    // Listed first, so that whatever the command starts to clear up with is left alone.
    let escaped = Vec::from_iter(descendants::list(&[]).into_iter().filter(|it| it.group != group));
    for signal in signals {
        _ = kill_process_group(group, signal);
        escaped.iter().for_each(|process| _ = kill_process(process.id, signal));
    }
    let is_lease_over = tokio::select! {
        biased;
        () = children::all_gone() => return,
        () = reach(deadlines, |it| it.kill_at) => true,
        () = sleep(grace) => false,
    };
    _ = kill_process_group(group, Signal::KILL);
    descendants::kill_all(&[]).await;
    if is_lease_over && deadlines.has_changed().is_ok() {
        tracing::warn!("the agent's lease is ending, so the command is killed");
    }
}

/// Waits for one of the deadlines, which may move meanwhile.
async fn reach(
    deadlines: &mut watch::Receiver<Deadlines>,
    which: fn(Deadlines) -> Option<Duration>,
) {
    loop {
        let left = which(*deadlines.borrow_and_update()).map(|at| at.saturating_sub(clock()));
        let time_is_up = async {
            match left {
                Some(left) => sleep(left).await,
                None => pending().await,
            }
        };
        tokio::select! {
            biased;
            Ok(()) = deadlines.changed() => {}
            () = time_is_up => return,
        }
    }
}
