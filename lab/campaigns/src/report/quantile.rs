//! The time within which a fleet recovers with high probability: the 1 − 1/n quantile.

use serde::Serialize;
use statrs::distribution::{Binomial, DiscreteCDF};

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Quantile {
    /// The share of the trials that take no longer.
    pub level: f64,
    pub time: f64,
    /// Two of the trials' own times, which hold the true quantile with a chance of 95% or more,
    /// whatever the distribution is. None if the trials are too few for that: it takes about 4n.
    pub ci95: Option<[f64; 2]>,
}

impl Quantile {
    /// `times` are those of the recovered among `trials`, ascending; the others took longer than any.
    /// None unless there are at least n trials, and the quantile is among the recovered.
    pub fn with_high_probability(n: usize, times: &[f64], trials: usize) -> Option<Self> {
        if n < 2 || trials < n {
            return None;
        }
        let level = 1.0 - 1.0 / n as f64;
        let time = *times.get(trials - trials / n - 1)?;
        // How many trials fall at or below the true quantile.
        let below = Binomial::new(level, trials as u64).ok()?;
        let places = Vec::from_iter(0..trials as u64);
        let [low, high] =
            [0.025, 0.975].map(|chance| places.partition_point(|&it| below.cdf(it) < chance));
        let ends = low.checked_sub(1).and_then(|low| times.get(low)).zip(times.get(high));
        Some(Self { level, time, ci95: ends.map(|(&low, &high)| [low, high]) })
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rollcall_proto::Seed;

    use super::*;

    #[test]
    fn it_takes_n_trials_and_for_an_interval_about_four_times_as_many() {
        let of = |recovered: u32, trials| {
            let times = Vec::from_iter((1..=recovered).map(f64::from));
            Quantile::with_high_probability(10, &times, trials).map(|it| (it.time, it.ci95))
        };
        assert_eq!(of(9, 9), None);
        assert_eq!(of(35, 35), Some((32.0, None)));
        assert_eq!(of(100, 100), Some((90.0, Some([84.0, 96.0]))));
        assert_eq!(of(92, 100), Some((90.0, None)));
        assert_eq!(of(89, 100), None);
    }

    #[test]
    fn the_interval_holds_the_true_quantile_19_times_in_20_or_more() {
        let mut rng = Seed(1).rng();
        let covered = (0..500).filter(|_| {
            let mut times = Vec::from_iter((0..320).map(|_| -(1.0 - rng.random::<f64>()).ln()));
            times.sort_by(f64::total_cmp);
            let [low, high] =
                Quantile::with_high_probability(16, &times, 320).unwrap().ci95.unwrap();
            (low..high).contains(&16f64.ln())
        });
        let covered = covered.count();
        assert!((468..=495).contains(&covered), "{covered} of 500, seed 1");
    }
}
