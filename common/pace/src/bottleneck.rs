//! A narrow link with a queue in front of it, for those who play one.

use std::time::Duration;

use crate::Bandwidth;

/// Times in here count from any fixed moment.
#[derive(Clone, Copy, Debug)]
pub struct Bottleneck {
    pub bandwidth: Bandwidth,
    /// A packet that would have more than this ahead of it is dropped.
    pub queue_bytes: u64,
    /// After a rest, so much passes at once, as through Linux's `tbf`. A radio has no burst.
    pub burst_bytes: u64,
    /// When all that has been taken will have been paid for at the bandwidth.
    busy_until: Duration,
}

impl Bottleneck {
    /// The queue of a packet radio's driver, which is 25 s long at 9.6 kbit/s.
    const USUAL_QUEUE_BYTES: u64 = 30_000;

    pub fn new(bandwidth: Bandwidth) -> Self {
        let queue_bytes = Self::USUAL_QUEUE_BYTES;
        Self { bandwidth, queue_bytes, burst_bytes: 0, busy_until: Duration::ZERO }
    }

    /// Takes a packet, and returns how long it needs to get through. None if it is dropped.
    pub fn pass(&mut self, bytes: u64, now: Duration) -> Option<Duration> {
        let backlog = self.busy_until.saturating_sub(now) + self.bandwidth.time_for(bytes);
        if backlog > self.bandwidth.time_for(self.queue_bytes + self.burst_bytes) {
            return None;
        }
        self.busy_until = now + backlog;
        Some(backlog.saturating_sub(self.bandwidth.time_for(self.burst_bytes)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packets_wait_for_those_ahead_until_the_queue_is_full() {
        let mut link = Bottleneck::new("1000B/s".parse().unwrap());
        (link.queue_bytes, link.burst_bytes) = (2000, 1000);
        let mut pass = |second| link.pass(1000, Duration::from_secs(second)).map(|it| it.as_secs());
        let waits = [0, 0, 0, 0, 1, 9].map(&mut pass);
        assert_eq!(waits, [Some(0), Some(1), Some(2), None, Some(2), Some(0)]);
    }
}
