//! Endpoints on loopback, and keys that `keygen` would never make.

use std::{net::Ipv4Addr, time::Duration};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64};
use ring::digest::{SHA256, digest};
use rollcall_net::{
    Channel, Endpoint, Greeting, Key, Link, LinkError, LinkEvent, Role,
    message::{AgentId, Hello},
};
use tokio::sync::mpsc;

pub const MEET: Hello = Hello::Meet { from: AgentId(1), to: AgentId(2) };

/// The one greeting that a [`Listener`] turns away.
pub const UNWELCOME: Hello = Hello::Meet { from: AgentId(1), to: AgentId(0) };

pub fn endpoint(key: &Key) -> Endpoint {
    Endpoint::bind((Ipv4Addr::LOCALHOST, 0).into(), key).expect("loopback has a free port")
}

pub struct Greeted {
    pub caller: Hello,
    pub link: Link<String>,
    pub heard: mpsc::Receiver<Result<String, LinkError>>,
}

pub fn start_link(channel: Channel) -> (Link<String>, mpsc::Receiver<Result<String, LinkError>>) {
    let (events, heard) = mpsc::channel(8);
    let link = Link::start(channel, events, |_, event| match event {
        LinkEvent::Message(text) => Ok(text),
        LinkEvent::Closed(error) => Err(error),
    });
    (link, heard)
}

pub struct Listener {
    pub endpoint: Endpoint,
    pub greeted: mpsc::Receiver<Greeted>,
}

impl Listener {
    pub fn start(key: &Key) -> Self {
        let endpoint = endpoint(key);
        let (events, greeted) = mpsc::channel(8);
        let (greetings, mut unanswered) = mpsc::channel::<Greeting>(8);
        tokio::spawn(endpoint.clone().listen(|| 8, greetings, |greeting| greeting));
        tokio::spawn(async move {
            while let Some(greeting) = unanswered.recv().await {
                if greeting.hello == UNWELCOME {
                    greeting.refuse("nobody by that id");
                } else {
                    let caller = greeting.hello.clone();
                    let (link, heard) = start_link(greeting.accept());
                    _ = events.send(Greeted { caller, link, heard }).await;
                }
            }
        });
        Self { endpoint, greeted }
    }

    pub async fn call(
        &self,
        caller: &Endpoint,
        needed: Role,
        hello: &Hello,
    ) -> Result<Channel, LinkError> {
        caller.greet(caller.connect(self.endpoint.addr(), needed).await?, hello).await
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
