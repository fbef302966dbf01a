//! A process's one QUIC endpoint, which both dials and listens.

use std::{
    net::SocketAddr,
    sync::{
        Arc, Mutex,
        atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use futures_util::future::select_ok;
use quinn::{AsyncUdpSocket, ClientConfig, Connection, EndpointConfig, ServerConfig};
use quinn_proto::{ConnectionId, HashedConnectionIdGenerator};
use rand::RngExt;
use ring::hmac;
use rollcall_pace::{Bandwidth, Timing};

use crate::{
    BindError, Channel, Closing, HostSocket, Impairment, Key, Keyring, LinkError, PacketFilter,
    Revision, Role, Runtime, Throttle, WIRE_VERSION,
    address::has_family,
    handshakes::{HANDSHAKE_TIMEOUT, PENDING_HANDSHAKES_LIMIT},
    interface::with_zones,
    lock,
    message::Hello,
    socket::Socket,
    tls, transport,
};

/// Time for the goodbye to leave the socket, and to be repeated if a peer missed it.
const GOODBYE_TIME: Duration = Duration::from_millis(100);

#[derive(Clone, Debug)]
pub struct Endpoint {
    pub(crate) quic: quinn::Endpoint,
    pub(crate) socket: Arc<Socket>,
    pub(crate) keys: Arc<Keyring>,
    client: ClientConfig,
    pub(crate) server: ServerConfig,
    pub(crate) callers: Arc<AtomicUsize>,
    addr: SocketAddr,
    pub(crate) accepted_version: u16,
    dials: Arc<AtomicU64>,
    pub(crate) refusals: Arc<Mutex<Throttle>>,
    pub(crate) runtime: Runtime,
}

impl Endpoint {
    pub fn bind(addr: SocketAddr, keys: impl Into<Keyring>) -> Result<Self, BindError> {
        Self::bind_on(Runtime::os(), addr, keys.into(), "")
    }

    /// `name` should be the same after a restart, since the secrets for stateless resets are
    /// derived from it.
    pub fn bind_on(
        runtime: Runtime,
        addr: SocketAddr,
        keys: Keyring,
        name: &str,
    ) -> Result<Self, BindError> {
        let failed = |cause| BindError { addr, flag: "--listen", cause };
        let mut server = ServerConfig::with_crypto(Arc::new(tls::configs(&keys).0));
        server.max_incoming(PENDING_HANDSHAKES_LIMIT).incoming_buffer_size(16 << 10);

        let socket = Arc::new(Socket::bind(runtime.clone(), addr).map_err(failed)?);
        let addr = socket.local_addr().map_err(failed)?;
        let mut config = config_across_restarts(&keys.own, name, addr.port());
        config.rng_seed(Some(runtime.rng().random()));
        let system = runtime.system();
        let quic = quinn::Endpoint::new_with_abstract_socket(
            config,
            Some(server.clone()),
            socket.clone(),
            system,
        )
        .map_err(failed)?;
        let (client, keys) = (client_config(&keys), Arc::new(keys));
        Ok(Self {
            quic,
            socket,
            keys,
            client,
            server,
            callers: Arc::default(),
            addr,
            accepted_version: WIRE_VERSION,
            dials: Arc::default(),
            refusals: Arc::default(),
            runtime,
        })
    }

    /// The same socket, but dialling with `key`, which is of a fleet that it admits.
    pub fn dialling_as(&self, key: &Key) -> Self {
        let other = self.keys.iter().find(|it| it.id() != key.id());
        let keys = Keyring { own: key.clone(), also_accepted: other.cloned() };
        Self { client: client_config(&keys), ..self.clone() }
    }

    /// Listens as a rollcall of another wire version would, so that a mismatch can be tested.
    #[doc(hidden)]
    pub fn accepting_version(self, accepted_version: u16) -> Self {
        Self { accepted_version, ..self }
    }

    pub fn runtime(&self) -> &Runtime {
        &self.runtime
    }

    pub fn addr(&self) -> SocketAddr {
        self.addr
    }

    /// The UDP payload that this endpoint has sent since it was bound.
    pub fn sent_bytes(&self) -> u64 {
        self.socket.sent_bytes()
    }

    /// The handshakes that this endpoint has begun since it was bound.
    pub fn dials(&self) -> u64 {
        self.dials.load(Relaxed)
    }

    /// How many others are shaking hands with this endpoint.
    pub fn callers(&self) -> usize {
        self.callers.load(Relaxed)
    }

    pub fn connections(&self) -> usize {
        self.quic.open_connections()
    }

    /// Plays a bad network, which is also narrow if it has a `bandwidth`.
    pub fn impair(&self, impairment: Impairment, bandwidth: Option<Bandwidth>) {
        self.socket.impair(impairment, bandwidth);
    }

    /// Plays a network that reaches only some.
    pub fn set_filter(&self, filter: PacketFilter) {
        *lock(&self.socket.filter) = filter;
    }

    /// Whether the played network lets packets from `addr` in, which goes for beacons too.
    pub fn hears(&self, addr: SocketAddr) -> bool {
        self.socket.hears(addr)
    }

    /// From now on, packets that would pass this limit in the long run are dropped.
    pub fn limit_sending(&self, limit: Bandwidth) {
        self.socket.limit(limit);
    }

    /// The share that is left of what the limit lets this endpoint send at once. None without one.
    pub fn reserve(&self) -> Option<f64> {
        self.socket.reserve()
    }

    /// Has handshakes expect paths as slow as this timing is meant for.
    pub fn set_timing(&self, timing: Timing) {
        lock(&self.socket.handshakes).set_timing(timing);
    }

    /// How long the answer to a handshake is likely to take.
    pub fn expected_round_trip(&self) -> Duration {
        lock(&self.socket.handshakes).round_trip(self.callers().min(3))
    }

    /// See [`HostSocket::refused_at`].
    pub fn refused_at(&self, addr: SocketAddr) -> Option<Instant> {
        self.socket.refused_at(addr)
    }

    /// Keeps those of `addrs` whose address family this endpoint's socket can send to. If there are
    /// none it keeps all, so that the dial fails with an error that says why.
    pub fn dialable(&self, mut addrs: Vec<SocketAddr>) -> Vec<SocketAddr> {
        let fits = |addr: &SocketAddr| has_family(self.addr.ip(), addr.ip());
        if addrs.iter().any(fits) {
            addrs.retain(fits);
        }
        addrs
    }

    /// Shakes hands with whoever is at `addr`, and checks that it holds the key of `needed`.
    pub async fn connect(&self, addr: SocketAddr, needed: Role) -> Result<Connection, LinkError> {
        self.connect_repeating_for(addr, needed, HANDSHAKE_TIMEOUT).await
    }

    /// As [`Self::connect`], but the first packet is repeated only within this `time`. Waiting any
    /// longer for an answer then costs no traffic.
    pub async fn connect_repeating_for(
        &self,
        addr: SocketAddr,
        needed: Role,
        time: Duration,
    ) -> Result<Connection, LinkError> {
        let addrs = with_zones(addr, || self.runtime.interfaces());
        let attempts = addrs.into_iter().map(|addr| Box::pin(self.shake_hands(addr, needed, time)));
        select_ok(attempts).await.map(|(connection, _)| connection)
    }

    async fn shake_hands(
        &self,
        addr: SocketAddr,
        needed: Role,
        repeating_for: Duration,
    ) -> Result<Connection, LinkError> {
        self.dials.fetch_add(1, Relaxed);
        let id: [u8; 16] = self.runtime.rng().random();
        lock(&self.socket.handshakes).limit_repeats(&id, self.runtime.now() + repeating_for);
        let mut client = self.client.clone();
        client
            .transport_config(transport::config(self.expected_round_trip()))
            .initial_dst_cid_provider(Arc::new(move || ConnectionId::new(&id)));
        // TLS wants a name; ours is never checked, since the key is.
        let connecting = self.quic.connect_with(client, addr, "rollcall");
        let connecting = connecting.map_err(|error| LinkError::Lost(error.to_string()))?;
        let connection = self.runtime.timeout(HANDSHAKE_TIMEOUT, connecting).await;
        let connection = connection.ok_or(LinkError::NoAnswer)??;
        lock(&self.socket.handshakes).note(connection.rtt());
        match tls::peer_role(&self.keys, &connection).ok_or(LinkError::OtherFleet)? {
            found if found == needed => Ok(connection),
            found => Err(LinkError::WrongRole { found, needed }),
        }
    }

    /// Makes the greeting on a connection from [`Self::connect`].
    pub async fn greet(&self, connection: Connection, hello: &Hello) -> Result<Channel, LinkError> {
        if Revision::of(&connection) < hello.revision() {
            let why = "it runs an older rollcall, which lacks this protocol; upgrade it";
            return Err(LinkError::Refused(why.into()));
        }
        let greeting = Channel::open(connection, hello, self.runtime.clone());
        let channel = self.runtime.timeout(HANDSHAKE_TIMEOUT, greeting).await;
        let channel = channel.ok_or(LinkError::NoAnswer)??;
        lock(&self.socket.handshakes)
            .note(transport::path_of(&channel.connection).answer_time() / 2);
        Ok(channel)
    }

    /// Tells every peer that this process is going.
    pub async fn leave(&self, keep_rank_for: Option<Duration>) {
        let reason = keep_rank_for.map(|time| time.as_millis().to_string()).unwrap_or_default();
        self.quic.close(Closing::Leaving.into(), reason.as_bytes());
        self.runtime.timeout(GOODBYE_TIME, self.quic.wait_idle()).await;
    }
}

/// Derives QUIC's secrets from values that outlast a restart. A restarted process can then answer
/// an old peer's first packet with a stateless reset (RFC 9000), so that the peer learns at once
/// that its connection is gone.
fn config_across_restarts(key: &Key, name: &str, port: u16) -> EndpointConfig {
    let secret = hmac::Key::new(hmac::HMAC_SHA256, key.secret());
    let derive = |what| hmac::sign(&secret, format!("rollcall {what} {port} {name}").as_bytes());
    let resets = hmac::Key::new(hmac::HMAC_SHA256, derive("resets").as_ref());
    let ids = derive("ids").as_ref().iter().fold(0, |id, &byte| id << 8 | u64::from(byte));
    let mut config = EndpointConfig::new(Arc::new(resets));
    config.cid_generator(move || Box::new(HashedConnectionIdGenerator::from_key(ids)));
    config
}

fn client_config(keys: &Keyring) -> ClientConfig {
    ClientConfig::new(Arc::new(tls::configs(keys).1))
}
