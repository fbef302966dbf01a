//! A channel at work: messages both ways, and a watch on whether the other end is still there.

use std::{
    marker::PhantomData,
    net::{IpAddr, SocketAddr},
    time::{Duration, Instant},
};

use quinn::{Connection, RecvStream, SendStream};
use rollcall_proto::codec;
use serde::{Serialize, de::DeserializeOwned};
use tokio::sync::{mpsc, oneshot};

use crate::{
    Channel, Closing, LinkError, LinkId, Revision,
    address::canonical,
    channel::{EMPTY_FRAME, close_if_violated, decode, frame, read_frame},
    transport::{LONGEST_ACK_DELAY, path_of},
};
use rollcall_pace::{Path, Timing};

/// A peer that leaves this many messages unread is given up.
const OUTBOX_LIMIT: usize = 4096;

/// How long a dropped link goes on delivering what is on its way, on a path that takes no time.
const LINGER: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub enum LinkEvent<In> {
    Message(In),
    Closed(LinkError),
}

/// Dropping a link ends it in good order: what either end has sent is still delivered.
#[derive(Debug)]
pub struct Link<Out> {
    id: LinkId,
    revision: Revision,
    connection: Connection,
    outbox: mpsc::Sender<Vec<u8>>,
    /// Its drop starts the time for delivering what is left.
    _in_use: oneshot::Sender<()>,
    /// How many frames had come when we last looked, and since when that has been so.
    heard: (u64, Instant),
    /// As of then.
    path: Path,
    /// While probes go unanswered: when the last was sent, and for how long we have tried.
    probing: Option<(Instant, Duration)>,
    message: PhantomData<fn(Out)>,
}

impl<Out: Serialize> Link<Out> {
    /// Starts the link's task, which sends `events` what `wrap` makes of all that comes in.
    pub fn start<In, Event>(
        channel: Channel,
        events: mpsc::Sender<Event>,
        wrap: impl Fn(LinkId, LinkEvent<In>) -> Event + Send + Sync + 'static,
    ) -> Self
    where
        In: DeserializeOwned + Send,
        Event: Send + 'static,
    {
        let Channel { id, connection, send, receive, runtime, owes_acceptance } = channel;
        let (outbox, frames) = mpsc::channel(OUTBOX_LIMIT);

        let (ours, (_in_use, dropped)) = (connection.clone(), oneshot::channel());
        let (heard, clock) = ((0, runtime.now()), runtime.clone());
        runtime.spawn(async move {
            let reading = async {
                let error = read(receive, &events, |m| wrap(id, LinkEvent::Message(m))).await;
                close_if_violated(&ours, &error);
                _ = events.send(wrap(id, LinkEvent::Closed(error))).await;
            };
            let overdue = async {
                _ = dropped.await;
                clock.sleep(LINGER + 8 * path_of(&ours).answer_time()).await;
            };
            tokio::select! {
                biased;
                _ = async { tokio::join!(biased; reading, write(send, frames)) } => {}
                () = overdue => {}
            }
        });
        let revision = Revision::of(&connection);
        let link = Self {
            id,
            revision,
            path: path_of(&connection),
            connection,
            outbox,
            _in_use,
            heard,
            probing: None,
            message: PhantomData,
        };
        if owes_acceptance {
            link.enqueue(EMPTY_FRAME.into());
        }
        link
    }

    pub fn send(&self, message: &Out) {
        self.enqueue(frame(message));
    }

    fn enqueue(&self, frame: Vec<u8>) {
        if self.outbox.try_send(frame).is_err() {
            self.close(Closing::Abandoned, "");
        }
    }

    /// Ends the link at once. What is on its way may be lost.
    pub fn close(&self, why: Closing, reason: &str) {
        self.connection.close(why.into(), reason.as_bytes());
    }

    /// Probes the other end if it has been quiet for `quiet`, and says whether it is dead. Both that
    /// time and the `timing` are the least: a slow path lengthens them.
    /// While [`Self::is_probing`], call this every [`Timing::probe_interval`].
    ///
    /// The peer's QUIC stack acknowledges probes however far behind its messages are. Many quick
    /// probes tell a lossy path, where some get through, from a frozen or cut-off peer.
    pub fn watch(&mut self, now: Instant, quiet: Duration, timing: Timing) -> bool {
        self.note_traffic(now);
        let timing = Timing { heartbeat: quiet, ..timing }.over(self.path);
        if !self.is_probing() && !quiet.is_zero() && now - self.heard.1 < timing.heartbeat {
            return false;
        }
        let unanswered = match self.probing {
            None => Duration::ZERO,
            Some((last, tried)) => {
                // A second probe is of no use before the first can have been answered.
                let first_answer =
                    self.path.round_trip + LONGEST_ACK_DELAY.min(timing.patience / 4);
                let interval = timing.probe_interval().max(first_answer.saturating_sub(tried));
                if now - last < interval - timing.probe_interval() / 4 {
                    return false;
                }
                // If this process has stalled, that time is not the peer's silence.
                tried + (now - last).min(2 * interval)
            }
        };
        self.probing = Some((now, unanswered));
        self.enqueue(EMPTY_FRAME.into());
        unanswered >= timing.patience
    }

    /// Takes whatever has arrived since the last look to have arrived `now`.
    pub fn note_traffic(&mut self, now: Instant) {
        let received = self.connection.stats().frame_rx;
        let frames = received.acks + received.stream;
        if frames != self.heard.0 {
            (self.heard, self.probing) = ((frames, now), None);
            self.measure();
        }
    }

    /// Brings [`Self::path`] up to date.
    pub fn measure(&mut self) -> Path {
        self.path = path_of(&self.connection);
        self.path
    }

    pub fn path(&self) -> Path {
        self.path
    }

    /// For how long probes have gone unanswered.
    pub fn unanswered(&self) -> Duration {
        self.probing.map_or(Duration::ZERO, |(_, tried)| tried)
    }

    pub fn is_probing(&self) -> bool {
        self.probing.is_some()
    }

    /// When [`Self::watch`] last found the other end to have spoken.
    pub fn heard_at(&self) -> Instant {
        self.heard.1
    }

    pub fn id(&self) -> LinkId {
        self.id
    }

    pub fn revision(&self) -> Revision {
        self.revision
    }

    /// Where the other end's packets come from now.
    pub fn remote_addr(&self) -> SocketAddr {
        canonical(self.connection.remote_address())
    }

    /// The address of ours that the other end dialled.
    pub fn local_ip(&self) -> Option<IpAddr> {
        self.connection.local_ip().map(|ip| ip.to_canonical())
    }
}

async fn read<In: DeserializeOwned, Event>(
    mut stream: RecvStream,
    events: &mpsc::Sender<Event>,
    wrap: impl Fn(In) -> Event,
) -> LinkError {
    loop {
        let message = match read_frame(&mut stream, codec::LIMIT_BYTES).await {
            Ok(body) if body.is_empty() => continue,
            body => body.and_then(|body| decode(&body)),
        };
        match message {
            Ok(message) => _ = events.send(wrap(message)).await,
            Err(error) => return error,
        }
    }
}

/// A failure needs no report here: the reading half meets it too.
async fn write(mut stream: SendStream, mut frames: mpsc::Receiver<Vec<u8>>) {
    while let Some(frame) = frames.recv().await {
        if stream.write_chunk(frame.into()).await.is_err() {
            return;
        }
    }
    if stream.finish().is_ok() {
        _ = stream.stopped().await;
    }
}
