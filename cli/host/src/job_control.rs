//! Ctrl-Z and its kin, put off until the process has given up the lead.

use std::{
    future::poll_fn,
    io,
    task::{Context, Poll, Waker},
    time::Duration,
};

use nix::sys::signal::{Signal, raise};
use tokio::{signal::unix, time::timeout};

use crate::{
    signals::{catch, is_ignored},
    stderr,
};

/// No SIGCONT comes if the process was never suspended, as a container's first cannot be.
const CONT_DELIVERY: Duration = Duration::from_millis(100);

/// SIGTSTP, SIGTTIN and SIGTTOU, caught from the moment that this is made.
pub struct JobControl {
    requests: Vec<unix::Signal>,
    resume: unix::Signal,
}

impl JobControl {
    pub fn catch() -> io::Result<Self> {
        let signals = [Signal::SIGTSTP, Signal::SIGTTIN, Signal::SIGTTOU].into_iter();
        let requests = signals.filter(|&signal| !is_ignored(signal)).map(catch);
        Ok(Self { requests: requests.collect::<Result<_, _>>()?, resume: catch(Signal::SIGCONT)? })
    }

    /// Waits until the process is asked to suspend itself. Safe to cancel.
    pub(crate) async fn requested(&mut self) {
        poll_fn(|context| {
            // Which of two came first is not known, and running on is the safer mistake.
            while self.resume.poll_recv(context) == Poll::Ready(Some(())) {
                self.forget_requests();
            }
            let is_asked = self.requests.iter_mut().any(|it| it.poll_recv(context).is_ready());
            if is_asked { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }

    /// Waits until the request is taken back. Safe to cancel.
    pub(crate) async fn resumed(&mut self) {
        self.resume.recv().await;
        self.forget_requests();
    }

    /// Suspends the whole process until SIGCONT, unless that has come since the request.
    pub(crate) async fn suspend(&mut self) {
        tracing::info!("suspended by job control");
        stderr::flush();
        if timeout(Duration::from_millis(1), self.resumed()).await.is_err() {
            _ = raise(Signal::SIGSTOP);
            _ = timeout(CONT_DELIVERY, self.resumed()).await;
        }
        tracing::info!("resumed");
    }

    fn forget_requests(&mut self) {
        for request in &mut self.requests {
            _ = request.poll_recv(&mut Context::from_waker(Waker::noop()));
        }
    }
}
