//! How overloaded the agent and those around it are, as in Lifeguard (Dadgar et al., 2018).
//!
//! An agent whose timers fire late, or whose probes are answered late, cannot tell a dead member
//! from a slow one. So it stretches all its timeouts, and does less, until that has passed. It also
//! tells its neighbours when it is late, since they may have too little work to notice a busy machine.

use std::time::{Duration, Instant};

/// Timeouts are stretched until a patience is so many times the longest recent delay.
const PATIENCE_PER_DELAY: f64 = 6.0;

const GREATEST_FACTOR: u32 = 16;

/// Overload builds up gradually. So a sudden delay of this many stretched patiences is taken for a
/// pause of the process, and stretches nothing.
const PAUSE: f64 = 4.0;

/// After so many patiences, a delay counts only half as much.
const HALF_LIFE: f64 = 16.0;

/// Timers are this late on an idle machine.
const TIMER_SLACK: Duration = Duration::from_micros(1500);

pub struct Strain {
    patience: Duration,
    /// The factor that the worst recent delay called for, before rounding, and when that was.
    level: (f64, Instant),
    /// A running mean of how long the agent waits for a processor.
    queueing: Duration,
    /// The lateness that neighbours were last told of, and when.
    told: (Duration, Instant),
}

impl Strain {
    pub fn new(patience: Duration, now: Instant) -> Self {
        Self { patience, level: (0.0, now), queueing: Duration::ZERO, told: (Duration::ZERO, now) }
    }

    /// A timer has fired so `late`. Says whether the neighbours are to be told.
    pub fn note_lateness(&mut self, late: Duration, now: Instant) -> bool {
        if self.is_pause(late, now) {
            return false;
        }
        self.queueing = (7 * self.queueing + late.saturating_sub(TIMER_SLACK)) / 8;
        self.note_delay(late, now);
        let (told, told_at) = self.told;
        let is_news = late > 2 * told || now - told_at > self.patience.mul_f64(HALF_LIFE / 2.0);
        let must_tell = is_news && self.level_for(late) > 1.0;
        if must_tell {
            self.told = (late, now);
        }
        must_tell
    }

    /// An answer, or a neighbour's timer, has been so late.
    pub fn note_delay(&mut self, delay: Duration, now: Instant) {
        if self.level_for(delay) > self.level(now).max(1.0) {
            self.level = (self.level_for(delay), now);
        }
    }

    /// The least mean time between an agent's calls. If `n` agents share a machine, this leaves
    /// only a few of them waiting for it at once, whatever its speed.
    pub fn call_spacing(&self, n: usize) -> Duration {
        (self.queueing * n as u32 / 2).min(4 * self.patience)
    }

    /// By how much to stretch timeouts, from 1. It is a power of two, so that it seldom changes.
    pub fn factor(&self, now: Instant) -> u32 {
        (self.level(now).ceil() as u32).next_power_of_two().min(GREATEST_FACTOR)
    }

    fn is_pause(&self, late: Duration, now: Instant) -> bool {
        late.div_duration_f64(self.patience) > PAUSE * f64::from(self.factor(now))
    }

    fn level_for(&self, delay: Duration) -> f64 {
        (PATIENCE_PER_DELAY * delay.div_duration_f64(self.patience)).min(GREATEST_FACTOR.into())
    }

    fn level(&self, now: Instant) -> f64 {
        let (level, at) = self.level;
        level * 0.5_f64.powf((now - at).div_duration_f64(self.patience) / HALF_LIFE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn delays_but_no_pause_raise_the_factor_and_time_takes_it_back_to_1() {
        let (start, patience) = (Instant::now(), Duration::from_millis(300));
        let mut strain = Strain::new(patience, start);
        let mut factor_after = |ms| {
            strain.note_lateness(Duration::from_millis(ms), start);
            strain.factor(start)
        };
        assert_eq!([40, 9000, 150, 40, 2000].map(&mut factor_after), [1, 1, 4, 4, 16]);
        assert_eq!([17, 33, 65].map(|k| strain.factor(start + k * patience)), [8, 4, 1]);
    }
}
