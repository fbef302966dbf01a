//! The paper's meetings, with a clock.

use rollcall_proto::{Draw, FleetSize, Schedule, Seed};

use super::Meetings;

#[derive(Clone, Debug)]
pub struct Uniform {
    schedule: Schedule,
    n: FleetSize,
    time: ParallelTime,
}

impl Uniform {
    pub fn new(n: FleetSize, seed: Seed) -> Self {
        Self { schedule: Schedule::new(seed), n, time: ParallelTime::new(n) }
    }

    pub(super) fn resize(&mut self, n: FleetSize) {
        self.n = n;
        self.time = ParallelTime { now_ns: self.time.now_ns, ..ParallelTime::new(n) };
    }
}

impl Meetings for Uniform {
    #[inline]
    fn draw(&mut self) -> Option<Draw> {
        self.time.tick();
        self.schedule.draw(self.n)
    }

    #[inline]
    fn now_ms(&self) -> u64 {
        self.time.now_ms()
    }
}

/// A clock on which n meetings take a second.
#[derive(Clone, Copy, Debug)]
pub struct ParallelTime {
    now_ns: u64,
    meeting_ns: u64,
}

impl ParallelTime {
    pub fn new(n: FleetSize) -> Self {
        Self { now_ns: 0, meeting_ns: 1_000_000_000_u64.div_ceil(n.get().into()) }
    }

    /// It wraps after 584 of its years, which agents take for one meeting at which no time passed.
    #[inline]
    pub fn tick(&mut self) {
        self.now_ns = self.now_ns.wrapping_add(self.meeting_ns);
    }

    #[inline]
    pub fn now_ms(&self) -> u64 {
        self.now_ns / 1_000_000
    }
}
