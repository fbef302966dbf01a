//! The guards on the UDP port. The test plays the caller.

use std::{
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use quinn::{Connection, crypto::rustls::QuicClientConfig, rustls};
use rollcall_net::{
    Channel, Endpoint, Key, LinkError, Role, WIRE_VERSION,
    message::{AgentId, Hello, Join, Outcome, Report, ToScheduler},
};
use rollcall_proto::codec;
use tokio::{sync::mpsc, time::timeout};

use super::{Watermark, assert_logged_sparingly};
use crate::support::{Daemon, Fleet, Sandbox, cores};

const ANY_PORT: ([u8; 4], u16) = ([127, 0, 0, 1], 0);
const DEADLINE: Duration = Duration::from_secs(60);

fn endpoint(sandbox: &Sandbox, role: Role) -> Endpoint {
    let key = Key::load(&role.file_in(&sandbox.path("keys")), role).unwrap();
    Endpoint::bind(ANY_PORT.into(), &key).unwrap()
}

fn addr(daemon: &Daemon) -> SocketAddr {
    daemon.addr.parse().unwrap()
}

fn join(id: u64) -> Hello {
    let (name, id) = (format!("caller-{id}").parse().unwrap(), AgentId(id));
    Hello::Join(Join { name, id, advertise: None, last_n: None, allows_faults: false })
}

async fn connect(caller: &Endpoint, fleet: &Fleet) -> Result<Connection, LinkError> {
    caller.connect(addr(&fleet.scheduler), Role::Scheduler).await
}

async fn call(caller: &Endpoint, fleet: &Fleet, hello: &Hello) -> Result<Channel, LinkError> {
    caller.greet(connect(caller, fleet).await?, hello).await
}

fn frame(body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32).to_be_bytes(), body].concat()
}

/// Why the scheduler hangs up on an agent that writes `bytes`.
async fn answer_to(fleet: &Fleet, bytes: &[u8]) -> String {
    let connection = connect(&endpoint(&fleet.sandbox, Role::Agent), fleet).await.unwrap();
    let (mut send, _receive) = connection.open_bi().await.unwrap();
    _ = send.write_all(bytes).await;
    LinkError::from(timeout(DEADLINE, connection.closed()).await.unwrap()).to_string()
}

#[tokio::test]
async fn another_fleets_agent_is_refused() {
    let (start, mut fleet) = (Instant::now(), Fleet::without_agents(""));
    let stranger = endpoint(&Sandbox::with_keys(), Role::Agent);
    for id in 0..30 {
        assert_eq!(call(&stranger, &fleet, &join(id)).await.unwrap_err(), LinkError::OtherFleet);
    }
    assert_logged_sparingly(&mut fleet.scheduler, "no keys of one fleet", start);
}

#[tokio::test]
async fn another_roles_key_cannot_join() {
    let (start, mut fleet) = (Instant::now(), Fleet::without_agents(""));
    for role in [Role::Operator, Role::Scheduler].repeat(15) {
        let refusal = call(&endpoint(&fleet.sandbox, role), &fleet, &join(1)).await.unwrap_err();
        assert!(refusal.to_string().contains("only agent.key"), "{refusal}");
    }
    assert_logged_sparingly(&mut fleet.scheduler, "only agent.key", start);
}

#[tokio::test]
async fn a_quic_client_with_no_key_is_refused() {
    let (start, mut fleet) = (Instant::now(), Fleet::without_agents(""));
    #[expect(deprecated, reason = "it takes ring, the one provider that is built in")]
    let tls = rustls::ClientConfig::builder();
    let mut tls = tls.with_root_certificates(rustls::RootCertStore::empty()).with_no_client_auth();
    tls.alpn_protocols = vec![b"rollcall".into()];
    let config = quinn::ClientConfig::new(Arc::new(QuicClientConfig::try_from(tls).unwrap()));
    let client = quinn::Endpoint::client(ANY_PORT.into()).unwrap();
    for _ in 0..30 {
        let connecting = client.connect_with(config.clone(), addr(&fleet.scheduler), "rollcall");
        assert_eq!(LinkError::from(connecting.unwrap().await.unwrap_err()), LinkError::OtherFleet);
    }
    assert_logged_sparingly(&mut fleet.scheduler, "refused a caller", start);
}

#[tokio::test]
async fn another_wire_version_is_named_at_both_ends() {
    let (start, mut fleet) = (Instant::now(), Fleet::without_agents(""));
    let both = format!("version 999 and the listener {WIRE_VERSION}");
    assert!(answer_to(&fleet, &999u16.to_be_bytes()).await.contains(&both));
    assert_logged_sparingly(&mut fleet.scheduler, &both, start);
}

#[tokio::test]
async fn a_message_past_a_limit_ends_the_link() {
    let fleet = Fleet::without_agents("");
    let memory = Watermark::of(&fleet.scheduler);
    let version = WIRE_VERSION.to_be_bytes();
    let joined = |id| [&version[..], &frame(&codec::encode(&join(id)))].concat();
    for id in 0..20 {
        let greeting = [&version[..], &1025u32.to_be_bytes()].concat();
        assert!(answer_to(&fleet, &greeting).await.contains("limit of 1024"));
        let message = [joined(id), (codec::LIMIT_BYTES as u32 + 1).to_be_bytes().into()].concat();
        assert!(answer_to(&fleet, &message).await.contains("passes the limit"));
    }
    memory.rose_under_mib(6);

    // 3 MB on the wire, which would be 18 MB decoded.
    let report = Report { step: 0, outcome: Outcome::Applied, output: None, sent_bytes: 0 };
    let dense = frame(&codec::encode(&ToScheduler::Reports(vec![report; 750_000])));
    assert!(answer_to(&fleet, &[joined(99), dense].concat()).await.contains("limit of 8192"));
    memory.rose_under_mib(14);
}

#[tokio::test]
async fn a_connection_gets_one_stream() {
    let fleet = Fleet::without_agents("");
    let caller = endpoint(&fleet.sandbox, Role::Agent);
    let connection = connect(&caller, &fleet).await.unwrap();
    let _channel = caller.greet(connection.clone(), &join(1)).await.unwrap();
    // What the listener grants has come with the handshake, so there is nothing to wait for.
    assert!(timeout(Duration::ZERO, connection.open_bi()).await.is_err());
    assert!(timeout(Duration::ZERO, connection.open_uni()).await.is_err());
}

/// Holds what `open` gives until the listener is full, and then keeps knocking.
async fn fill<T>(
    daemon: &Daemon,
    limit: usize,
    open: impl AsyncFn(u64) -> Result<T, LinkError>,
) -> Vec<T> {
    let (mut held, mut refusals, mut memory) = (Vec::new(), 0, None);
    for number in 0..3000 {
        match open(number).await {
            Ok(one) => held.push(one),
            Err(error) => {
                assert_eq!(error, LinkError::Full);
                assert!(held.len() >= limit, "full at {}", held.len());
                memory.get_or_insert_with(|| Watermark::of(daemon));
                refusals += 1;
            }
        }
        if refusals == 300 {
            memory.unwrap().rose_under_mib(4);
            return held;
        }
    }
    panic!("{} were let in", held.len());
}

#[tokio::test]
async fn handshakes_past_the_limit_are_refused_until_others_end() {
    let _turn = cores::one();
    let (start, mut fleet) = (Instant::now(), Fleet::without_agents(""));
    let caller = endpoint(&fleet.sandbox, Role::Agent);
    // A caller that never greets stays pending.
    let pending = fill(&fleet.scheduler, 256, async |_| connect(&caller, &fleet).await).await;
    assert_logged_sparingly(&mut fleet.scheduler, "too many", start);
    drop(pending);
    let admitted = async { while call(&caller, &fleet, &join(1)).await.is_err() {} };
    timeout(DEADLINE, admitted).await.unwrap();
}

#[tokio::test]
async fn connections_past_the_limit_are_refused() {
    let _turn = cores::all();
    // Only an agent's scheduler learns the id that a caller must know.
    let sandbox = Sandbox::with_keys();
    let (scheduler, (events, mut joins)) = (endpoint(&sandbox, Role::Scheduler), mpsc::channel(1));
    let line = format!("agent --key keys/agent.key --name full --scheduler {}", scheduler.addr());
    tokio::spawn(scheduler.listen(|| 64, events, |greeted| greeted));
    let agent = Daemon::start(&sandbox, &line);
    let greeted = timeout(DEADLINE, joins.recv()).await.unwrap().unwrap();
    let Hello::Join(Join { id: to, .. }) = greeted.hello else { panic!("{greeted:?}") };

    let caller = endpoint(&sandbox, Role::Agent);
    // Some of the 1,024 are the agent's own calls to its scheduler.
    let _held = fill(&agent, 1000, async |from| {
        let connection = caller.connect(addr(&agent), Role::Agent).await?;
        caller.greet(connection, &Hello::Meet { from: AgentId(from), to }).await
    })
    .await;
    assert_eq!(agent.standing()["name"], "full");
}

#[tokio::test]
async fn a_fleet_takes_no_more_than_its_size() {
    let (start, mut fleet) = (Instant::now(), Fleet::ranked(1, ""));
    let too_large = "scheduler --key keys/scheduler.key --listen 127.0.0.1:0 --http 127.0.0.1:0";
    fleet.sandbox.run(&format!("{too_large} -n 4097 --supervised")).is_refused(&["at most 4096"]);

    let memory = Watermark::of(&fleet.scheduler);
    for id in 0..100 {
        let hello = [&WIRE_VERSION.to_be_bytes()[..], &frame(&codec::encode(&join(id)))].concat();
        assert!(answer_to(&fleet, &hello).await.contains("seats are taken"));
    }
    memory.rose_under_mib(12);
    assert_logged_sparingly(&mut fleet.scheduler, "seats are taken", start);
    assert_eq!(fleet.status()["ranked"], true);
}
