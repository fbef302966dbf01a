//! Limits how often a warning is logged, so that strangers cannot flood the log.

use std::time::{Duration, Instant};

#[derive(Debug, Default)]
pub struct Throttle {
    last_admitted: Option<Instant>,
    suppressed: u64,
}

impl Throttle {
    const PERIOD: Duration = Duration::from_secs(10);

    /// None if the line must be held back. Otherwise, how many were held back since the last one.
    pub fn admit(&mut self, now: Instant) -> Option<u64> {
        if self.last_admitted.is_some_and(|last| now.duration_since(last) < Self::PERIOD) {
            self.suppressed += 1;
            return None;
        }
        self.last_admitted = Some(now);
        Some(std::mem::take(&mut self.suppressed))
    }
}
