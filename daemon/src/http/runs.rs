//! Each `rollcall run` whose command may be running, so that a planned stop can wait for it.

use std::{collections::BTreeMap, time::Duration};

use axum::http::StatusCode;
use rollcall_net::http::Problem;
use tokio::{
    sync::watch,
    time::{Instant, timeout_at},
};

const RUNS_LIMIT: usize = 256;

/// A `run` asks twice a second. One that is silent for this long was killed, and its command too.
const SILENCE_LIMIT: Duration = Duration::from_secs(3);

/// Beyond its grace, for a `run` to hear of the stop and for SIGKILL to take effect.
const MARGIN: Duration = Duration::from_secs(1);

#[derive(Clone, Debug, Default)]
pub struct Runs(watch::Sender<BTreeMap<u64, Run>>);

#[derive(Debug)]
struct Run {
    grace: Duration,
    lapses_at: Instant,
}

impl Runs {
    pub(super) fn note(&self, id: u64, grace: Duration) -> Result<(), Problem> {
        let now = Instant::now();
        let has_room = self.0.send_if_modified(|runs| {
            runs.retain(|&other, run| other != id && run.lapses_at > now);
            let has_room = runs.len() < RUNS_LIMIT;
            runs.extend(has_room.then_some((id, Run { grace, lapses_at: now + SILENCE_LIMIT })));
            has_room
        });
        has_room.then_some(()).ok_or_else(|| {
            let problem = format!("{RUNS_LIMIT} commands are running already");
            Problem::new(StatusCode::TOO_MANY_REQUESTS, problem)
        })
    }

    pub(super) fn forget(&self, id: u64) {
        self.0.send_if_modified(|runs| runs.remove(&id).is_some());
    }

    /// Waits until each has ended its command, fallen silent, or had its grace from now on.
    pub async fn ended(&self) {
        let (start, mut runs) = (Instant::now(), self.0.subscribe());
        let deadline = |run: &Run| run.lapses_at.min(start + run.grace + MARGIN);
        if runs.borrow().values().any(|run| deadline(run) > start) {
            tracing::info!("waiting for the command of each `rollcall run` to end");
        }
        loop {
            let last = runs.borrow_and_update().values().map(deadline).max();
            let Some(last) = last.filter(|&last| last > start) else { return };
            if last <= Instant::now() {
                return tracing::warn!("a `rollcall run` has not said that its command has ended");
            }
            _ = timeout_at(last, runs.changed()).await;
        }
    }
}
