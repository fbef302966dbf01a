//! A channel that a host shares with all in its range: while one of them sends, the others wait.

use std::{collections::VecDeque, time::Duration};

use rollcall_pace::Bandwidth;

const QUEUE_BYTES: u64 = 30_000;

#[derive(Default)]
pub struct Radio {
    /// Until then the air around this host is taken, by its own packets or by those that it hears.
    busy_until: Duration,
    /// Its own packets that are not out yet: when each will be, and its size.
    queue: VecDeque<(Duration, u64)>,
}

impl Radio {
    /// Takes a packet, and returns when it will be out. None if the queue is full.
    pub fn send(&mut self, bytes: u64, channel: Bandwidth, now: Duration) -> Option<Duration> {
        self.queue.retain(|&(end, _)| end > now);
        if self.queue.iter().map(|(_, bytes)| bytes).sum::<u64>() + bytes > QUEUE_BYTES {
            return None;
        }
        self.busy_until = self.busy_until.max(now) + channel.time_for(bytes);
        self.queue.push_back((self.busy_until, bytes));
        Some(self.busy_until)
    }

    /// A host in range has the air `until` then.
    pub fn defer(&mut self, until: Duration) {
        self.busy_until = self.busy_until.max(until);
    }
}
