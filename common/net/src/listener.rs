//! Accepts connections and reads their greetings, with a bound on the handshakes in progress.

use std::{
    net::SocketAddr,
    sync::{Arc, Mutex, atomic::Ordering::Relaxed},
};

use futures_util::{StreamExt, stream::FuturesUnordered};
use quinn::Incoming;
use rollcall_pace::Path;
use tokio::sync::mpsc;

use crate::{
    Channel, Closing, Endpoint, LinkError, LinkId, Revision, Runtime, Throttle,
    address::canonical,
    channel::EMPTY_FRAME,
    handshakes::{HANDSHAKE_TIMEOUT, PENDING_HANDSHAKES_LIMIT},
    lock,
    message::Hello,
    tls, transport,
};

/// A caller that holds the right key for its greeting, and waits for an answer.
#[derive(Debug)]
pub struct Greeting {
    pub hello: Hello,
    channel: Channel,
    refusals: Arc<Mutex<Throttle>>,
}

/// The refusal for a caller that is looking for another process than this one.
pub const WRONG_AGENT: &str = "another agent lives at this address";

impl Greeting {
    /// The id that the link will have if this caller is accepted.
    pub fn link_id(&self) -> LinkId {
        self.channel.id
    }

    pub fn revision(&self) -> Revision {
        Revision::of(&self.channel.connection)
    }

    pub fn path(&self) -> Path {
        transport::path_of(&self.channel.connection)
    }

    pub fn remote_addr(&self) -> SocketAddr {
        canonical(self.channel.connection.remote_address())
    }

    /// Sends nothing yet: the caller is told that it is accepted once a link starts on the channel.
    pub fn accept(self) -> Channel {
        Channel { owes_acceptance: true, ..self.channel }
    }

    /// The caller wants an earlier run of this agent, as every peer does just after a restart.
    pub fn turn_away(self) {
        self.channel.connection.close(Closing::Refused.into(), WRONG_AGENT.as_bytes());
        tracing::debug!(from = %self.remote_addr(), "a caller looks for another run");
    }

    pub fn refuse(self, reason: &str) {
        self.channel.connection.close(Closing::Refused.into(), reason.as_bytes());
        let error = LinkError::Refused(reason.into());
        log_refusal(&self.refusals, &self.channel.runtime, self.remote_addr(), &error);
    }
}

impl Endpoint {
    /// Sends `events` the greeting of each caller, until the endpoint closes.
    pub async fn listen<Event>(
        self,
        connections_limit: impl Fn() -> usize,
        events: mpsc::Sender<Event>,
        wrap: impl Fn(Greeting) -> Event,
    ) {
        let mut handshakes = FuturesUnordered::new();
        loop {
            self.callers.store(handshakes.len(), Relaxed);
            tokio::select! {
                biased;
                Some((from, outcome)) = handshakes.next() => match outcome {
                    Some(Ok(Some(greeting))) => {
                        self.callers.store(handshakes.len(), Relaxed);
                        _ = events.send(wrap(greeting)).await;
                    }
                    // A caller that only checked, that was refused, or that has given up.
                    None | Some(Ok(None) | Err(LinkError::Lost(_) | LinkError::Left(_) | LinkError::Reset)) => {}
                    Some(Err(error)) => log_refusal(&self.refusals, &self.runtime, from, &error),
                },
                incoming = self.quic.accept() => {
                    let Some(incoming) = incoming else { return };
                    let from = canonical(incoming.remote_address());
                    if handshakes.len() >= PENDING_HANDSHAKES_LIMIT
                        || self.quic.open_connections() >= connections_limit()
                    {
                        incoming.refuse();
                        log_refusal(&self.refusals, &self.runtime, from, &LinkError::Full);
                    } else if handshakes.len() >= PENDING_HANDSHAKES_LIMIT / 2
                        && !incoming.remote_address_validated()
                    {
                        // The remaining places go to callers who prove their address.
                        _ = incoming.retry();
                    } else {
                        // The fuller the places, the sooner a caller that says nothing loses its own.
                        let timeout = HANDSHAKE_TIMEOUT / (1 + handshakes.len() as u32 / 16).min(6);
                        let greeting = self.runtime.timeout(timeout, self.hear(incoming));
                        handshakes.push(async move { (from, greeting.await) });
                    }
                }
            }
        }
    }

    async fn hear(&self, incoming: Incoming) -> Result<Option<Greeting>, LinkError> {
        let mut server = self.server.clone();
        server.transport_config(transport::config(self.expected_round_trip()));
        let connection = incoming.accept_with(Arc::new(server))?.await?;
        let role = tls::peer_role(&self.keys, &connection).ok_or(LinkError::OtherFleet)?;
        lock(&self.socket.handshakes).note(transport::path_of(&connection).round_trip);
        let (mut channel, hello) =
            Channel::hear(connection, self.accepted_version, self.runtime.clone()).await?;
        if hello == Hello::Check {
            channel.send.write_all(&EMPTY_FRAME).await?;
            channel.connection.closed().await;
            return Ok(None);
        }
        let (needed, refusal) = hello.needs();
        let greeting = Greeting { hello, channel, refusals: self.refusals.clone() };
        if role != needed {
            greeting.refuse(refusal);
            return Ok(None);
        }
        Ok(Some(greeting))
    }
}

fn log_refusal(refusals: &Mutex<Throttle>, runtime: &Runtime, from: SocketAddr, why: &LinkError) {
    if let Some(suppressed) = lock(refusals).admit(runtime.now()) {
        tracing::warn!(%from, suppressed, "refused a caller: {why}");
    }
}
