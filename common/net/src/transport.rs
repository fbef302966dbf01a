//! QUIC set up for many small messages. quinn's defaults suit bulk transfer.

use std::{
    any::Any,
    sync::Arc,
    time::{Duration, Instant},
};

use quinn::{
    AckFrequencyConfig, Connection, TransportConfig, VarInt,
    congestion::{Controller, ControllerFactory, NewRenoConfig},
};
use quinn_proto::RttEstimator;
use rollcall_pace::Path;

/// What a peer may have in flight to us, and we to it.
const WINDOW_BYTES: u32 = 256 << 10;

/// QUIC's idle timeout only clears away forgotten links. Dead peers are found by our own probes.
/// It is long because on a narrow or metered link, two agents may well not speak for an hour.
const IDLE_TIMEOUT_MS: u32 = 24 * 3_600_000;

/// A peer holds an acknowledgement back for up to 25 ms, and its timer may fire a little late.
pub const LONGEST_ACK_DELAY: Duration = Duration::from_millis(30);

/// Until a round trip has been measured, QUIC repeats itself after three times the `guessed` one.
pub fn config(guessed: Duration) -> Arc<TransportConfig> {
    // An answer usually follows within the 25 ms that an acknowledgement may wait, and carries it.
    let mut acknowledgements = AckFrequencyConfig::default();
    acknowledgements.ack_eliciting_threshold(8u8.into()).reordering_threshold(1u8.into());

    let mut config = TransportConfig::default();
    config
        .ack_frequency_config(Some(acknowledgements))
        .max_concurrent_bidi_streams(1u8.into())
        .max_concurrent_uni_streams(0u8.into())
        .datagram_receive_buffer_size(None)
        .stream_receive_window(WINDOW_BYTES.into())
        .receive_window(WINDOW_BYTES.into())
        .send_window(WINDOW_BYTES.into())
        .max_idle_timeout(Some(VarInt::from_u32(IDLE_TIMEOUT_MS).into()))
        .initial_rtt(guessed)
        // Single packets of 1,200 bytes pass every path and every network card.
        .mtu_discovery_config(None)
        .enable_segmentation_offload(false)
        .congestion_controller_factory(Arc::new(FlooredReno));
    Arc::new(config)
}

/// How slow the connection's path is, as of now.
pub fn path_of(connection: &Connection) -> Path {
    let controller = connection.congestion_state().into_any().downcast::<Floored>();
    controller.ok().and_then(|it| it.path).unwrap_or_else(|| Path::new(connection.rtt()))
}

/// NewReno, with a window of at least [`WINDOW_FLOOR_BYTES`] in place of its own two packets.
///
/// On a radio link, loss is not congestion. In a window of two packets, a lost state would hold
/// back the probes that tell a lossy partner from a dead one, and the meeting would tear.
struct FlooredReno;

const WINDOW_FLOOR_BYTES: u64 = 32 << 10;

impl ControllerFactory for FlooredReno {
    fn build(self: Arc<Self>, now: Instant, mtu: u16) -> Box<dyn Controller> {
        let reno = Arc::new(NewRenoConfig::default()).build(now, mtu);
        Box::new(Floored { reno, path: None, newest: None })
    }
}

/// It also measures the path, since quinn does not tell how much its round trips scatter.
struct Floored {
    reno: Box<dyn Controller>,
    path: Option<Path>,
    /// The round trip of the newest packet in the acknowledgement that is being read.
    newest: Option<Duration>,
}

impl Controller for Floored {
    fn window(&self) -> u64 {
        self.reno.window().max(WINDOW_FLOOR_BYTES)
    }

    fn initial_window(&self) -> u64 {
        WINDOW_FLOOR_BYTES
    }

    fn on_ack(&mut self, now: Instant, sent: Instant, bytes: u64, idle: bool, rtt: &RttEstimator) {
        self.newest = Some(now.saturating_duration_since(sent));
        self.reno.on_ack(now, sent, bytes, idle, rtt);
    }

    fn on_end_acks(&mut self, _: Instant, _: u64, _: bool, _: Option<u64>) {
        if let Some(round_trip) = self.newest.take() {
            let path = self.path.get_or_insert(Path::new(round_trip));
            path.note(round_trip.saturating_sub(LONGEST_ACK_DELAY).max(path.least.min(round_trip)));
        }
    }

    fn on_congestion_event(&mut self, now: Instant, sent: Instant, persistent: bool, lost: u64) {
        self.reno.on_congestion_event(now, sent, persistent, lost);
    }

    fn on_mtu_update(&mut self, mtu: u16) {
        self.reno.on_mtu_update(mtu);
    }

    fn clone_box(&self) -> Box<dyn Controller> {
        Box::new(Self { reno: self.reno.clone_box(), ..*self })
    }

    fn into_any(self: Box<Self>) -> Box<dyn Any> {
        self
    }
}
