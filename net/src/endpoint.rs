//! A process's one QUIC endpoint, which both dials and listens.

use std::{
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use quinn::{ClientConfig, Connection, EndpointConfig, Incoming, ServerConfig, TokioRuntime};
use tokio::{sync::mpsc, task::JoinSet, time::timeout};

use crate::{
    BindError, Channel, Closing, Impairment, Key, LinkError, Role, Throttle, WIRE_VERSION,
    address::canonical, message::Hello, socket::Socket, tls, transport,
};

const PENDING_HANDSHAKES_LIMIT: usize = 256;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

/// Time for the farewell to leave the socket, and to be repeated if a peer missed it.
const FAREWELL: Duration = Duration::from_millis(100);

#[derive(Clone, Debug)]
pub struct Endpoint {
    quic: quinn::Endpoint,
    socket: Arc<Socket>,
    key: Arc<Key>,
    addr: SocketAddr,
    accepted_version: u16,
}

/// A caller whose greeting has been accepted.
#[derive(Debug)]
pub struct Greeted<T> {
    pub caller: T,
    pub channel: Channel,
}

impl Endpoint {
    pub fn bind(addr: SocketAddr, key: &Key) -> Result<Self, BindError> {
        let failed = |cause| BindError { addr, flag: "--listen", cause };
        let (server_tls, client_tls) = tls::configs(key);
        let mut server = ServerConfig::with_crypto(Arc::new(server_tls));
        server
            .transport_config(transport::config())
            .max_incoming(PENDING_HANDSHAKES_LIMIT)
            .incoming_buffer_size(16 << 10);
        let mut client = ClientConfig::new(Arc::new(client_tls));
        client.transport_config(transport::config());

        let socket = Arc::new(Socket::bind(addr).map_err(failed)?);
        let mut quic = quinn::Endpoint::new_with_abstract_socket(
            EndpointConfig::default(),
            Some(server),
            socket.clone(),
            Arc::new(TokioRuntime),
        )
        .map_err(failed)?;
        quic.set_default_client_config(client);
        let addr = quic.local_addr().map_err(failed)?;
        Ok(Self { quic, socket, key: Arc::new(key.clone()), addr, accepted_version: WIRE_VERSION })
    }

    /// Listens as a rollcall of another wire version would, so that a mismatch can be tested.
    #[doc(hidden)]
    pub fn accepting_version(self, accepted_version: u16) -> Self {
        Self { accepted_version, ..self }
    }

    pub fn addr(&self) -> SocketAddr {
        self.addr
    }

    /// UDP payload since the start.
    pub fn sent_bytes(&self) -> u64 {
        self.socket.sent_bytes()
    }

    pub fn connections(&self) -> usize {
        self.quic.open_connections()
    }

    pub fn impair(&self, impairment: Impairment) {
        self.socket.impair(impairment);
    }

    /// Those of a name's `addrs` that this endpoint's socket can send to, or all if it can to none.
    pub fn dialable(&self, mut addrs: Vec<SocketAddr>) -> Vec<SocketAddr> {
        let is_dual_stack = self.addr.is_ipv6() && self.addr.ip().is_unspecified();
        let fits = |addr: &SocketAddr| is_dual_stack || addr.is_ipv4() == self.addr.is_ipv4();
        if addrs.iter().any(fits) {
            addrs.retain(fits);
        }
        addrs
    }

    /// Shakes hands with whoever is at `addr`, and checks that it holds the key of `needed`.
    pub async fn connect(&self, addr: SocketAddr, needed: Role) -> Result<Connection, LinkError> {
        // TLS wants a name; ours is never checked, since the key is.
        let connecting = self.quic.connect(addr, "rollcall");
        let connecting = connecting.map_err(|error| LinkError::Lost(error.to_string()))?;
        let connection = within(HANDSHAKE_TIMEOUT, async { Ok(connecting.await?) }).await?;
        match tls::peer_role(&self.key, &connection).ok_or(LinkError::OtherFleet)? {
            found if found == needed => Ok(connection),
            found => Err(LinkError::WrongRole { found, needed }),
        }
    }

    /// Makes the greeting on a connection from [`Self::connect`].
    pub async fn greet(connection: Connection, hello: &Hello) -> Result<Channel, LinkError> {
        within(HANDSHAKE_TIMEOUT, Channel::open(connection, hello)).await
    }

    /// Listens until the endpoint closes. `screen` says who a greeting is from, or why it is
    /// refused; those accepted go to `events`.
    pub async fn listen<T: Send + 'static, Event>(
        self,
        connections_limit: usize,
        screen: impl Fn(Hello) -> Result<T, String> + Clone + Send + 'static,
        events: mpsc::Sender<Event>,
        wrap: impl Fn(Greeted<T>) -> Event,
    ) {
        let mut handshakes = JoinSet::new();
        let mut refusals = Throttle::default();
        let mut log_refusal = |from: SocketAddr, error: LinkError| {
            if let Some(suppressed) = refusals.admit(Instant::now()) {
                tracing::warn!(%from, suppressed, "refused a caller: {error}");
            }
        };
        loop {
            tokio::select! {
                incoming = self.quic.accept() => {
                    let Some(incoming) = incoming else { return };
                    let from = canonical(incoming.remote_address());
                    if handshakes.len() >= PENDING_HANDSHAKES_LIMIT
                        || self.quic.open_connections() >= connections_limit
                    {
                        incoming.refuse();
                        log_refusal(from, LinkError::Full);
                    } else if handshakes.len() >= PENDING_HANDSHAKES_LIMIT / 2
                        && !incoming.remote_address_validated()
                    {
                        // The remaining places go to callers who prove their address.
                        _ = incoming.retry();
                    } else {
                        let (key, version) = (self.key.clone(), self.accepted_version);
                        let welcome = welcome(key, version, incoming, screen.clone());
                        handshakes.spawn(async move {
                            (from, within(HANDSHAKE_TIMEOUT, welcome).await)
                        });
                    }
                }
                Some(Ok((from, result))) = handshakes.join_next() => match result {
                    Ok(Some(greeted)) => _ = events.send(wrap(greeted)).await,
                    // A caller that only checked, or that has given up.
                    Ok(None) | Err(LinkError::NoAnswer | LinkError::Lost(_) | LinkError::Left) => {}
                    Err(error) => log_refusal(from, error),
                },
            }
        }
    }

    /// Tells every peer that this process is going.
    pub async fn leave(&self) {
        self.quic.close(Closing::Leaving.into(), b"");
        _ = timeout(FAREWELL, self.quic.wait_idle()).await;
    }
}

async fn welcome<T>(
    key: Arc<Key>,
    version: u16,
    incoming: Incoming,
    screen: impl Fn(Hello) -> Result<T, String>,
) -> Result<Option<Greeted<T>>, LinkError> {
    let connection = incoming.await?;
    let role = tls::peer_role(&key, &connection).ok_or(LinkError::OtherFleet)?;
    let (mut channel, hello) = Channel::hear(connection, version).await?;
    if hello == Hello::Check {
        channel.accept().await?;
        channel.connection.closed().await;
        return Ok(None);
    }
    let (needed, refusal) = hello.needs();
    match if role == needed { screen(hello) } else { Err(refusal.into()) } {
        Ok(caller) => {
            channel.accept().await?;
            Ok(Some(Greeted { caller, channel }))
        }
        Err(reason) => {
            channel.connection.close(Closing::Refused.into(), reason.as_bytes());
            Err(LinkError::Refused(reason))
        }
    }
}

async fn within<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, LinkError>>,
) -> Result<T, LinkError> {
    timeout(limit, work).await.unwrap_or(Err(LinkError::NoAnswer))
}
