//! A program that uses every documented public item of the first release of `rollcall-daemon`.
//! If a change makes this file need an edit, it breaks somebody's program.

use std::{
    error::Error,
    fmt::{Debug, Display},
    hash::Hash,
    io,
    net::SocketAddr,
    path::PathBuf,
    time::Duration,
};

use rollcall_daemon::{
    Agent, AgentName, Config, FleetRules, HostPort, Key, KeyError, Profile, ProtocolName,
    Rendezvous, Role, Standing, StartError,
};
use serde::{Serialize, de::DeserializeOwned};
use tokio::{sync::watch, time::timeout};

macro_rules! assert_implements {
    ($($type:ty: [$($bound:tt)*],)*) => {$(const _: () = {
        const fn check<T: Debug + Send + Sync + Unpin + 'static + $($bound)*>() {}
        check::<$type>();
    };)*};
}

assert_implements! {
    Agent: [],
    AgentName: [Clone + Ord + Hash + Display + Serialize + DeserializeOwned + TryFrom<String>],
    Config: [Clone],
    FleetRules: [Clone],
    HostPort: [Clone + Eq + Display + From<SocketAddr>],
    Key: [Clone],
    KeyError: [Error],
    Profile: [Copy + Default + Eq],
    ProtocolName: [Copy + Default + Ord + Hash + Display + Serialize + DeserializeOwned],
    Rendezvous: [Clone],
    Role: [Copy + Eq + Display],
    Standing: [Clone + Eq + Serialize + DeserializeOwned],
    StartError: [Error],
}

fn sendable<F: Future + Send>(future: F) -> F {
    future
}

#[tokio::test]
async fn an_agent_is_configured_started_watched_and_stopped() {
    let [key, ..]: [Key; 3] = Key::generate();
    let seeds: Vec<HostPort> = Vec::new();
    let rendezvous = Rendezvous::Agents { seeds, mdns: false };
    let mut config = Config::new(key.clone(), "first".parse().unwrap(), rendezvous.clone());
    let any_port: SocketAddr = "127.0.0.1:0".parse().unwrap();
    (config.key, config.name, config.rendezvous) = (key, "pi-1".parse().unwrap(), rendezvous);
    (config.listen, config.http, config.advertise) = (any_port, Some(any_port), None::<HostPort>);
    (config.settle, config.step_down_after) = (Duration::ZERO, Some(Duration::from_secs(60)));
    config.allow_faults = true;
    config.rules = FleetRules::new(ProtocolName::Census, Profile::Lan);

    let agent: Agent = sendable(Agent::start(config.clone())).await.unwrap();
    let (addr, http): (SocketAddr, Option<SocketAddr>) = (agent.addr(), agent.http_addr());
    assert!(addr.port() != 0 && http.is_some());
    let mut standing: watch::Receiver<Standing> = agent.watch();
    let leading = timeout(Duration::from_secs(90), standing.wait_for(|it| it.leader));
    let Standing { name, n, rank, leader, stale, .. } = leading.await.unwrap().unwrap().clone();
    let said: (String, Option<u16>, Option<u16>, bool, bool) = (name, n, rank, leader, stale);
    assert_eq!(said, ("pi-1".into(), Some(1), Some(1), true, false));

    config.listen = addr;
    match Agent::start(config).await.unwrap_err() {
        StartError::Bind(error) => assert_eq!(error.addr, addr),
        other @ (StartError::Mdns(_) | StartError::Spec(_)) => panic!("{other}"),
        other => panic!("a new kind of error: {other}"),
    }
    let () = sendable(agent.leave()).await;
    assert!(!standing.borrow().leader);
}

#[test]
fn keys_are_made_copied_and_read() -> Result<(), KeyError> {
    let (dir, other) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let paths: [PathBuf; 3] = Key::generate_into(dir.path())?;
    let roles: [Role; 3] = Role::ALL;
    assert_eq!(paths, roles.map(|role| role.file_in(dir.path())));
    let (agent, operator) = (Key::load(&paths[0], Role::Agent)?, Key::load_any(&paths[2])?);
    let () = agent.copy_into(other.path())?;
    let (token, fleet): (String, String) = (operator.reveal(), agent.fleet_id());
    assert_eq!(Key::parse(&token).map(|key| key.fleet_id()), Some(fleet));
    match agent.operator_from(&token).unwrap().role() {
        Role::Operator => {}
        Role::Agent | Role::Scheduler => panic!("not the operator's key"),
    }

    // A program could match every variant without a wildcard, so none may be added.
    let _: Option<(PathBuf, Option<io::Error>)> = match Key::load(&paths[0], Role::Scheduler) {
        Err(KeyError::WrongRole { path, found, needed }) => {
            assert_eq!((&path, found, needed), (&paths[0], Role::Agent, Role::Scheduler));
            return Ok(());
        }
        Err(
            KeyError::Missing(path)
            | KeyError::Damaged(path)
            | KeyError::Newer(path)
            | KeyError::Exists(path),
        ) => Some((path, None)),
        Err(KeyError::Unreadable(path, cause) | KeyError::Unwritable(path, cause)) => {
            Some((path, Some(cause)))
        }
        Err(KeyError::NotAPath) | Ok(_) => None,
    };
    panic!("the agent's key was not refused for its role")
}

#[tokio::test]
async fn names_addresses_and_choices_are_parsed_and_shown() {
    let name: Result<AgentName, String> = "pi-1".parse();
    assert_eq!(name.unwrap().set_apart(0x1a2b_u16).as_str(), "pi-1~1a2b");

    let at: Result<HostPort, &'static str> = "127.0.0.1:7400".parse();
    let addrs: Vec<SocketAddr> = sendable(at.as_ref().unwrap().resolve()).await.unwrap();
    assert_eq!(Ok(HostPort::from(addrs[0])), at);
    let _ways = [Rendezvous::Scheduler(at.unwrap()), Rendezvous::Mdns];

    let all: &[ProtocolName] = ProtocolName::ALL;
    for &protocol in all {
        let (word, has_rosters): (&'static str, bool) = match protocol {
            ProtocolName::NState => ("n-state", false),
            ProtocolName::OptimalSilent => ("optimal-silent", false),
            ProtocolName::Sublinear => ("sublinear", true),
            ProtocolName::Census => ("census", true),
        };
        assert_eq!((protocol.as_str(), protocol.has_rosters()), (word, has_rosters));
        assert_eq!(word.parse(), Ok::<_, String>(protocol));
    }
    assert_eq!(
        (ProtocolName::default(), Profile::default()),
        (ProtocolName::OptimalSilent, Profile::Lan)
    );
    assert_eq!(Profile::Field.drop_after(), Duration::from_secs(25));
}
