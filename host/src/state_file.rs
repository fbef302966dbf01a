//! `--state-file`: the standing as JSON, replaced in one step and only when it has changed.

use std::{
    io,
    path::PathBuf,
    time::{Duration, Instant},
};

use rollcall_daemon::Standing;
use rollcall_net::{Throttle, file};
use tokio::{sync::watch, task::spawn_blocking, time::timeout};

const RETRY: Duration = Duration::from_secs(1);

/// Returns once the agent has stopped, and the file says so.
pub async fn follow(path: PathBuf, mut standing: watch::Receiver<Standing>) {
    let (mut written, mut complaints) = (None, Throttle::default());
    loop {
        let latest = standing.borrow_and_update().clone();
        let mut next_try = Duration::MAX;
        if written.as_ref() != Some(&latest) {
            match write(path.clone(), &latest).await {
                Ok(()) => written = Some(latest),
                Err(error) => {
                    next_try = RETRY;
                    if complaints.admit(Instant::now()).is_some() {
                        tracing::warn!("cannot write the state file {path:?}: {error}");
                    }
                }
            }
        }
        if let Ok(Err(_)) = timeout(next_try, standing.changed()).await {
            return;
        }
    }
}

/// On another thread, since an SD card may take seconds and meetings must not wait.
async fn write(path: PathBuf, standing: &Standing) -> io::Result<()> {
    let json = serde_json::to_string(standing)? + "\n";
    spawn_blocking(move || file::replace(&path, json.as_bytes())).await?
}
