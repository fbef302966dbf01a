//! Dials that are under way.
//!
//! Those for one purpose shake hands side by side but greet in turn, so that the other end never
//! sees two links where one was wanted.
//!
//! A dial that has had no answer in its time is over for the core. But its packets may only be
//! waiting in a queue, so its handshake is kept, and the next dial to that address waits for it too.

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use futures_util::future::{BoxFuture, FutureExt, select_all};
use rollcall_net::{Channel, Connection, Endpoint, HANDSHAKE_TIMEOUT, Key, LinkError, path_of};
use rollcall_pace::Path;
use tokio::sync::Semaphore;

use crate::core::{Dial, Purpose};

/// Once a dial has had an answer, it waits for at least so many times as long to be accepted.
const ROUND_TRIPS: u32 = 6;

/// For so many expected round trips, QUIC repeats a first handshake more often than new ones would.
const ROUND_TRIPS_OF_REPEATS: u32 = 24;

const SILENT_LIMIT: usize = 4096;

/// An address that has not been dialled for this long gets a first handshake again.
const SILENT_MEMORY: Duration = Duration::from_secs(3600);

type Handshake = BoxFuture<'static, Result<Connection, LinkError>>;

pub struct Dials {
    endpoint: Endpoint,
    /// Dials with the operator's key. It uses the same socket, so that it passes every firewall and
    /// NAT that the agent's own links do. It is kept with the id of that key's fleet.
    as_operator: Option<(String, Endpoint)>,
    /// For each purpose, the right to greet. It is closed by the first dial that gets through.
    turns: BTreeMap<Purpose, Arc<Semaphore>>,
    silent: BTreeMap<(Purpose, SocketAddr), Silent>,
    /// When [`Self::tidy`] has work next.
    pub due: Option<Instant>,
}

/// An address that has been dialled, and has not answered since.
struct Silent {
    begun_at: Instant,
    /// No further handshake begins before this.
    next_at: Instant,
    /// The oldest handshake that may still be answered, and when it is given up.
    unfinished: Option<(Handshake, Instant)>,
}

pub struct Dialled {
    purpose: Purpose,
    addr: SocketAddr,
    turn: Arc<Semaphore>,
    outcome: Result<Channel, LinkError>,
    unfinished: Option<(Handshake, Instant)>,
}

impl Dials {
    pub fn new(endpoint: Endpoint) -> Self {
        let (turns, silent) = Default::default();
        Self { endpoint, as_operator: None, turns, silent, due: None }
    }

    /// `on_answer` is told of the path as soon as the other end has proved its key.
    pub fn begin<F: FnOnce(Path) + Send>(
        &mut self,
        dial: Dial,
        operator: Option<&Key>,
        on_answer: F,
        now: Instant,
    ) -> impl Future<Output = Dialled> + use<F> {
        let endpoint = match operator {
            Some(key) => {
                self.as_operator.take_if(|(fleet, _)| *fleet != key.fleet_id());
                let anew = || (key.fleet_id(), self.endpoint.dialling_as(key));
                &self.as_operator.get_or_insert_with(anew).1
            }
            None => &self.endpoint,
        };
        let (endpoint, Dial { purpose, addr, hello, timeout, .. }) = (endpoint.clone(), dial);
        let turn = self.turns.entry(purpose).or_insert_with(|| Arc::new(Semaphore::new(1))).clone();
        let timeout = timeout.max(3 * endpoint.expected_round_trip());
        let mut handshakes = self.handshakes(&endpoint, (purpose, addr), timeout, &turn, now);
        async move {
            let runtime = endpoint.runtime();
            let first_answer = async {
                match handshakes.is_empty() {
                    true => std::future::pending().await,
                    false => select_all(handshakes.iter_mut().map(|(it, _)| it)).await.0,
                }
            };
            let (outcome, unfinished) = match runtime.timeout(timeout, first_answer).await {
                None => (Err(LinkError::NoAnswer), handshakes.into_iter().next()),
                Some(Err(error)) => (Err(error), None),
                Some(Ok(connection)) => {
                    drop(handshakes);
                    let path = path_of(&connection);
                    on_answer(path);
                    let greeting = async {
                        let _turn = turn.acquire().await.map_err(|_| LinkError::Finished)?;
                        endpoint.greet(connection, &hello).await.inspect(|_| turn.close())
                    };
                    let timeout = (2 * timeout).max(ROUND_TRIPS * path.answer_time());
                    let outcome = runtime.timeout(timeout, greeting).await;
                    (outcome.unwrap_or(Err(LinkError::NoAnswer)), None)
                }
            };
            Dialled { purpose, addr, turn, outcome, unfinished }
        }
    }

    /// The handshakes for a dial to wait for, the oldest first, each with its end.
    fn handshakes(
        &mut self,
        endpoint: &Endpoint,
        key @ (purpose, addr): (Purpose, SocketAddr),
        timeout: Duration,
        turn: &Arc<Semaphore>,
        now: Instant,
    ) -> Vec<(Handshake, Instant)> {
        if self.silent.len() >= SILENT_LIMIT {
            self.silent.clear();
        }
        let expected = endpoint.expected_round_trip();
        let before = self.silent.remove(&key);
        let (start, repeating_for, pause) = match &before {
            None => {
                let pause = (ROUND_TRIPS_OF_REPEATS * expected).min(timeout);
                (now, pause.max(timeout / 2), pause)
            }
            // From the second on, the dials themselves are the repeats.
            Some(silent) => (silent.next_at.max(now), Duration::ZERO, 3 * expected),
        };
        let mut silent = before.unwrap_or(Silent { begun_at: now, next_at: now, unfinished: None });
        let mut handshakes = Vec::from_iter(silent.unfinished.take());
        if silent.begun_at <= now && start < now + timeout {
            (silent.begun_at, silent.next_at) = (start, start + pause);
            let (endpoint, turn) = (endpoint.clone(), turn.clone());
            let has_earlier = !handshakes.is_empty();
            let handshake = async move {
                // An earlier handshake that has been answered meanwhile is taken in the same turn.
                if start > now || has_earlier {
                    endpoint.runtime().timer(start + Duration::from_millis(1)).await;
                }
                // While another dial greets, this one is most likely needless.
                drop(turn.acquire().await.map_err(|_| LinkError::Finished)?);
                drop(turn);
                endpoint.connect_repeating_for(addr, purpose.dialled_role(), repeating_for).await
            };
            handshakes.push((handshake.boxed(), start + HANDSHAKE_TIMEOUT));
        }
        self.due = self.due.or(Some(now + SILENT_MEMORY));
        self.silent.insert(key, silent);
        handshakes
    }

    /// A dial that was outrun or called off ends in [`LinkError::Finished`].
    pub fn end(&mut self, dialled: Dialled) -> (Purpose, SocketAddr, Result<Channel, LinkError>) {
        let Dialled { purpose, addr, turn, outcome, unfinished } = dialled;
        if !self.turns.get(&purpose).is_some_and(|current| Arc::ptr_eq(current, &turn)) {
            return (purpose, addr, Err(LinkError::Finished));
        }
        if outcome.is_ok() {
            self.forget(purpose);
        } else if outcome.as_ref().err() != Some(&LinkError::NoAnswer) {
            self.silent.remove(&(purpose, addr));
        } else if let Some((silent, (handshake, end))) =
            self.silent.get_mut(&(purpose, addr)).zip(unfinished)
            && silent.unfinished.is_none()
        {
            silent.unfinished = Some((handshake, end));
            self.due = Some(self.due.map_or(end, |due| due.min(end)));
        }
        // With two holders, this dial and the table, no other dial for the purpose is under way.
        if outcome.is_ok() || Arc::strong_count(&turn) == 2 {
            self.turns.remove(&purpose);
        }
        (purpose, addr, outcome)
    }

    /// There is a link for this purpose, whoever has dialled it, so no answer is awaited any more.
    pub fn forget(&mut self, purpose: Purpose) {
        self.silent.retain(|&(other, _), _| other != purpose);
    }

    /// Ends the handshakes whose time is up, and forgets the addresses that are dialled no more.
    pub fn tidy(&mut self, now: Instant) {
        if self.due.is_some_and(|due| now >= due) {
            self.silent.retain(|_, silent| {
                silent.unfinished.take_if(|(_, end)| now >= *end);
                now < silent.begun_at + SILENT_MEMORY
            });
            self.turns.retain(|_, turn| Arc::strong_count(turn) > 1);
            let end =
                |it: &Silent| it.unfinished.as_ref().map_or(it.begun_at + SILENT_MEMORY, |it| it.1);
            self.due = self.silent.values().map(end).min();
        }
    }

    pub fn cancel_all(&mut self) {
        std::mem::take(&mut self.turns).values().for_each(|turn| turn.close());
        self.silent.clear();
    }

    pub fn count(&self) -> usize {
        self.turns.len()
    }
}
