//! Looks for agents that should be members and are not: seeds, announcements and the missed.
//! It never stops, which is how the sides of a partition find each other again.

use std::{
    collections::HashMap,
    net::SocketAddr,
    time::{Duration, Instant},
};

use rand::seq::SliceRandom;
use rollcall_net::{
    Endpoint, HostPort, Link, LinkError, LinkEvent, Mdns, Role, Throttle,
    message::{Acquaintance, AgentId, Hello, Introduction},
};
use rollcall_proto::Spec;
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
    time::{sleep_until, timeout},
};

use super::{Event, View};

const ATTEMPTS_LIMIT: usize = 16;
const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(10);
const RESOLVE_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) struct Introducer {
    pub endpoint: Endpoint,
    pub spec: Spec,
    pub seeds: Vec<HostPort>,
    pub mdns: Option<Mdns>,
    pub view: watch::Receiver<View>,
    pub events: mpsc::Sender<Event>,
    /// The shortest time between rounds. It doubles while the members stay the same.
    pub period: Duration,
}

impl Introducer {
    pub async fn run(mut self) {
        let (mut attempts, mut complaints) =
            (JoinSet::new(), [(); 2].map(|()| Throttle::default()));
        // Who answered at which address: a member may have several.
        let mut hosts = HashMap::new();
        let (mut next_round, mut pause) = (Instant::now(), self.period);
        loop {
            let is_alone = self.view.borrow().others.is_empty();
            tokio::select! {
                () = sleep_until(next_round.into()) => {
                    let strangers = self.strangers(&mut hosts, &mut complaints[0]).await;
                    let room = ATTEMPTS_LIMIT - attempts.len();
                    for addr in strangers.into_iter().take(room.min(if is_alone { 3 } else { 1 })) {
                        let (spec, from) = (self.spec.clone(), self.view.borrow().me.id);
                        let us = Introduction { spec, from, dialled: addr };
                        let answer = timeout(ATTEMPT_TIMEOUT, introduce(self.endpoint.clone(), us));
                        attempts.spawn(async move { (addr, answer.await) });
                    }
                    next_round = Instant::now() + pause.mul_f64(rand::random_range(0.5..1.5));
                    pause = (2 * pause).min(self.period * if is_alone { 3 } else { 16 });
                }
                Ok(()) = self.view.changed() => {
                    pause = self.period;
                    next_round = next_round.min(Instant::now() + pause);
                }
                Some(Ok((addr, outcome))) = attempts.join_next() => {
                    match outcome.unwrap_or(Err(LinkError::NoAnswer)) {
                        Ok(met) => {
                            hosts.insert(addr, met.host.id);
                            _ = self.events.send(Event::Acquainted(met)).await;
                        }
                        Err(error) => {
                            let is_refusal = matches!(error, LinkError::Refused(_));
                            if is_refusal {
                                _ = self.events.send(Event::Refused).await;
                            }
                            let throttle = &mut complaints[usize::from(is_refusal)];
                            let matters = is_alone || is_refusal;
                            if matters && throttle.admit(Instant::now()).is_some() {
                                tracing::warn!("cannot join through {addr}: {error}");
                            }
                        }
                    }
                }
            }
        }
    }

    /// In random order.
    async fn strangers(
        &self,
        hosts: &mut HashMap<SocketAddr, AgentId>,
        complaints: &mut Throttle,
    ) -> Vec<SocketAddr> {
        let resolve =
            |seed: HostPort| async move { timeout(RESOLVE_TIMEOUT, seed.resolve()).await };
        let mut addrs = Vec::from_iter(self.mdns.iter().flat_map(|mdns| mdns.found(Role::Agent)));
        let found = JoinSet::from_iter(self.seeds.iter().cloned().map(resolve)).join_all().await;
        let view = self.view.borrow();
        for resolved in found.into_iter().flatten() {
            match resolved {
                Ok(found) => addrs.extend(self.endpoint.dialable(found)),
                Err(error) if view.n() == 1 && complaints.admit(Instant::now()).is_some() => {
                    tracing::warn!("cannot join: {error}");
                }
                Err(_) => {}
            }
        }
        addrs.extend(view.missed.iter().map(|(member, _)| member.addr));
        addrs.sort_unstable();
        addrs.dedup();
        hosts.retain(|addr, _| addrs.binary_search(addr).is_ok());
        addrs.retain(|addr| {
            view.everyone().all(|m| m.addr != *addr && hosts.get(addr) != Some(&m.id))
        });
        addrs.shuffle(&mut rand::rng());
        addrs
    }
}

async fn introduce(endpoint: Endpoint, us: Introduction) -> Result<Acquaintance, LinkError> {
    let connection = endpoint.connect(us.dialled, Role::Agent).await?;
    let channel = Endpoint::greet(connection, &Hello::Introduce(us)).await?;
    let (events, mut heard) = mpsc::channel(1);
    let _link: Link<()> = Link::start(channel, events, |_, event| event);
    match heard.recv().await {
        Some(LinkEvent::Message(acquaintance)) => Ok(acquaintance),
        Some(LinkEvent::Closed(error)) => Err(error),
        None => Err(LinkError::Finished),
    }
}
