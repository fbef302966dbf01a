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

/// With this round trip, QUIC still repeats itself once within the timeout.
const LONGEST_GUESS: Duration = Duration::from_secs(10);

/// Where a round trip is shorter than this, a lost packet is likelier than a queue.
const QUICK: Duration = Duration::from_millis(100);

const FLIGHTS_LIMIT: usize = 256;

/// The two packets of a repeat leave within this time.
const TWIN_GAP: Duration = Duration::from_millis(5);

#[derive(Debug)]
pub struct Handshakes {
    timing: Timing,
    /// A running mean of the latest handshakes' round trips, to whichever host.
    usual: Option<Duration>,
    /// By the connection id that the padded packets go to.
    flights: BTreeMap<Vec<u8>, Flight>,
}

#[derive(Debug, Default)]
struct Flight {
    sent_at: Option<Instant>,
    /// After this, the first packet is not repeated, and the other end is not told of its end.
    repeats_until: Option<Instant>,
}

impl Default for Handshakes {
    fn default() -> Self {
        Self { timing: Timing::LAN, usual: None, flights: BTreeMap::new() }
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

    /// A dial to the connection `id` sends one packet, and no others after `until` unless it has had
    /// an answer. That gives it another id.
    pub fn limit_repeats(&mut self, id: &[u8], until: Instant) {
        self.flight(id).repeats_until = Some(until);
    }

    /// Whether this datagram is a repeat that is better left out.
    pub fn is_needless(&mut self, datagram: &[u8], now: impl FnOnce() -> Instant) -> bool {
        let Some(id) = id_in_padded_initial(datagram) else { return false };
        let (now, is_quick) = (now(), self.usual.is_some() && self.round_trip(0) < QUICK);
        let flight = self.flight(id);
        flight.sent_at.replace(now).is_some_and(|before| {
            let is_twin = now - before < TWIN_GAP;
            is_twin && !is_quick || flight.repeats_until.is_some_and(|until| now >= until)
        })
    }

    /// A full table loses the flight that has rested longest, which is most likely over.
    fn flight(&mut self, id: &[u8]) -> &mut Flight {
        if self.flights.len() >= FLIGHTS_LIMIT && !self.flights.contains_key(id) {
            let oldest = self.flights.iter().min_by_key(|(_, it)| it.sent_at.or(it.repeats_until));
            if let Some(oldest) = oldest.map(|(id, _)| id.clone()) {
                self.flights.remove(&oldest);
            }
        }
        self.flights.entry(id.into()).or_default()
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
    fn late_repeats_are_left_out_and_on_a_slow_path_the_second_packet_of_each() {
        let (start, mut initial) = (Instant::now(), [0; 1200]);
        (initial[0], initial[5]) = (0xc0, 8);
        let left_out = |usual_ms, datagram: &[u8]| {
            let mut handshakes = Handshakes::default();
            handshakes.note(Duration::from_millis(usual_ms));
            handshakes.limit_repeats(&[0; 8], start + Duration::from_secs(1));
            let at = |ms| move || start + Duration::from_millis(ms);
            [0, 150, 150, 2000].map(|ms| handshakes.is_needless(datagram, at(ms)))
        };
        assert_eq!(left_out(500, &initial), [false, false, true, true]);
        assert_eq!(left_out(1, &initial), [false, false, false, true]);
        assert_eq!(left_out(500, &[0x40; 1200]), [false; 4]);
    }
}
