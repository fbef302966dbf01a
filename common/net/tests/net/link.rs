//! Messages on a link, and how a link ends.

use std::time::{Duration, Instant};

use rollcall_net::{Endpoint, Impairment, Key, Link, LinkError, Role};
use rollcall_pace::Timing;
use tokio::{sync::mpsc, time::sleep};

use crate::support::{Listener, MEET, endpoint, next, soon, start_link};

const TIMING: Timing = Timing::LAN;

struct End {
    endpoint: Endpoint,
    link: Link<String>,
    heard: mpsc::Receiver<Result<String, LinkError>>,
}

impl End {
    async fn finds_peer_dead(&mut self) -> bool {
        sleep(TIMING.probe_interval()).await;
        self.link.watch(Instant::now(), TIMING.heartbeat, TIMING)
    }

    fn cut(&self) {
        let duration = Impairment::DURATION_LIMIT;
        self.endpoint
            .impair(Impairment { loss: 0.0, delay: Duration::ZERO, cut: true, duration }, None);
    }
}

async fn linked() -> (End, End) {
    let [agent, ..] = Key::generate();
    let (caller, mut listener) = (endpoint(&agent), Listener::start(&agent));
    let dialled = listener.call(&caller, Role::Agent, &MEET).await.expect("a welcome");
    let ((link, heard), accepted) = (start_link(dialled), next(&mut listener.greeted).await);
    let other = End { endpoint: listener.endpoint, link: accepted.link, heard: accepted.heard };
    (End { endpoint: caller, link, heard }, other)
}

#[tokio::test]
async fn messages_of_any_size_go_both_ways_in_order() {
    let (mut a, mut b) = linked().await;
    assert_eq!(a.link.remote_addr(), b.endpoint.addr());
    assert_eq!(b.link.remote_addr(), a.endpoint.addr());

    // The long one is several times the flow-control window.
    let texts = ["first".into(), String::new(), "x".repeat(1 << 20), "last".into()];
    for text in &texts {
        a.link.send(text);
        b.link.send(text);
    }
    for text in texts {
        assert!(next(&mut a.heard).await.unwrap() == text);
        assert!(next(&mut b.heard).await.unwrap() == text);
    }
    assert!(a.endpoint.sent_bytes() > 1 << 20);
}

#[tokio::test]
async fn a_dropped_link_still_delivers_what_both_ends_have_sent() {
    let (mut a, mut b) = linked().await;
    for number in 0..100 {
        a.link.send(&number.to_string());
        b.link.send(&number.to_string());
    }
    drop((a.link, b.link));
    for heard in [&mut a.heard, &mut b.heard] {
        for number in 0..100 {
            assert_eq!(next(heard).await, Ok(number.to_string()));
        }
        assert_eq!(next(heard).await, Err(LinkError::Finished));
    }
}

#[tokio::test]
async fn a_process_that_leaves_is_seen_to_have_left() {
    let (a, mut b) = linked().await;
    a.endpoint.leave(None).await;
    assert_eq!(next(&mut b.heard).await, Err(LinkError::Left(None)));
}

#[tokio::test]
async fn a_quiet_peer_is_alive_until_it_is_cut_off() {
    let (mut a, mut b) = linked().await;
    // Twice the probes that would find a silent peer dead.
    for _ in 0..40 {
        assert!(!a.finds_peer_dead().await);
    }
    assert!(b.heard.try_recv().is_err(), "probes are not messages");

    b.cut();
    soon(async { while !a.finds_peer_dead().await {} }).await;
    assert!(a.link.heard_at().elapsed() >= TIMING.patience);
}

#[tokio::test]
async fn the_watchers_own_stall_is_not_the_peers_silence() {
    let (mut a, _b) = linked().await;
    let start = Instant::now();
    for minutes in 0..4 {
        let now = start + Duration::from_secs(60 * minutes);
        assert!(!a.link.watch(now, TIMING.heartbeat, TIMING));
    }
    assert!(a.link.is_probing());
}
