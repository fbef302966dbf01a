//! When the next thing is due.

use std::time::{Duration, Instant};

/// When a part needs its next turn, even if nothing happens before. None if it needs none.
pub type Due = Option<Instant>;

pub fn earliest(times: impl IntoIterator<Item = Due>) -> Due {
    times.into_iter().flatten().min()
}

/// A pause that doubles each time that nothing comes of it, up to a limit.
#[derive(Clone, Copy, Debug)]
pub struct Backoff {
    pub first: Duration,
    pub longest: Duration,
}

impl Backoff {
    pub const fn steady(pause: Duration) -> Self {
        Self { first: pause, longest: pause }
    }

    pub fn pause_after(self, failures: u32) -> Duration {
        self.first.saturating_mul(2_u32.saturating_pow(failures)).min(self.longest)
    }
}
