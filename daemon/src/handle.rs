//! The way to a running agent's event loop, for its HTTP routes and for the program that holds it.

use std::time::{Duration, Instant};

use rollcall_net::Runtime;
use tokio::sync::{mpsc, oneshot, watch};

use crate::{
    HeldBack, Members, RequestError, Standing,
    core::{Core, Counts, Term},
    event_loop::Input,
    lead_users::LeadUsers,
};

#[derive(Clone, Debug)]
pub struct Handle {
    pub runtime: Runtime,
    pub inputs: mpsc::Sender<Input>,
    pub standing: watch::Receiver<Standing>,
    pub counts: watch::Receiver<Counts>,
    /// None without a quorum.
    pub term: Option<watch::Receiver<Option<Term>>>,
    pub users: LeadUsers,
}

impl Handle {
    /// Checks the lease against the clock, since after a pause the event loop may not have had its turn yet.
    pub fn standing(&self) -> Standing {
        let standing = self.standing.borrow().clone();
        if standing.leader && self.time_left(|term| term.leads_until) == Some(Duration::ZERO) {
            return Standing { leader: false, held_back: Some(HeldBack::Lease), ..standing };
        }
        standing
    }

    pub fn lease_left(&self) -> Option<Duration> {
        self.time_left(|term| term.ends_at)
    }

    fn time_left(&self, end: fn(Term) -> Instant) -> Option<Duration> {
        let term = *self.term.as_ref()?.borrow();
        let now = self.runtime.now_with_suspends();
        Some(term.map_or(Duration::ZERO, |term| end(term).saturating_duration_since(now)))
    }

    /// Waits for as long as the members have the version `seen`.
    pub async fn members(&self, seen: Option<u32>) -> Result<Members, RequestError> {
        Ok(self.ask(|reply| Input::Members(seen, reply)).await??)
    }

    pub async fn set_priority(&self, priority: u8) -> Result<(), RequestError> {
        Ok(self.call(move |core, _| core.set_priority(priority)).await??)
    }

    /// Runs `work` inside the event loop.
    pub async fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Core, Instant) -> T + Send + 'static,
    ) -> Result<T, RequestError> {
        self.ask(|reply| Input::Call(Box::new(|core, now| _ = reply.send(work(core, now))))).await
    }

    pub async fn ask<T>(
        &self,
        question: impl FnOnce(oneshot::Sender<T>) -> Input,
    ) -> Result<T, RequestError> {
        let (reply, answer) = oneshot::channel();
        self.inputs.send(question(reply)).await.map_err(|_| RequestError::Stopped)?;
        answer.await.map_err(|_| RequestError::Stopped)
    }
}
