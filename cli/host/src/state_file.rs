//! `--state-file`: the standing as JSON, replaced in one step and only when it has changed.
//!
//! The disk is touched on other threads alone, since it may hang and meetings must not wait.

use std::{
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use rollcall_daemon::Standing;
use rollcall_net::{Throttle, file};
use tokio::{sync::watch, task::spawn_blocking, time::timeout};

use crate::claim::Claim;

const RETRY: Duration = Duration::from_secs(1);

/// A disk that takes longer is warned of, and holds up no start.
const SLOW: Duration = Duration::from_secs(2);

/// For a thread to get as far as the system call.
const CLEAR_WAIT: Duration = Duration::from_millis(200);

/// Fails if the path is at fault. A disk that is may recover, and keeps no agent from starting.
pub async fn check(path: &Path) -> io::Result<()> {
    use ErrorKind::{QuotaExceeded, ReadOnlyFilesystem, StorageFull};
    let path = path.to_owned();
    let checked = timeout(SLOW, spawn_blocking(move || file::check_replaceable(&path))).await;
    let Ok(Ok(Err(error))) = checked else { return Ok(()) };
    let is_of_disk = matches!(error.kind(), StorageFull | QuotaExceeded | ReadOnlyFilesystem);
    if is_of_disk { Ok(()) } else { Err(error) }
}

/// Returns once the agent has stopped, and the file says so.
pub(crate) async fn follow(
    path: PathBuf,
    mut standing: watch::Receiver<Standing>,
    mut claim: Claim,
) {
    let (mut written, mut complaints) = (None, Throttle::default());
    let mut last_failure = None;
    loop {
        let latest = standing.borrow_and_update().clone();
        if written.as_ref() != Some(&latest) {
            claim.begin(latest.leader);
            let failure = write(&path, &latest).await.err().map(|error| error.to_string());
            claim.end(latest.leader);
            if let Some(why) = &failure {
                if complaints.admit(Instant::now()).is_some() || failure != last_failure {
                    tracing::warn!("cannot write the state file {path:?}: {why}");
                }
            } else if last_failure.is_some() {
                tracing::info!("the state file {path:?} is up to date again");
            }
            written = failure.is_none().then_some(latest);
            last_failure = failure;
        }
        let next_try = if written.is_some() { Duration::MAX } else { RETRY };
        if let Ok(Err(_)) = timeout(next_try, standing.changed()).await {
            return;
        }
    }
}

/// For a process that ends before its last write has. Emptying is one system call, which a disk
/// that comes back may complete without us.
pub(crate) async fn abandon(path: PathBuf) {
    tracing::warn!("the state file {path:?} may be left out of date, as its disk does not answer");
    _ = timeout(CLEAR_WAIT, spawn_blocking(move || file::clear(&path))).await;
}

async fn write(path: &Path, standing: &Standing) -> io::Result<()> {
    let (owned, json) = (path.to_owned(), serde_json::to_string(standing)? + "\n");
    let mut writing = spawn_blocking(move || replace_or_clear(&owned, json.as_bytes()));
    if let Ok(outcome) = timeout(SLOW, &mut writing).await {
        return outcome?;
    }
    tracing::warn!("the state file {path:?} is out of date, as its disk does not answer");
    writing.await?
}

fn replace_or_clear(path: &Path, json: &[u8]) -> io::Result<()> {
    // No standing holds across a crash of the host, so syncing would only delay the next.
    let Err(error) = file::replace_unsynced(path, json) else { return Ok(()) };
    match file::clear(path) {
        // That may have made room.
        Ok(()) => file::replace_unsynced(path, json).map_err(|error| {
            io::Error::other(format!("{error}; it says nothing until that passes"))
        }),
        Err(_) => Err(io::Error::other(format!("{error}; nor empty it, so it is out of date"))),
    }
}
