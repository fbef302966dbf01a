//! Keeps what strangers can cause from flooding the log.

use std::time::{Duration, Instant};

#[derive(Debug, Default)]
pub struct Throttle {
    last_admitted: Option<Instant>,
    suppressed: u64,
}

impl Throttle {
    const PERIOD: Duration = Duration::from_secs(10);

    /// If a line may be logged now, how many were held back since the last.
    pub fn admit(&mut self, now: Instant) -> Option<u64> {
        if self.last_admitted.is_some_and(|last| now.duration_since(last) < Self::PERIOD) {
            self.suppressed += 1;
            return None;
        }
        self.last_admitted = Some(now);
        Some(std::mem::take(&mut self.suppressed))
    }
}
