//! What ends a process that would otherwise run for ever.

use std::io;

use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::Failure;

/// SIGINT and SIGTERM, caught from the moment that this is made.
pub struct Stop([Signal; 2]);

impl Stop {
    pub fn catch() -> Result<Self, Failure> {
        let catch = |kind| signal(kind).map_err(Failure::failed);
        Ok(Self([catch(SignalKind::interrupt())?, catch(SignalKind::terminate())?]))
    }

    pub async fn requested(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }

    /// The outcome of `work`, unless a signal comes first.
    pub async fn unless<T, E: Into<Failure>>(
        &mut self,
        work: impl Future<Output = Result<T, E>>,
    ) -> Result<T, Failure> {
        tokio::select! {
            outcome = work => outcome.map_err(Into::into),
            () = self.requested() => Err(Failure::failed("interrupted")),
        }
    }
}

/// Ends this process with its parent, which holds the other end of stdin.
pub fn end_with_parent() {
    // The kernel's way also ends a process that is frozen. The pipe also covers a parent that
    // died before this line.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL));
    std::thread::spawn(|| {
        _ = io::copy(&mut io::stdin(), &mut io::sink());
        std::process::exit(0);
    });
}
