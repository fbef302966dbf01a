//! What ends a process that would otherwise run for ever.

use std::{fs, io, process, thread};

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use tokio::signal::unix::{self, SignalKind};

use crate::stderr;

/// SIGINT, SIGTERM, SIGQUIT and SIGHUP, caught from the moment that this is made.
pub struct Stop {
    orders: [unix::Signal; 3],
    /// None under `nohup`.
    hangup: Option<unix::Signal>,
}

impl Stop {
    pub fn catch() -> io::Result<Self> {
        // The handler stays, so a write past `ulimit -f` fails as on a full disk and kills nothing.
        drop(catch(Signal::SIGXFSZ)?);
        Ok(Self {
            orders: [catch(Signal::SIGINT)?, catch(Signal::SIGTERM)?, catch(Signal::SIGQUIT)?],
            hangup: (!is_ignored(Signal::SIGHUP)).then(|| catch(Signal::SIGHUP)).transpose()?,
        })
    }

    /// Returns the signal's name.
    pub async fn requested(&mut self) -> &'static str {
        tokio::select! {
            biased;
            name = any_of(&mut self.orders) => name,
            Some(()) = async { self.hangup.as_mut()?.recv().await } => "SIGHUP",
        }
    }

    /// A further signal, which asks for haste. SIGHUP is none: a closing terminal sends it twice.
    pub(crate) async fn repeated(&mut self) {
        any_of(&mut self.orders).await;
    }

    /// As [`end_with_parent`], but by a request to stop, for a process that has to clear up.
    pub fn request_with_parent(&self) {
        let signal = if self.hangup.is_some() { Signal::SIGHUP } else { Signal::SIGTERM };
        watch_parent(signal, move || _ = kill(Pid::this(), signal));
    }
}

/// Ends this process with its parent, which holds the other end of stdin.
pub fn end_with_parent() {
    // SIGKILL also ends a process that is frozen.
    watch_parent(Signal::SIGKILL, || {
        stderr::flush();
        process::exit(0);
    });
}

/// The pipe also covers a parent that died before this call.
fn watch_parent(on_death: Signal, on_closed_stdin: impl FnOnce() + Send + 'static) {
    #[cfg(target_os = "linux")]
    let _ = nix::sys::prctl::set_pdeathsig(on_death);
    thread::spawn(|| {
        _ = io::copy(&mut io::stdin(), &mut io::sink());
        on_closed_stdin();
    });
}

async fn any_of([interrupt, terminate, quit]: &mut [unix::Signal; 3]) -> &'static str {
    tokio::select! {
        _ = interrupt.recv() => "SIGINT",
        _ = terminate.recv() => "SIGTERM",
        _ = quit.recv() => "SIGQUIT",
    }
}

pub(crate) fn catch(signal: Signal) -> io::Result<unix::Signal> {
    unix::signal(SignalKind::from_raw(signal as i32))
}

/// Asks `/proc`, as `sigaction` takes `unsafe`. Without it, nothing counts as ignored.
pub(crate) fn is_ignored(signal: Signal) -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|hex| u128::from_str_radix(hex.trim(), 16).ok());
    mask.is_some_and(|mask| mask & (1 << (signal as i32 - 1)) != 0)
}
