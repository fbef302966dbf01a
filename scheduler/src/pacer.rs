//! Decides how many meetings to order now.

use std::time::{Duration, Instant};

use rollcall_pace::{Pace, Rate, Spacing};

/// About this much work is kept out with the agents: enough that none runs dry and that orders
/// travel in batches, and little enough that a halt is quick. A larger fleet needs more to fill
/// its batches, so this is for every 16 agents.
const WINDOW_TIME: Duration = Duration::from_millis(100);

/// The window's bounds, in meetings per agent.
const WINDOW: (u64, u64) = (2, 128);

/// And in all, unless that is below the lower bound. Each meeting that is out takes memory.
const WINDOW_LIMIT: u64 = 12_000;

/// A stall is made up for only this far, so that no burst follows it.
const CATCH_UP: Duration = Duration::from_millis(50);

/// At rest, an agent starts a meeting no more often than once in so many times the queueing.
const IDLE_QUEUEING_FACTOR: u32 = 16;

#[derive(Debug)]
pub struct Pacer {
    pub pace: Pace,
    /// Pairs are drawn evenly, so the agent with the lowest limit on sending slows all.
    pub spacing: Spacing,
    /// For how long packets to the slowest agent queue.
    pub queueing: Duration,
    /// When the agents last told of a change.
    news_at: Instant,
    /// Meetings that the rate allowed at `credited_at`, and that were not ordered.
    credit: f64,
    credited_at: Instant,
    /// Meetings finished in the last whole `WINDOW_TIME`, and since it ended at `counted_at`.
    finished: (u64, u64),
    counted_at: Instant,
}

impl Pacer {
    pub fn new(pace: Pace, now: Instant) -> Self {
        Self {
            pace,
            spacing: Spacing::default(),
            queueing: Duration::ZERO,
            news_at: now,
            credit: 0.0,
            credited_at: now,
            finished: (0, 0),
            counted_at: now,
        }
    }

    pub fn quicken(&mut self, now: Instant) {
        self.news_at = now;
    }

    /// The rate to show. A limit on sending may impose one below the least that can be written.
    pub fn rate(&self, n: usize, now: Instant) -> Rate {
        let rate = self.per_agent_second(n, now);
        Rate::per_second(rate).unwrap_or(if rate < 1.0 { Rate::MIN } else { Rate::MAX })
    }

    fn per_agent_second(&self, n: usize, now: Instant) -> f64 {
        let calm = now.saturating_duration_since(self.news_at);
        // An agent takes part in two meetings for each that it starts.
        let limited = 2 * self.spacing.after(calm / 4);
        // In a hurry, the window alone keeps the queues short. At rest they are to be empty.
        let narrowed = (IDLE_QUEUEING_FACTOR * self.queueing).min(calm / 4);
        let least_interval = if self.pace.is_adaptive() { limited.max(narrowed) } else { limited };
        self.pace.rate(n, calm).get().min(least_interval.as_secs_f64().recip())
    }

    pub fn finished_one(&mut self) {
        self.finished.1 += 1;
    }

    /// How many meetings, `at_most`, to order among `n` agents, with `out` unfinished.
    pub fn take(&mut self, n: usize, out: u64, at_most: u64, now: Instant) -> u64 {
        let window = self.window(n as u64, now);
        let room = window.saturating_sub(out).min(at_most);
        let rate = self.per_agent_second(n, now);
        if rate.is_infinite() {
            // Waiting for room to gather makes for fewer and fuller messages.
            return if room >= window / 2 || room >= out { room } else { 0 };
        }
        let per_second = rate * n as f64;
        let earned = per_second * (now - self.credited_at).as_secs_f64();
        self.credit = (self.credit + earned).min(1.0 + per_second * CATCH_UP.as_secs_f64());
        self.credited_at = now;
        let taken = room.min(self.credit as u64);
        self.credit -= taken as f64;
        taken
    }

    /// When the rate will next allow a meeting, unless it does already.
    pub fn next_due(&self, n: usize) -> Option<Instant> {
        let wait = (1.0 - self.credit) / (self.per_agent_second(n, self.credited_at) * n as f64);
        let wait = Duration::try_from_secs_f64(wait).ok().filter(|wait| !wait.is_zero())?;
        Some(self.credited_at + wait)
    }

    fn window(&mut self, n: u64, now: Instant) -> u64 {
        if now - self.counted_at >= WINDOW_TIME {
            let share = WINDOW_TIME.div_duration_f64(now - self.counted_at);
            (self.finished, self.counted_at) = (((self.finished.1 as f64 * share) as u64, 0), now);
        }
        let wanted = self.finished.0.max(self.finished.1) * n.div_ceil(16);
        wanted.min(WINDOW_LIMIT).clamp(WINDOW.0 * n, WINDOW.1 * n)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn however_fast_a_fleet_is_only_so_many_meetings_are_out() {
        let window = |n| {
            let now = Instant::now();
            let mut pacer = Pacer::new(Pace::Fixed(Rate::MAX), now);
            (0..100_000).for_each(|_| pacer.finished_one());
            pacer.take(n, 0, u64::MAX, now)
        };
        assert_eq!([16, 320, 10_000].map(window), [2048, 12_000, 20_000]);
    }
}
