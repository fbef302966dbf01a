//! Lets a request run code inside the event loop that owns the fleet, which so needs no lock.

use std::time::Instant;

use tokio::sync::{mpsc, oneshot};

use crate::{ApiError, Fleet};

const QUEUE_LIMIT: usize = 64;

/// Run after every turn of the loop, until it says that it is over.
pub struct Errand(Box<Attempt>);

type Attempt = dyn FnMut(&mut dyn Fleet, Instant) -> bool + Send;

/// The requests' end.
#[derive(Clone, Debug)]
pub struct Handle(mpsc::Sender<Errand>);

/// The loop's end. At most one errand waits per request, and requests are bounded.
pub struct Errands {
    arriving: mpsc::Receiver<Errand>,
    waiting: Vec<Errand>,
}

impl Handle {
    pub(crate) async fn once<T: Send + 'static>(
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
        let errand = Errand(Box::new(move |fleet, now| {
            let Some(asker) = reply.take().filter(|asker| !asker.is_closed()) else { return true };
            match look(fleet, now) {
                Some(value) => _ = asker.send(value),
                None => reply = Some(asker),
            }
            reply.is_none()
        }));
        self.0.send(errand).await.map_err(|_| ApiError::ShuttingDown)?;
        found.await.map_err(|_| ApiError::ShuttingDown)
    }
}

impl Errands {
    pub fn new() -> (Self, Handle) {
        let (handle, arriving) = mpsc::channel(QUEUE_LIMIT);
        (Self { arriving, waiting: Vec::new() }, Handle(handle))
    }

    /// Returns when there is a new errand to [`Self::run`]. Safe to cancel.
    pub async fn arrival(&mut self) {
        match self.arriving.recv().await {
            Some(errand) => self.waiting.push(errand),
            None => std::future::pending().await,
        }
    }

    pub fn run(&mut self, fleet: &mut dyn Fleet, now: Instant) {
        self.waiting.retain_mut(|Errand(attempt)| !attempt(fleet, now));
    }
}
