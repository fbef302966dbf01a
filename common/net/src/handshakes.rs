//! Keeps handshakes from filling a narrow link.
//!
//! QUIC pads a handshake's first packets to 1,200 bytes, and repeats them two at a time after three
//! of the round trips that it expects. If it expects too little, the repeats queue up behind what
//! they repeat, and make the link slower still.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use rollcall_pace::Timing;

/// No handshake is waited for longer. One takes 13 s on an idle link of 2.4 kbit/s.
pub const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(60);

pub const PENDING_HANDSHAKES_LIMIT: usize = 256;

/// With this round trip, QUIC repeats itself only once within the timeout.
pub const LONGEST_GUESS: Duration = Duration::from_secs(10);

/// Where a round trip is shorter than this, a lost packet is likelier than a queue.
const QUICK: Duration = Duration::from_millis(100);

/// For this long, a handshake on a quick path keeps both packets of each repeat.
const EAGER_TIME: Duration = Duration::from_millis(1200);

/// The two packets of a repeat leave within this time.
const TWIN_GAP: Duration = Duration::from_millis(5);

#[derive(Debug)]
pub struct Handshakes {
    timing: Timing,
    /// A running mean of the latest handshakes' round trips, to whichever host.
    usual: Option<Duration>,
    /// For each connection id: when the first and the last padded packet went to it.
    sent: BTreeMap<Vec<u8>, (Instant, Instant)>,
}

impl Default for Handshakes {
    fn default() -> Self {
        Self { timing: Timing::LAN, usual: None, sent: BTreeMap::new() }
    }
}

impl Handshakes {
    pub fn set_timing(&mut self, timing: Timing) {
        self.timing = timing;
    }

    /// A slow handshake counts at once, since it may be our own link that is narrow.
    pub fn note(&mut self, round_trip: Duration) {
        self.usual = Some(round_trip.max((self.usual.unwrap_or_default() + round_trip) / 2));
    }

    /// What to expect of a handshake whose packets queue behind those of so many `others`.
    pub fn round_trip(&self, others: usize) -> Duration {
        let one = match self.usual {
            Some(usual) => usual.max(self.timing.least_round_trip()),
            None => self.timing.guessed_round_trip(),
        };
        (one * (1 + others as u32)).min(LONGEST_GUESS)
    }

    /// Whether this datagram is the second of a repeat, and better left out.
    pub fn is_needless(&mut self, datagram: &[u8], now: impl FnOnce() -> Instant) -> bool {
        let Some(id) = id_in_padded_initial(datagram) else { return false };
        if self.sent.len() >= 4 * PENDING_HANDSHAKES_LIMIT {
            self.sent.clear();
        }
        let (now, is_quick) = (now(), self.usual.is_some() && self.round_trip(0) < QUICK);
        let Some((first, last)) = self.sent.get_mut(id) else {
            self.sent.insert(id.into(), (now, now));
            return false;
        };
        now - std::mem::replace(last, now) < TWIN_GAP && !(is_quick && now - *first < EAGER_TIME)
    }
}

/// The receiver's connection id, if the datagram begins with an Initial packet (RFC 9000, 17.2.2).
fn id_in_padded_initial(datagram: &[u8]) -> Option<&[u8]> {
    const FORM_AND_TYPE: u8 = 0b1011_0000;
    const LONG_AND_INITIAL: u8 = 0b1000_0000;
    let [first, _, _, _, _, length, rest @ ..] = datagram else { return None };
    let is_padded_initial = first & FORM_AND_TYPE == LONG_AND_INITIAL && datagram.len() >= 1200;
    rest.get(..usize::from(*length)).filter(|_| is_padded_initial)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_second_packet_of_a_repeat_is_left_out_unless_the_path_is_quick_and_the_dial_young() {
        let (start, mut initial) = (Instant::now(), [0; 1200]);
        (initial[0], initial[5]) = (0xc0, 8);
        let left_out = |usual_ms, datagram: &[u8]| {
            let mut handshakes = Handshakes::default();
            handshakes.note(Duration::from_millis(usual_ms));
            let at = |ms| move || start + Duration::from_millis(ms);
            [0, 150, 150, 2000, 2000].map(|ms| handshakes.is_needless(datagram, at(ms)))
        };
        assert_eq!(left_out(500, &initial), [false, false, true, false, true]);
        assert_eq!(left_out(1, &initial), [false, false, false, false, true]);
        assert_eq!(left_out(500, &[0x40; 1200]), [false; 5]);
    }
}
