//! A power of n, or a logarithm, through mean times.

use crate::spread::student_95;

/// The mean of some trials at one size. Both `n` and `mean` are positive.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub n: f64,
    pub mean: f64,
    /// Half the width of the mean's 95% interval. None for a single trial.
    pub margin: Option<f64>,
}

/// time = factor · n^exponent
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct Fit {
    pub exponent: f64,
    /// None if neither repeated trials nor a third size show how far the means may be off.
    pub ci95: Option<[f64; 2]>,
    pub factor: f64,
}

impl Fit {
    /// Least squares on the logarithms of the means.
    pub fn through(estimates: &[Estimate]) -> Option<Self> {
        let logarithm = |&Estimate { n, mean, margin }: &Estimate| Estimate {
            n,
            mean: mean.ln(),
            margin: margin.map(|margin| margin / mean),
        };
        let line = least_squares(&Vec::from_iter(estimates.iter().map(logarithm)), f64::ln)?;
        Some(Self { exponent: line.b, ci95: line.ci95, factor: line.a.exp() })
    }

    pub fn at(&self, n: f64) -> f64 {
        self.factor * n.powf(self.exponent)
    }
}

/// time = a + b · log₂ n
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct LogFit {
    pub a: f64,
    pub b: f64,
    /// Of b; see [`Fit::ci95`].
    pub ci95: Option<[f64; 2]>,
}

impl LogFit {
    pub fn through(estimates: &[Estimate]) -> Option<Self> {
        least_squares(estimates, f64::log2)
    }

    pub fn at(&self, n: f64) -> f64 {
        self.a + self.b * n.log2()
    }
}

/// Least squares of the means on a `log` of n. None without two different sizes.
///
/// The interval is the wider of two: the one that the means' own intervals carry over to the
/// slope, and Student's from their scatter about the line, which grows if the data bend.
fn least_squares(estimates: &[Estimate], log: fn(f64) -> f64) -> Option<LogFit> {
    let count = estimates.len() as f64;
    let sum = |term: &dyn Fn(&Estimate) -> f64| estimates.iter().map(term).sum::<f64>();
    let (mid_x, mid_y) = (sum(&|e| log(e.n)) / count, sum(&|e| e.mean) / count);
    let (x, y) = (|e: &Estimate| log(e.n) - mid_x, |e: &Estimate| e.mean - mid_y);
    let width = sum(&|e| x(e).powi(2));
    let slope = Some(sum(&|e| x(e) * y(e)) / width).filter(|slope| slope.is_finite())?;

    let carried = estimates.iter().map(|e| Some((x(e) / width * e.margin?).powi(2)));
    let from_trials = carried.sum::<Option<f64>>().map(f64::sqrt);
    let from_scatter = student_95(count - 2.0).map(|t| {
        let residuals = sum(&|e| (y(e) - slope * x(e)).powi(2));
        t * (residuals / (count - 2.0) / width).sqrt()
    });
    let margin = from_trials.into_iter().chain(from_scatter).reduce(f64::max);
    let ci95 = margin.filter(|m| m.is_finite()).map(|m| [slope - m, slope + m]);
    Some(LogFit { a: mid_y - slope * mid_x, b: slope, ci95 })
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rollcall_proto::Seed;

    use super::*;
    use crate::Spread;

    fn single(points: &[(f64, f64)]) -> Option<Fit> {
        let estimates = points.iter().map(|&(n, mean)| Estimate { n, mean, margin: None });
        Fit::through(&Vec::from_iter(estimates))
    }

    #[test]
    fn one_size_gives_no_line_and_two_single_trials_no_interval() {
        assert!(single(&[]).is_none() && single(&[(8.0, 3.0)]).is_none());
        let fit = single(&[(2.0, 12.0), (4.0, 48.0)]).unwrap();
        assert!((fit.exponent - 2.0).abs() < 1e-9 && (fit.factor - 3.0).abs() < 1e-9);
        assert_eq!(fit.ci95, None);
    }

    #[test]
    fn scatter_gives_the_textbook_interval() {
        // Slope 0.8 with a standard error of √0.18, and Student's 4.3027 for two degrees.
        let points = [(1.0, 1.0), (2.0, 3.0), (3.0, 2.0), (4.0, 4.0)];
        let fit = single(&points.map(|(x, y)| (f64::exp(x), f64::exp(y)))).unwrap();
        let [low, high] = fit.ci95.unwrap();
        assert!((low + 1.0255).abs() < 1e-3 && (high - 2.6255).abs() < 1e-3, "{fit:?}");
    }

    #[test]
    fn the_interval_holds_the_true_exponent_19_times_in_20() {
        let mut rng = Seed(1).rng();
        let covered = (0..1000).filter(|_| {
            let estimates = [8.0, 64.0].map(|n: f64| {
                let times = (0..50).map(|_| -n.sqrt() * (1.0 - rng.random::<f64>()).ln());
                let Spread { mean, ci95, .. } = Spread::of(times.collect()).unwrap();
                Estimate { n, mean, margin: ci95.map(|[_, high]| high - mean) }
            });
            let [low, high] = Fit::through(&estimates).unwrap().ci95.unwrap();
            (low..high).contains(&0.5)
        });
        let covered = covered.count();
        assert!((925..=975).contains(&covered), "{covered} of 1000, seed 1");
    }
}
