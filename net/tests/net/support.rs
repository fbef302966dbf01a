//! Endpoints on loopback, and keys that `keygen` would never make.

use std::{net::Ipv4Addr, time::Duration};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64};
use ring::digest::{SHA256, digest};
use rollcall_net::{
    Channel, Endpoint, Greeted, Key, LinkError, Role,
    message::{AgentId, Hello},
};
use tokio::sync::mpsc;

pub const MEET: Hello = Hello::Meet { from: AgentId(1), to: AgentId(2) };

/// The one greeting that a [`Listener`] turns away.
pub const UNWELCOME: Hello = Hello::Meet { from: AgentId(1), to: AgentId(0) };

pub fn endpoint(key: &Key) -> Endpoint {
    Endpoint::bind((Ipv4Addr::LOCALHOST, 0).into(), key).expect("loopback has a free port")
}

pub struct Listener {
    pub endpoint: Endpoint,
    pub greeted: mpsc::Receiver<Greeted<Hello>>,
}

impl Listener {
    pub fn start(key: &Key) -> Self {
        let endpoint = endpoint(key);
        let (events, greeted) = mpsc::channel(8);
        let screen =
            |hello| if hello == UNWELCOME { Err("nobody by that id".into()) } else { Ok(hello) };
        tokio::spawn(endpoint.clone().listen(8, screen, events, |greeted| greeted));
        Self { endpoint, greeted }
    }

    pub async fn call(
        &self,
        caller: &Endpoint,
        needed: Role,
        hello: &Hello,
    ) -> Result<Channel, LinkError> {
        Endpoint::greet(caller.connect(self.endpoint.addr(), needed).await?, hello).await
    }
}

/// Fails a test that would otherwise hang.
pub async fn soon<T>(work: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(60), work).await.expect("nothing happened in time")
}

pub async fn next<T>(events: &mut mpsc::Receiver<T>) -> T {
    soon(events.recv()).await.expect("the sender is still there")
}

/// The text of `own`, with a valid checksum, but with `other`'s public key for the role `copied`.
pub fn with_public_key_of(own: &Key, other: &Key, copied: Role) -> String {
    let payload = |key: &Key| {
        let text = key.reveal();
        BASE64.decode(text.rsplit('.').next().expect("a last part")).expect("base64url")
    };
    let (mut mixed, start) = (payload(own), 32 * (1 + copied as usize));
    mixed[start..start + 32].copy_from_slice(&payload(other)[start..start + 32]);
    let checksum = digest(&SHA256, &mixed[..128]);
    mixed[128..].copy_from_slice(&checksum.as_ref()[..4]);
    format!("rollcall1.{}.{}", own.role(), BASE64.encode(mixed))
}
