//! The one place that waits for child processes: those that we start, and the orphans they leave.
//!
//! It takes every child's exit status, so a process that uses it starts none in another way.

use std::{
    io,
    os::unix::process::ExitStatusExt,
    process::{ChildStdin, Command, ExitStatus},
    sync::Mutex,
};

use rollcall_net::lock;
use rustix::{
    io::Errno,
    process::{
        Pid, Signal, WaitId, WaitIdOptions, WaitOptions, getpid, kill_process, wait, waitid,
    },
};
use tokio::{
    signal::unix::{SignalKind, signal},
    sync::{Notify, watch},
};

static CHILDREN: Mutex<Children> = Mutex::new(Children { running: Vec::new(), has_reaper: false });

static REAPED: Notify = Notify::const_new();

struct Children {
    running: Vec<(Pid, watch::Sender<Option<ExitStatus>>)>,
    has_reaper: bool,
}

pub(crate) struct Child {
    pub id: Pid,
    status: watch::Receiver<Option<ExitStatus>>,
    /// If it is a pipe, it stays open for as long as this lives.
    pub stdin: Option<ChildStdin>,
}

impl Child {
    pub fn spawn(command: &mut Command) -> io::Result<Self> {
        start_reaper()?;
        // Locked first, so that the child is listed before it can be reaped.
        let mut children = lock(&CHILDREN);
        #[allow(clippy::zombie_processes, reason = "the reaper waits for it")]
        let mut child = command.spawn()?;
        let (id, (sender, status)) = (Pid::from_child(&child), watch::channel(None));
        children.running.push((id, sender));
        Ok(Self { id, status, stdin: child.stdin.take() })
    }

    /// Safe to cancel.
    pub async fn exit(&mut self) -> ExitStatus {
        let status = self.status.wait_for(Option::is_some).await;
        status.ok().and_then(|status| *status).unwrap_or_default()
    }

    pub fn kill(&self) {
        // Once it is reaped, the id may be another's.
        if self.status.borrow().is_none() {
            _ = kill_process(self.id, Signal::KILL);
        }
    }
}

/// Whether this process has no child. As it adopts its orphans, it then has no descendant at all.
pub(crate) fn are_all_gone() -> bool {
    let look = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
    waitid(WaitId::All, look).is_err_and(|error| error == Errno::CHILD)
}

/// Safe to cancel.
pub(crate) async fn all_gone() {
    loop {
        let reaped = REAPED.notified();
        if are_all_gone() {
            return;
        }
        reaped.await;
    }
}

/// A container's first process inherits every orphan in it, even if it starts nothing itself.
pub fn reap_if_init() -> io::Result<()> {
    if getpid().is_init() { start_reaper() } else { Ok(()) }
}

fn start_reaper() -> io::Result<()> {
    let mut children = lock(&CHILDREN);
    if children.has_reaper {
        return Ok(());
    }
    let mut deaths = signal(SignalKind::child())?;
    // So that no orphan of ours stays a zombie where init reaps nothing.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_child_subreaper(Some(getpid()));
    tokio::spawn(async move {
        reap();
        while deaths.recv().await.is_some() {
            reap();
        }
    });
    children.has_reaper = true;
    Ok(())
}

fn reap() {
    let running = &mut lock(&CHILDREN).running;
    while let Ok(Some((pid, status))) = wait(WaitOptions::NOHANG | WaitOptions::UNTRACED) {
        let Some(at) = running.iter().position(|(id, _)| *id == pid) else { continue };
        if let Some(signal) = status.stopping_signal() {
            let pid = pid.as_raw_pid();
            tracing::warn!(pid, signal, "a command is suspended; does it use the terminal?");
        } else {
            running.swap_remove(at).1.send_replace(Some(ExitStatus::from_raw(status.as_raw())));
        }
    }
    REAPED.notify_waiters();
}
