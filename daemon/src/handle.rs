//! The way to a running agent's event loop, for its HTTP routes and for the program that holds it.

use std::{
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use rollcall_api::{Event, Events};
use rollcall_net::{Endpoint, Runtime, lock, message::LeadEnd};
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
    /// None while a plan has the agent crashed or stopped.
    pub endpoint: Arc<Mutex<Option<Endpoint>>>,
    pub inputs: mpsc::Sender<Input>,
    pub standing: watch::Receiver<Standing>,
    pub counts: watch::Receiver<Counts>,
    /// None without a quorum.
    pub term: Option<watch::Receiver<Option<Term>>>,
    pub lease_length: Duration,
    pub users: LeadUsers,
}

impl Handle {
    pub fn endpoint(&self) -> Option<Endpoint> {
        lock(&self.endpoint).clone()
    }

    /// Checks the lease against the clock, since after a pause the event loop may not have had its turn yet.
    pub fn standing(&self) -> Standing {
        let standing = self.standing.borrow().clone();
        if standing.leader && self.lead_left() == Some(Duration::ZERO) {
            return Standing { leader: false, held_back: Some(HeldBack::Lease), ..standing };
        }
        standing
    }

    /// For how long the agent can say `leader` without new grants.
    pub fn lead_left(&self) -> Option<Duration> {
        self.time_left(|term| term.leads_until)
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
        Ok(self.call(move |core, now| core.set_priority(priority, now)).await??)
    }

    pub async fn yield_lead(&self) -> Result<Duration, RequestError> {
        Ok(self.call(Core::yield_lead).await??)
    }

    /// Gives up the lead, and waits until nothing acts on it. Returns for how long the rank can be kept.
    pub async fn step_down_to_leave(&self, keep_rank_for: Option<Duration>) -> Option<Duration> {
        _ = self.call(|core, _| core.withhold_lead(Some(LeadEnd::Stop))).await;
        _ = self.ask(Input::AwaitFreeLead).await;
        let time = keep_rank_for.filter(|time| !time.is_zero())?;
        let outcome = match self.call(Core::bid_farewell).await.ok()? {
            Ok(()) => self.until(Core::farewell_outcome).await.ok()?,
            refusal => refusal,
        };
        outcome.inspect_err(|why| tracing::info!("its rank is not kept: {why}")).ok().map(|()| time)
    }

    pub async fn events(&self, after: u64) -> Result<Events, RequestError> {
        let read = move |core: &mut Core, now| core.journal().report(after, usize::MAX, now);
        let mut record = self.call(read).await?;
        Event::date_all(&mut record.events);
        Ok(record)
    }

    /// The first value that `look` finds after a turn. Dropping the future ends the search.
    pub async fn until<T: Send + 'static>(
        &self,
        look: impl Fn(&Core) -> Option<T> + Send + 'static,
    ) -> Result<T, RequestError> {
        self.ask(|reply| {
            let mut reply = Some(reply);
            Input::Await(Box::new(move |core| {
                if let Some((found, reply)) = look(core).and_then(|it| Some((it, reply.take()?))) {
                    _ = reply.send(found);
                }
                reply.as_ref().is_none_or(oneshot::Sender::is_closed)
            }))
        })
        .await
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
