//! The mean and the quantiles of one figure.

use rollcall_proto::Trial;
use serde::{Deserialize, Serialize};
use statrs::{
    distribution::{ContinuousCDF, StudentsT},
    statistics::{Data, OrderStatistics, Statistics},
};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spread {
    pub mean: f64,
    /// Student's 95% interval for the mean. None for a single value.
    pub ci95: Option<[f64; 2]>,
    pub median: f64,
    pub p95: f64,
    pub max: f64,
}

impl Spread {
    pub fn of(values: Vec<f64>) -> Option<Self> {
        let count = values.len() as f64;
        let max = values.iter().copied().reduce(f64::max)?;
        let mean = values.iter().mean();
        let margin = student_95(count - 1.0).map(|t| t * values.iter().std_dev() / count.sqrt());
        let ci95 = margin.map(|margin| [mean - margin, mean + margin]);
        let mut data = Data::new(values);
        Some(Self { mean, ci95, median: data.median(), p95: data.percentile(95), max })
    }

    pub(crate) fn among(trials: &[&Trial], figure: impl Fn(&Trial) -> Option<f64>) -> Option<Self> {
        Self::of(trials.iter().copied().filter_map(figure).collect())
    }

    /// Half the width of `ci95`.
    pub fn margin(self) -> Option<f64> {
        self.ci95.map(|[_, high]| high - self.mean)
    }
}

/// How many standard errors a 95% interval reaches to each side. None without a degree of freedom.
pub fn student_95(freedom: f64) -> Option<f64> {
    Some(StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(0.975))
}
