//! QUIC set up for many small messages. quinn's defaults suit bulk transfer.

use std::{
    any::Any,
    sync::Arc,
    time::{Duration, Instant},
};

use quinn::{
    AckFrequencyConfig, TransportConfig, VarInt,
    congestion::{Controller, ControllerFactory, NewRenoConfig},
};
use quinn_proto::RttEstimator;

/// What a peer may have in flight to us, and we to it.
const WINDOW_BYTES: u32 = 256 << 10;

/// QUIC's idle timeout only clears away forgotten links. Dead peers are found by our own probes.
const IDLE_TIMEOUT_MS: u32 = 600_000;

pub const PENDING_HANDSHAKES_LIMIT: usize = 256;
pub const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

pub fn config() -> Arc<TransportConfig> {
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
        // Until a round trip has been measured, QUIC retransmits after three times this guess.
        .initial_rtt(Duration::from_millis(50))
        // Single packets of 1,200 bytes pass every path and every network card.
        .mtu_discovery_config(None)
        .enable_segmentation_offload(false)
        .congestion_controller_factory(Arc::new(FlooredReno));
    Arc::new(config)
}

/// NewReno, with a window of at least [`WINDOW_FLOOR_BYTES`] in place of its own two packets.
///
/// On a radio link, loss is not congestion. In a window of two packets, a lost state would hold
/// back the probes that tell a lossy partner from a dead one, and the meeting would tear.
struct FlooredReno;

const WINDOW_FLOOR_BYTES: u64 = 32 << 10;

impl ControllerFactory for FlooredReno {
    fn build(self: Arc<Self>, now: Instant, mtu: u16) -> Box<dyn Controller> {
        Box::new(Floored(Arc::new(NewRenoConfig::default()).build(now, mtu)))
    }
}

struct Floored(Box<dyn Controller>);

impl Controller for Floored {
    fn window(&self) -> u64 {
        self.0.window().max(WINDOW_FLOOR_BYTES)
    }

    fn initial_window(&self) -> u64 {
        WINDOW_FLOOR_BYTES
    }

    fn on_ack(&mut self, now: Instant, sent: Instant, bytes: u64, idle: bool, rtt: &RttEstimator) {
        self.0.on_ack(now, sent, bytes, idle, rtt);
    }

    fn on_congestion_event(&mut self, now: Instant, sent: Instant, persistent: bool, lost: u64) {
        self.0.on_congestion_event(now, sent, persistent, lost);
    }

    fn on_mtu_update(&mut self, mtu: u16) {
        self.0.on_mtu_update(mtu);
    }

    fn clone_box(&self) -> Box<dyn Controller> {
        Box::new(Self(self.0.clone_box()))
    }

    fn into_any(self: Box<Self>) -> Box<dyn Any> {
        self
    }
}
