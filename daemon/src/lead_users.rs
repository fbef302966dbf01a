//! Whatever may still be acting on the lead. A stop, a hand-over and a lease all wait for it.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use rollcall_net::Runtime;
use tokio::sync::watch;

/// Any further runs share one entry, which is not ended by a word from any of them.
const RUNS_LIMIT: usize = 256;

/// A `run` asks twice a second. One that is silent for this long was killed, and its command too.
const SILENCE_LIMIT: Duration = Duration::from_secs(3);

/// A user gets this beyond its grace, to hear of the loss and for SIGKILL to take effect.
const MARGIN: Duration = Duration::from_secs(1);

/// A longer grace is cut to this, since it could not be added to an instant.
const LONGEST_GRACE: Duration = Duration::from_secs(u32::MAX as u64);

/// A shared list of the users. Those who watch it need to be woken only when a user is done.
#[derive(Clone, Debug, Default)]
pub struct LeadUsers {
    users: watch::Sender<Users>,
    last_local: Arc<AtomicU64>,
}

#[derive(Debug, Default)]
pub struct Users {
    /// Each `rollcall run` by its id: its grace, and when it is forgotten if it stays silent.
    runs: BTreeMap<Option<u64>, (Duration, Instant)>,
    /// The graces of the users in this process.
    locals: BTreeMap<u64, Duration>,
}

/// A user in this process, until it is dropped.
#[derive(Debug)]
pub struct LeadUse(LeadUsers, u64);

impl Users {
    /// When the last user is done at the latest, if the lead was lost at `lost_at`.
    pub fn end(&self, lost_at: Instant) -> Option<Instant> {
        let locals = self.locals.values().map(|&grace| lost_at + grace + MARGIN);
        locals.chain(self.end_of_runs(lost_at)).max()
    }

    fn end_of_runs(&self, lost_at: Instant) -> Option<Instant> {
        self.runs.values().map(|&(grace, lapse)| lapse.min(lost_at + grace + MARGIN)).max()
    }
}

impl LeadUsers {
    pub fn watch(&self) -> watch::Receiver<Users> {
        self.users.subscribe()
    }

    pub fn add_local(&self, grace: Duration) -> LeadUse {
        let id = self.last_local.fetch_add(1, Relaxed);
        self.users.send_modify(|users| _ = users.locals.insert(id, grace.min(LONGEST_GRACE)));
        LeadUse(self.clone(), id)
    }

    /// A `run` is kept for as long as the `lease` that it is told of.
    pub fn note_run(&self, id: u64, grace: Duration, lease: Duration, now: Instant) {
        let lapse = now + SILENCE_LIMIT.max(lease);
        self.users.send_if_modified(|Users { runs, .. }| {
            runs.retain(|&other, &mut (_, lapse)| other != Some(id) && lapse > now);
            let own_entry = (runs.len() < RUNS_LIMIT).then_some(id);
            let known = runs.entry(own_entry).or_insert((grace, lapse));
            *known = (known.0.max(grace), known.1.max(lapse));
            false
        });
    }

    pub fn forget_run(&self, id: u64) {
        self.users.send_if_modified(|users| users.runs.remove(&Some(id)).is_some());
    }

    /// Waits until each `run` has ended its command, fallen silent, or had its grace from now on.
    pub async fn runs_ended(&self, runtime: &Runtime) {
        let (start, mut users) = (runtime.now(), self.watch());
        if users.borrow().end_of_runs(start).is_some_and(|end| end > start) {
            tracing::info!("waiting for the command of each `rollcall run` to end");
        }
        loop {
            let last = users.borrow_and_update().end_of_runs(start);
            let Some(last) = last.filter(|&last| last > start) else { return };
            if last <= runtime.now() {
                return tracing::warn!("a `rollcall run` has not said that its command has ended");
            }
            runtime.timeout_at(last, users.changed()).await;
        }
    }
}

impl Drop for LeadUse {
    fn drop(&mut self) {
        self.0.users.send_modify(|users| _ = users.locals.remove(&self.1));
    }
}
