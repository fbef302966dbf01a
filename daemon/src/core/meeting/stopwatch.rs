//! The time that passes for an agent's memory when no scheduler tells it.

use std::time::{Duration, Instant};

pub struct Stopwatch {
    read_at: Instant,
    /// The sum of all laps.
    total_ms: u64,
    /// Time that no instant shows: while the host was suspended, and fractions of a millisecond.
    extra: Duration,
}

impl Stopwatch {
    pub fn new(now: Instant) -> Self {
        Self { read_at: now, total_ms: 0, extra: Duration::ZERO }
    }

    pub fn add(&mut self, suspended: Duration) {
        self.extra += suspended;
    }

    /// The time since the agent's start.
    pub fn total_ms(&self, now: Instant) -> u64 {
        self.total_ms + self.lap(now).as_millis() as u64
    }

    /// The milliseconds since the last call.
    pub fn lap_ms(&mut self, now: Instant) -> u64 {
        let elapsed = self.lap(now);
        let whole_ms = elapsed.as_millis() as u64;
        (self.read_at, self.extra) = (now, elapsed - Duration::from_millis(whole_ms));
        self.total_ms += whole_ms;
        whole_ms
    }

    /// The time since the last lap.
    pub fn lap(&self, now: Instant) -> Duration {
        self.extra + now.saturating_duration_since(self.read_at)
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
