//! How slow the way to a peer is, measured as TCP does it (RFC 6298).

use std::time::Duration;

/// No wait follows a path further than this, so a wild measurement holds nothing up for long.
const LONGEST_ANSWER: Duration = Duration::from_secs(30);

/// One late answer may only mean that either end stood still. So it counts as no more than so many
/// answer times, or this long if that is more. A path that has really slowed down shows it again.
const LARGEST_JUMP: u32 = 4;
const ALWAYS_BELIEVED: Duration = Duration::from_secs(2);

/// A holder says `leader` for 0.7 of a lease from its request, and asks anew every seventh of it.
/// So it needs a lease of 1.8 round trips if nothing is lost, and this many if something is.
const ROUND_TRIPS_PER_LEASE: u32 = 4;

/// The default is a path that takes no time, on which every wait is the least that was set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Path {
    /// A running mean of the time until a packet is answered, queues included.
    pub round_trip: Duration,
    /// A running mean of how far single round trips stray from that.
    pub scatter: Duration,
    /// The shortest round trip. This much is distance, and the rest is the link's narrowness.
    pub least: Duration,
}

impl Path {
    /// A path of which only one round trip is known.
    pub fn new(round_trip: Duration) -> Self {
        Self { round_trip, scatter: round_trip / 4, least: round_trip }
    }

    pub fn note(&mut self, round_trip: Duration) {
        let believable = (LARGEST_JUMP * self.answer_time()).clamp(ALWAYS_BELIEVED, LONGEST_ANSWER);
        let round_trip = round_trip.min(believable);
        // A queue that has once built up will do so again, so the scatter falls slower than it rises.
        let stray = self.round_trip.abs_diff(round_trip);
        let inertia = if stray > self.scatter { 4 } else { 16 };
        self.scatter = ((inertia - 1) * self.scatter + stray) / inertia;
        self.round_trip = (7 * self.round_trip + round_trip) / 8;
        self.least = self.least.min(round_trip);
    }

    /// An answer that is not lost comes within this time.
    pub fn answer_time(self) -> Duration {
        (self.round_trip + 4 * self.scatter).min(LONGEST_ANSWER)
    }

    /// How much of the round trip is spent in queues, and on sending the bytes.
    pub fn queueing(self) -> Duration {
        self.round_trip.saturating_sub(self.least)
    }

    /// Whether the two differ by no more than an eighth in any way.
    pub fn is_much_like(self, other: Self) -> bool {
        let measures = |it: Self| [it.round_trip, it.answer_time(), it.least].into_iter();
        measures(self).zip(measures(other)).all(|(a, b)| a.abs_diff(b) <= a / 8)
    }

    pub fn slower(self, other: Self) -> Self {
        std::cmp::max_by_key(self, other, |path| path.answer_time())
    }

    /// None if there are no `paths`.
    pub fn mean(paths: impl Iterator<Item = Self> + Clone) -> Option<Self> {
        let count = paths.clone().count() as u32;
        let mean =
            |of: fn(Self) -> Duration| paths.clone().map(of).sum::<Duration>().checked_div(count);
        Some(Self {
            round_trip: mean(|it| it.round_trip)?,
            scatter: mean(|it| it.scatter)?,
            least: mean(|it| it.least)?,
        })
    }

    /// Whether a `lease` of this length can be kept up over the path.
    pub fn can_carry(self, lease: Duration) -> bool {
        2 * self.round_trip <= lease
    }

    /// Whether the `lease` also outlasts a few lost requests.
    pub fn carries_with_ease(self, lease: Duration) -> bool {
        3 * self.round_trip <= lease
    }

    /// What to tell the user if a lease of this length cannot be kept up over the path.
    pub fn lease_advice(self, lease: Duration) -> Option<String> {
        let round_trip = self.round_trip;
        (!self.can_carry(lease)).then(|| {
            let seconds = (ROUND_TRIPS_PER_LEASE * round_trip).as_secs_f64().ceil();
            format!(
                "the lease of {lease:.0?} is too short for a round trip of {round_trip:.0?}, so no \
                 agent can keep the lead; give every agent --lease {seconds}s"
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_slow_answer_lengthens_the_wait_at_once_and_steady_ones_take_it_back() {
        let ms = Duration::from_millis;
        let mut path = Path::new(ms(100));
        path.note(ms(900));
        assert_eq!((path.round_trip, path.answer_time(), path.least), (ms(200), ms(1075), ms(100)));
        (0..200).for_each(|_| path.note(ms(100)));
        assert_eq!(path.answer_time().as_millis(), 100);
    }

    #[test]
    fn a_freeze_is_not_taken_for_a_slow_path_but_a_third_slow_answer_is_waited_for() {
        let (mut path, slow) = (Path::new(Duration::from_millis(1)), Duration::from_secs(10));
        let waits = [(); 2].map(|()| {
            path.note(slow);
            path.answer_time().as_secs()
        });
        assert_eq!(waits, [2, 11]);
    }

    #[test]
    fn a_lease_needs_two_round_trips_and_four_are_advised() {
        let advice =
            |ms| Path::new(Duration::from_millis(600)).lease_advice(Duration::from_millis(ms));
        assert!(advice(700).unwrap().ends_with("--lease 3s"));
        assert_eq!(advice(1200), None);
    }
}
