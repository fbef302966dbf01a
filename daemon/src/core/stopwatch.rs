//! The time that passes for an agent's memory when no scheduler tells it.

use std::time::{Duration, Instant};

pub struct Stopwatch {
    read_at: Instant,
    /// Time that no instant shows: while the host was suspended, and fractions of a millisecond.
    extra: Duration,
}

impl Stopwatch {
    pub fn new(now: Instant) -> Self {
        Self { read_at: now, extra: Duration::ZERO }
    }

    pub fn add(&mut self, suspended: Duration) {
        self.extra += suspended;
    }

    /// The milliseconds since the last call.
    pub fn lap_ms(&mut self, now: Instant) -> u64 {
        let elapsed = self.extra + now.saturating_duration_since(self.read_at);
        let whole_ms = elapsed.as_millis() as u64;
        (self.read_at, self.extra) = (now, elapsed - Duration::from_millis(whole_ms));
        whole_ms
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neither_fractions_nor_a_suspend_are_lost() {
        let start = Instant::now();
        let mut stopwatch = Stopwatch::new(start);
        let laps = (1..=5).map(|k| stopwatch.lap_ms(start + k * Duration::from_micros(600)));
        assert_eq!(Vec::from_iter(laps), [0, 1, 0, 1, 1]);
        stopwatch.add(Duration::from_secs(60));
        assert_eq!(stopwatch.lap_ms(start + Duration::from_millis(4)), 60_001);
    }
}
