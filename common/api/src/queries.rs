//! Lets a request run code inside the event loop that owns the fleet, which so needs no lock.

use std::{
    sync::{Arc, Mutex},
    time::Instant,
};

use rollcall_net::{Key, lock};
use tokio::sync::{mpsc, oneshot};

use crate::{ApiError, Fleet};

const QUEUE_LIMIT: usize = 64;

/// Run after every turn of the loop, until it says that it is over.
type Query = Box<dyn FnMut(&mut dyn Fleet, Instant) -> bool + Send>;

/// The requests' end.
#[derive(Clone, Debug)]
pub struct Handle {
    queries: mpsc::Sender<Query>,
    operator: Arc<Mutex<Option<Key>>>,
}

/// The loop's end. At most one query waits per request, and requests are bounded.
pub struct Queries {
    arriving: mpsc::Receiver<Query>,
    waiting: Vec<Query>,
    operator: Arc<Mutex<Option<Key>>>,
}

impl Handle {
    pub fn act_for(&self, operator: Key) {
        *lock(&self.operator) = Some(operator);
    }

    pub async fn once<T: Send + 'static>(
        &self,
        act: impl FnOnce(&mut dyn Fleet, Instant) -> T + Send + 'static,
    ) -> Result<T, ApiError> {
        let mut act = Some(act);
        self.until(move |fleet, now| act.take().map(|act| act(fleet, now))).await
    }

    /// The first value that `look` finds. Dropping the future ends the search.
    pub(crate) async fn until<T: Send + 'static>(
        &self,
        mut look: impl FnMut(&mut dyn Fleet, Instant) -> Option<T> + Send + 'static,
    ) -> Result<T, ApiError> {
        let (reply, found) = oneshot::channel();
        let mut reply = Some(reply);
        let query: Query = Box::new(move |fleet, now| {
            let Some(asker) = reply.take().filter(|asker| !asker.is_closed()) else { return true };
            match look(fleet, now) {
                Some(value) => _ = asker.send(value),
                None => reply = Some(asker),
            }
            reply.is_none()
        });
        self.queries.send(query).await.map_err(|_| ApiError::ShuttingDown)?;
        found.await.map_err(|_| ApiError::ShuttingDown)
    }
}

impl Queries {
    pub fn new() -> (Self, Handle) {
        let ((queries, arriving), operator) = (mpsc::channel(QUEUE_LIMIT), Arc::default());
        let handle = Handle { queries, operator: Arc::clone(&operator) };
        (Self { arriving, waiting: Vec::new(), operator }, handle)
    }

    /// The operator's key that a request has shown last. While keys are changed, there are two.
    pub fn operator(&self) -> Option<Key> {
        lock(&self.operator).clone()
    }

    pub fn are_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Returns when there is a new query to [`Self::run`]. Safe to cancel.
    pub async fn arrival(&mut self) {
        match self.arriving.recv().await {
            Some(query) => self.waiting.push(query),
            None => std::future::pending().await,
        }
    }

    /// For a process that has no fleet to show.
    pub fn refuse(&mut self) {
        self.waiting.clear();
    }

    pub fn run(&mut self, fleet: &mut dyn Fleet, now: Instant) {
        self.waiting.retain_mut(|query| !query(fleet, now));
    }
}
