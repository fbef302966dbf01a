//! mDNS over simulated multicast, with the timing of RFC 6762 as the crate mdns-sd has it.

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use rand::RngExt;
use rollcall_net::{Mdns, MdnsError, Responder, Role, Runtime, Sightings, Task};
use tokio::sync::{mpsc, watch};

use crate::network::{Host, MdnsMessage as Message, Network};

const QUEUE_LIMIT: usize = 256;
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(3600);
const RECORD_LIFE: Duration = Duration::from_secs(120);

/// A record is asked for again when this much of its life is left.
const REFRESH_MARGIN: Duration = Duration::from_secs(24);

#[derive(Debug)]
struct Service {
    orders: mpsc::Sender<Message>,
    _task: Task,
}

impl Responder for Service {
    fn announce(&self, role: Role, addr: SocketAddr) -> Result<(), MdnsError> {
        _ = self.orders.try_send(Message::Register(role, addr.port()));
        Ok(())
    }

    fn ask(&self) {
        _ = self.orders.try_send(Message::Ask);
    }
}

pub fn start(runtime: &Runtime, network: Arc<Network>, host: Host) -> Mdns {
    let ((orders, messages), (seen, sightings)) =
        (mpsc::channel(QUEUE_LIMIT), watch::channel(Sightings::default()));
    network.topology().hosts[host.0].multicast = Some(orders.clone());
    let task = runtime.spawn_owned(run(runtime.clone(), network, host, messages, seen));
    Mdns::new(Arc::new(Service { orders, _task: task }), sightings)
}

async fn run(
    runtime: Runtime,
    network: Arc<Network>,
    host: Host,
    mut messages: mpsc::Receiver<Message>,
    seen: watch::Sender<Sightings>,
) {
    let (instance, mut registered) = (runtime.rng().random(), None);
    let (mut next_query, mut pause) = (runtime.now(), FIRST_PAUSE);
    // When each record was last heard, and whether it has been asked for since.
    let mut records = BTreeMap::<u64, (Instant, bool)>::new();
    let next_step = |&(heard, is_asked): &(Instant, bool)| {
        heard + if is_asked { RECORD_LIFE } else { RECORD_LIFE - REFRESH_MARGIN }
    };
    loop {
        let due = records.values().map(next_step).fold(next_query, Instant::min);
        let message = runtime.timeout_at(due, messages.recv()).await.flatten();
        let now = runtime.now();
        match message {
            Some(Message::Answer { instance, role, addr }) => {
                records.insert(instance, (now, false));
                seen.send_modify(|seen| seen.insert(instance.to_string(), role, vec![addr]));
            }
            Some(Message::Ask) => {
                (next_query, pause) = (now, FIRST_PAUSE);
                records.clear();
                seen.send_modify(Sightings::note_question);
            }
            Some(message) => {
                if let Message::Register(role, port) = message {
                    registered = Some((role, port));
                }
                if let Some((role, port)) = registered {
                    let answer = |ip| Message::Answer { instance, role, addr: (ip, port).into() };
                    network.multicast(host, answer);
                }
            }
            None => {
                if now >= next_query {
                    (next_query, pause) = (now + pause, LONGEST_PAUSE.min(2 * pause));
                }
                records.retain(|instance, record| {
                    let has_lapsed =
                        next_step(record) <= now && std::mem::replace(&mut record.1, true);
                    if has_lapsed {
                        seen.send_modify(|seen| seen.remove(&instance.to_string()));
                    }
                    !has_lapsed
                });
                network.multicast(host, |_| Message::Query);
            }
        }
    }
}
