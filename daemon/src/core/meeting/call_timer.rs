//! When to call a meeting, and with whom: an exponential timer at the pace, and a uniform choice.

use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng, rngs::SmallRng, seq::IndexedRandom};
use rollcall_net::message::{MeetingId, Session};
use rollcall_pace::{Budget, CALLS_BEFORE_FORGETTING, Pace, Rate, forgetting_advice};
use rollcall_proto::{Coin, Output, Seed};

use super::thrift::Thrift;

/// Calls are spaced by at least so many times a meeting's length and its airtime together. Closer
/// ones would mostly find the partner busy, and a slow network or machine so slows the pace by itself.
const SPACING: u32 = 2;

const SHORTEST_INTERVAL: Duration = Duration::from_micros(500);

/// A crowd's calls take the channel for one part in so many of the time. On a fuller channel QUIC
/// takes queues for loss, and its repeats then make a recovery slower.
const HURRIED_CHANNEL_FACTOR: u32 = 2;
const IDLE_CHANNEL_FACTOR: u32 = 32;

/// No more hops than this are allowed for, or a fleet that is spread out would never be idle.
const MOST_HOPS: u32 = 4;

/// From one call to the next, the airtime grows by at most a quarter and this.
const AIRTIME_STEP: Duration = Duration::from_millis(100);

pub struct CallTimer {
    pub thrift: Option<Thrift>,
    /// The least mean time between calls. It is more than 0 only on an overloaded machine.
    pub least_interval: Duration,
    /// How many agents share the channel, as far as is known.
    pub crowd: u32,
    /// Under `muster`, after how long a member that is not heard of is forgotten.
    pub forget_after: Option<Duration>,
    /// Meetings since the last news.
    calm_meetings: u64,
    pace: Pace,
    n: usize,
    rng: SmallRng,
    last_meeting: MeetingId,
    pub due: Instant,
    /// When a change was last known of, here or at a caller.
    news_at: Instant,
    /// The output after the last meeting. An overwrite is no news until a meeting shows it.
    shown: Option<Output>,
    called_at: Instant,
    /// A running mean of how long our own calls take.
    meeting_length: Duration,
    /// The same without the distance, which takes no room on the link.
    airtime: Duration,
    /// Calls in a row that have been too slow for the time to forget.
    slow_calls: u32,
    has_warned: bool,
}

impl CallTimer {
    pub fn new(pace: Pace, seed: Seed, session: Session, now: Instant) -> Self {
        Self {
            thrift: None,
            least_interval: Duration::ZERO,
            crowd: 1,
            forget_after: None,
            calm_meetings: 0,
            pace,
            n: 1,
            rng: SmallRng::seed_from_u64(seed.0),
            last_meeting: MeetingId { session, step: 0 },
            due: now,
            news_at: now,
            shown: None,
            called_at: now,
            meeting_length: Duration::ZERO,
            airtime: Duration::ZERO,
            slow_calls: 0,
            has_warned: false,
        }
    }

    /// How long ago the last news was.
    pub fn calm(&self, now: Instant) -> Duration {
        now.saturating_duration_since(self.news_at)
    }

    pub fn rate(&self, now: Instant) -> Rate {
        let rate = self.pace.rate(self.n, self.calm(now));
        let is_idle = self.pace.is_adaptive() && rate == self.pace.rate(self.n, Duration::MAX);
        let thrift =
            self.thrift.as_ref().filter(|it| is_idle && self.calm_meetings >= it.calm_meetings);
        thrift.map_or(rate, |thrift| thrift.slow(rate))
    }

    /// How long a message is under way, going by our own calls.
    pub fn one_way_ms(&self) -> u64 {
        self.meeting_length.as_micros().div_ceil(2000) as u64
    }

    pub fn set_pace(&mut self, pace: Pace, now: Instant) {
        if std::mem::replace(&mut self.pace, pace) != pace {
            self.due = now + self.draw_wait(now);
        }
    }

    pub fn resize(&mut self, n: usize, now: Instant) {
        self.n = n;
        self.hurry(now);
    }

    /// Something has changed just now.
    pub fn hurry(&mut self, now: Instant) {
        self.hear_news(Duration::ZERO, now);
    }

    /// Takes up news of this `age` only if it is much fresher than ours. News seems younger by
    /// each trip's time, and would otherwise go round for ever.
    pub fn hear_news(&mut self, age: Duration, now: Instant) {
        if age < self.calm(now) / 2 {
            let before = self.interval(now);
            (self.news_at, self.calm_meetings) = (now - age, 0);
            // The timer has no memory, so it may be drawn anew at any moment.
            if self.interval(now) != before {
                self.due = now + self.draw_wait(now);
            }
        }
    }

    /// Draws the partner of the call that is due, and the time of the next.
    pub fn choose<'a, T>(&mut self, others: &'a [T], now: Instant) -> Option<&'a T> {
        // A late call is made up for, but a long stall is not.
        let late = now.saturating_duration_since(self.due).min(self.interval(now));
        self.due = now - late + self.draw_wait(now);
        others.choose(&mut self.rng)
    }

    pub fn begin(&mut self, now: Instant) -> (MeetingId, Coin) {
        self.last_meeting.step += 1;
        self.called_at = now;
        (self.last_meeting, Coin(self.rng.random()))
    }

    /// The call that was [begun](Self::begin) last has had its answer.
    pub fn finish(&mut self, distance: Duration, now: Instant) {
        self.note_length(now - self.called_at, distance);
    }

    /// One of our own calls has taken so long, on a path whose least round trip is `distance`.
    pub fn note_length(&mut self, length: Duration, distance: Duration) {
        let is_first = self.meeting_length.is_zero();
        self.meeting_length = if is_first { distance.min(length) } else { self.meeting_length };
        self.meeting_length = (self.meeting_length * 7 + length) / 8;
        // One call in a long queue must not put off the next, which would show that it has gone.
        let airtime = length.saturating_sub(distance);
        self.airtime = ((self.airtime + airtime) / 2).min(self.airtime * 5 / 4 + AIRTIME_STEP);
        let least = (airtime * self.crowd).max(SPACING * (length + airtime));
        let is_slow = self.forget_after.is_some_and(|time| CALLS_BEFORE_FORGETTING * least > time);
        self.slow_calls = if is_slow { self.slow_calls.saturating_add(1) } else { 0 };
    }

    /// Warns once if the link or the limit leaves too few meetings for the time to forget.
    pub fn check_forgetting(&mut self, budget: &Budget) {
        let Some(forget_after) = self.forget_after.filter(|_| !self.has_warned) else { return };
        let for_link = || {
            // The queues of a start, or a partner's pause, say nothing of the link.
            (self.slow_calls >= CALLS_BEFORE_FORGETTING).then_some(())?;
            let least = (self.airtime * self.crowd).max(self.spacing());
            forgetting_advice("the slow link", least, forget_after)
        };
        if let Some(advice) = budget.forgetting_advice(forget_after).or_else(for_link) {
            tracing::warn!("{advice}");
            self.has_warned = true;
        }
    }

    /// A meeting has left this output.
    pub fn note_output(&mut self, output: Option<Output>, now: Instant) {
        self.calm_meetings += 1;
        let shown = std::mem::replace(&mut self.shown, output);
        if shown != output || shown.is_none_or(|output| output.rank.is_none()) {
            self.hurry(now);
        }
    }

    /// The mean time between calls.
    pub fn interval(&self, now: Instant) -> Duration {
        let paced = Duration::from_secs_f64(self.rate(now).get().recip());
        let own = paced.max(self.spacing()).max(SHORTEST_INTERVAL);
        own.max(self.least_interval).max(self.channel_interval(now))
    }

    fn spacing(&self) -> Duration {
        SPACING * (self.meeting_length + self.airtime)
    }

    /// As the news grows old, the calls take ever less of the channel.
    fn channel_interval(&self, now: Instant) -> Duration {
        let full = self.airtime * self.crowd;
        let longest =
            self.forget_after.map_or(Duration::MAX, |it| it / (2 * CALLS_BEFORE_FORGETTING));
        let idle = if self.pace.is_adaptive() { IDLE_CHANNEL_FACTOR * full } else { full };
        // News of members that are out of range takes several hops, and so more calls.
        let hops = (self.n as u32).div_ceil(self.crowd.max(1)).clamp(1, MOST_HOPS);
        (self.calm(now) / 4)
            .min(idle)
            .min(longest / hops)
            .max(HURRIED_CHANNEL_FACTOR * full)
            .min(longest)
    }

    fn draw_wait(&mut self, now: Instant) -> Duration {
        let uniform: f64 = self.rng.random();
        self.interval(now).mul_f64((1.0 - uniform).ln().abs())
    }
}

#[cfg(test)]
mod tests {
    use rollcall_pace::Profile;

    use super::*;

    #[test]
    fn waits_are_exponential_and_partners_uniform() {
        let (others, start) = ([0, 1, 2, 3], Instant::now());
        let mut timer =
            CallTimer::new(Pace::Fixed("10".parse().unwrap()), Seed(1), Session(0), start);
        let (mut chosen, mut long_waits) = ([0; 4], 0);
        for _ in 0..10_000 {
            let now = timer.due;
            chosen[*timer.choose(&others, now).unwrap()] += 1;
            long_waits += u32::from(timer.due - now > Duration::from_millis(100));
        }
        // Each within four standard errors: of 1,000 s, of 10,000 / e, and of 2,500.
        assert!((960..1040).contains(&(timer.due - start).as_secs()));
        assert!((3486..3872).contains(&long_waits), "{long_waits}");
        assert!(chosen.iter().all(|count| (2327..2673).contains(count)), "{chosen:?}");
    }

    #[test]
    fn only_much_fresher_news_quickens_the_pace() {
        let start = Instant::now();
        let mut timer = CallTimer::new(Pace::Adaptive(Profile::Lan), Seed(1), Session(0), start);
        let now = start + Duration::from_secs(4);
        let mut rate_after_news_aged = |seconds| {
            timer.hear_news(Duration::from_secs(seconds), now);
            timer.rate(now).get()
        };
        assert_eq!([u64::MAX, 3, 1, 0].map(&mut rate_after_news_aged), [5.0, 5.0, 20.0, 200.0]);
    }
}
