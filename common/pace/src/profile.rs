//! The rate as a function of the news: fast while there is some, and then ever slower.

use std::time::Duration;

use crate::{Rate, Timing};

/// The rate is this over the age of the last news. As in Trickle (RFC 6206), the interval between
/// meetings so doubles again and again, here each time after 14 units of parallel time.
const RATE_TIMES_CALM: f64 = 20.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Profile {
    /// Quick failover.
    #[default]
    Lan,
    /// Few bytes, and patience with bad links.
    Field,
}

impl Profile {
    #[doc(hidden)]
    pub fn timing(self) -> Timing {
        match self {
            Self::Lan => Timing::LAN,
            Self::Field => Timing::FIELD,
        }
    }

    /// How long a silent agent keeps its seat.
    pub fn drop_after(self) -> Duration {
        match self {
            Self::Lan => Duration::ZERO,
            Self::Field => Duration::from_secs(25),
        }
    }

    /// The longest time between two beacons of a mobile agent.
    #[doc(hidden)]
    pub fn beacon_interval(self) -> Duration {
        match self {
            Self::Lan => Duration::from_millis(400),
            Self::Field => Duration::from_secs(4),
        }
    }

    /// How long a mobile agent remembers a member that it does not hear of.
    pub fn forget_after(self) -> Duration {
        match self {
            Self::Lan => Duration::from_secs(60),
            Self::Field => Duration::from_secs(3600),
        }
    }

    /// The idle rate and the top one. Past 16 agents the top falls, to spare a shared network.
    fn rates(self, n: usize) -> (f64, f64) {
        let crowding = (n as f64 / 16.0).max(1.0);
        match self {
            Self::Lan => (2.0, 200.0 / crowding.min(16.0)),
            Self::Field => (0.15, 10.0 / crowding.min(5.0)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pace {
    Fixed(Rate),
    Adaptive(Profile),
}

impl Pace {
    pub fn is_adaptive(self) -> bool {
        matches!(self, Self::Adaptive(_))
    }

    /// The rate among `n` agents, `calm` after the last change.
    pub fn rate(self, n: usize, calm: Duration) -> Rate {
        match self {
            Self::Fixed(rate) => rate,
            Self::Adaptive(profile) => {
                let (idle, top) = profile.rates(n);
                let rate = (RATE_TIMES_CALM / calm.as_secs_f64()).clamp(idle, top);
                Rate::per_second(rate).expect("a profile's rates are in range")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rate_halves_as_the_calm_doubles_between_the_profiles_bounds() {
        let rates = |profile, n| {
            let rate = |ms| Pace::Adaptive(profile).rate(n, Duration::from_millis(ms)).get();
            [0, 1000, 2000, 4000, 1_000_000].map(rate)
        };
        assert_eq!(rates(Profile::Lan, 5), [200.0, 20.0, 10.0, 5.0, 2.0]);
        assert_eq!(rates(Profile::Lan, 64), [50.0, 20.0, 10.0, 5.0, 2.0]);
        assert_eq!(rates(Profile::Field, 16), [10.0, 10.0, 10.0, 5.0, 0.15]);
    }
}
