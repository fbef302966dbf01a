//! Commands that a signal cuts short.

use rollcall_host::signals::Stop;

use crate::Failure;

/// The outcome of `work`, unless a signal comes first.
pub async fn unless_stopped<T, E: Into<Failure>>(
    stop: &mut Stop,
    work: impl Future<Output = Result<T, E>>,
) -> Result<T, Failure> {
    tokio::select! {
        outcome = work => outcome.map_err(Into::into),
        () = stop.requested() => Err(Failure::failed("interrupted")),
    }
}
