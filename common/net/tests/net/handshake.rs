//! Who gets in.

use rollcall_net::{
    Endpoint, Key, LinkError, Role, WIRE_VERSION,
    message::{AgentId, Hello, Join},
};

use crate::support::{Listener, MEET, UNWELCOME, endpoint, next, soon, with_public_key_of};

fn join() -> Hello {
    let name = "pi-1".parse().expect("a plain name");
    Hello::Join(Join { name, id: AgentId(1), advertise: None, last_n: None, allows_faults: false })
}

#[tokio::test]
async fn an_agent_joins_its_scheduler_and_meets_an_agent() {
    let [agent, scheduler, _] = Key::generate();
    for (key, hello) in [(&scheduler, join()), (&agent, MEET)] {
        let mut listener = Listener::start(key);
        let _channel = listener.call(&endpoint(&agent), key.role(), &hello).await.unwrap();
        assert_eq!(next(&mut listener.greeted).await.caller, hello);
    }
}

#[tokio::test]
async fn a_caller_refuses_a_listener_of_another_fleet() {
    let ([agent, ..], [_, foreign_scheduler, _]) = (Key::generate(), Key::generate());
    let addr = Listener::start(&foreign_scheduler).endpoint.addr();
    let error = endpoint(&agent).connect(addr, Role::Scheduler).await.unwrap_err();
    assert_eq!(error, LinkError::OtherFleet);
}

#[tokio::test]
async fn a_listener_refuses_a_caller_of_another_fleet_that_trusts_it() {
    let ([_, scheduler, _], [foreign_agent, ..]) = (Key::generate(), Key::generate());
    let trusting = with_public_key_of(&foreign_agent, &scheduler, Role::Scheduler);
    let caller = endpoint(&Key::parse(&trusting).unwrap());
    let mut listener = Listener::start(&scheduler);
    for hello in [join(), Hello::Check] {
        let error = listener.call(&caller, Role::Scheduler, &hello).await.unwrap_err();
        assert_eq!(error, LinkError::OtherFleet);
    }
    assert!(listener.greeted.try_recv().is_err());
}

#[tokio::test]
async fn only_the_schedulers_key_passes_for_the_scheduler() {
    let [agent, _, operator] = Key::generate();
    for key in [&agent, &operator] {
        let addr = Listener::start(key).endpoint.addr();
        let error = endpoint(&agent).connect(addr, Role::Scheduler).await.unwrap_err();
        assert_eq!(error, LinkError::WrongRole { found: key.role(), needed: Role::Scheduler });
    }
}

#[tokio::test]
async fn other_keys_than_the_agents_may_check_but_neither_join_nor_meet() {
    let [_, scheduler, operator] = Key::generate();
    let mut listener = Listener::start(&scheduler);
    for caller in [&scheduler, &operator].map(endpoint) {
        listener.call(&caller, Role::Scheduler, &Hello::Check).await.unwrap();
        for hello in [join(), MEET] {
            let error = listener.call(&caller, Role::Scheduler, &hello).await.unwrap_err();
            assert_eq!(error, LinkError::Refused("only agent.key may join or meet".into()));
        }
    }
    assert!(listener.greeted.try_recv().is_err());
}

#[tokio::test]
async fn a_refused_caller_hears_why() {
    let [agent, ..] = Key::generate();
    let refusal = Listener::start(&agent).call(&endpoint(&agent), Role::Agent, &UNWELCOME).await;
    assert_eq!(refusal.unwrap_err(), LinkError::Refused("nobody by that id".into()));
}

/// Why a listener hangs up on an agent that greets it with `bytes`.
async fn answer_to(bytes: &[u8]) -> LinkError {
    let [agent, ..] = Key::generate();
    let addr = Listener::start(&agent).endpoint.addr();
    let connection = endpoint(&agent).connect(addr, Role::Agent).await.expect("a handshake");
    let (mut send, _receive) = connection.open_bi().await.expect("a stream");
    send.write_all(bytes).await.expect("room for a few bytes");
    soon(connection.closed()).await.into()
}

#[tokio::test]
async fn another_wire_version_is_told_both_versions() {
    let error = answer_to(&999u16.to_be_bytes()).await;
    let both = format!("version 999 and the listener {WIRE_VERSION}");
    assert!(matches!(&error, LinkError::Version(why) if why.contains(&both)), "{error}");
}

#[tokio::test]
async fn an_oversized_or_malformed_greeting_is_refused() {
    let frames: [(&[u8], _); 2] =
        [(&[0xff; 4], "passes the limit"), (&[0, 0, 0, 1, 99], "malformed")];
    for (frame, problem) in frames {
        let error = answer_to(&[&WIRE_VERSION.to_be_bytes(), frame].concat()).await;
        assert!(matches!(&error, LinkError::Refused(why) if why.contains(problem)), "{error}");
    }
}

#[tokio::test]
async fn a_port_in_use_names_the_flag_to_change() {
    let [agent, ..] = Key::generate();
    let first = endpoint(&agent);
    let error = Endpoint::bind(first.addr(), &agent).unwrap_err();
    assert_eq!((error.cause.kind(), error.flag), (std::io::ErrorKind::AddrInUse, "--listen"));
}
