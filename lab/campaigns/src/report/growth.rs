//! How a time grows with n: as measured, and as the paper has it.

use rollcall_contacts::Layout;
use rollcall_proto::{Depth, FleetSize, ProtocolName, Rules, Trial, Until};
use serde::Serialize;

use super::{
    axis::is_drawable,
    fit::{Estimate, Fit, LogFit},
    quantile::Quantile,
    roll_call::BesideRollCall,
    series::{Choice, Pool, Series},
};
use crate::Spread;

/// A row of the paper's Table 1: from the worst start, if anybody meets anybody.
#[derive(Clone, Debug, Serialize)]
pub struct Law {
    /// The expected time.
    pub formula: String,
    /// Of that. None if it is logarithmic.
    pub exponent: Option<f64>,
    pub with_high_probability: String,
    pub states: String,
}

impl Law {
    fn of(choice: &Choice) -> Option<Self> {
        let law = |exponent, [formula, tail, states]: [&str; 3]| Self {
            formula: formula.into(),
            exponent,
            with_high_probability: tail.into(),
            states: states.into(),
        };
        Some(match choice.protocol {
            ProtocolName::NState => law(Some(2.0), ["Θ(n²)", "Θ(n²)", "n"]),
            ProtocolName::OptimalSilent => law(Some(1.0), ["Θ(n)", "Θ(n log n)", "O(n)"]),
            // They are not in the paper, and nothing is proved of them.
            ProtocolName::Census | ProtocolName::Muster => return None,
            ProtocolName::Sublinear => match choice.parsed_depth()? {
                Depth::Log => law(None, ["Θ(log n)", "Θ(log n)", "exp(O(n^(log n) log n))"]),
                // The table's count is for a depth of 1 or more. Without trees, the roster is all.
                Depth::Fixed(0) => law(Some(1.0), ["Θ(n)", "Θ(n log n)", "exp(O(n log n))"]),
                Depth::Fixed(depth) => {
                    let root = f64::from(depth) + 1.0;
                    let [mean, tail] = ["", " log n"].map(|it| format!("Θ(n^(1/{root}){it})"));
                    law(Some(root.recip()), [&mean, &tail, &format!("Θ(n^Θ(n^{depth}) log n)")])
                }
            },
        })
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Point {
    pub n: FleetSize,
    pub trials: usize,
    pub not_recovered: usize,
    /// Of the recovered trials.
    pub time: Option<Spread>,
    pub fitted: bool,
    /// None without at least n trials.
    pub with_high_probability: Option<Quantile>,
    /// The logarithm to base 2 of the number of legal states. Only for the paper's protocols.
    pub state_bits: Option<f64>,
    /// The UDP payload that real agents sent during the recoveries, to the scheduler too.
    pub bytes_per_meeting: Option<f64>,
    /// Only for recovery on contacts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on_contacts: Option<BesideRollCall>,
}

/// One time of one series against n.
#[derive(Clone, Debug, Serialize)]
pub struct Growth {
    pub(super) measure: Until,
    pub(super) series: String,
    protocol: ProtocolName,
    depth: Option<String>,
    pub(super) fault: rollcall_proto::Fault,
    simulated: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) contacts: Option<Layout>,
    pub(super) fit: Option<Fit>,
    /// Only where a logarithm is expected.
    pub(super) log_fit: Option<LogFit>,
    pub(super) expected: Option<Law>,
    /// Through the 1 − 1/n quantiles that have an interval.
    pub(super) tail_fit: Option<Fit>,
    /// Through each of those over its mean. A slope above 0 shows a factor of log n in the tail.
    pub(super) tail_over_mean: Option<LogFit>,
    /// The exponent that a time of exactly log n would be given at the fitted sizes.
    pub(super) log_n_exponent: Option<f64>,
    pub(super) points: Vec<Point>,
    #[serde(skip)]
    pub(super) estimates: Vec<Estimate>,
    #[serde(skip)]
    pub(super) is_swept: bool,
}

impl Growth {
    pub(super) fn of(series: &Series, measure: Until) -> Self {
        let points = series.sizes.iter().map(|(&n, pool)| {
            let time_of = |trial: &Trial| match measure {
                Until::Recovery => trial.parallel_time,
                Until::Detection => trial.stages.detection,
            };
            let mut times = Vec::from_iter(pool.recovered().into_iter().map(time_of));
            let (time, trials) = (Spread::of(times.clone()), pool.trials().count());
            times.sort_by(f64::total_cmp);
            let not_recovered = pool.not_recovered();
            // Where trials were given up, the mean of the rest is too low.
            let fitted = not_recovered == 0
                && n > FleetSize::ONE
                && time.is_some_and(|time| is_drawable(time.mean));
            let contacts = series.contacts.filter(|_| measure == Until::Recovery);
            let on_contacts = contacts.map(|contacts| BesideRollCall::of(pool, &contacts.layout));
            Point {
                n,
                trials,
                not_recovered,
                time,
                fitted,
                with_high_probability: Quantile::with_high_probability(n.count(), &times, trials),
                state_bits: state_bits(pool),
                bytes_per_meeting: bytes_per_meeting(pool),
                on_contacts,
            }
        });
        let points = Vec::from_iter(points);
        let estimates = Vec::from_iter(points.iter().filter_map(Point::estimate));
        let logarithm = estimates.iter().map(|e| Estimate { mean: e.n.ln(), ..*e });
        let tails = Vec::from_iter(points.iter().filter_map(Point::tail));
        let over_means = points.iter().filter_map(|point| {
            let (Estimate { n, mean: tail, margin }, mean) =
                (point.tail()?, point.estimate()?.mean);
            Some(Estimate { n, mean: tail / mean, margin: margin.map(|margin| margin / mean) })
        });
        let expected = Law::of(&series.setup).filter(|_| series.contacts.is_none());
        let is_logarithmic = expected.as_ref().is_some_and(|law| law.exponent.is_none());
        Self {
            measure,
            series: series.label(),
            protocol: series.setup.protocol,
            depth: series.setup.depth.clone(),
            fault: series.fault,
            simulated: series.simulated,
            contacts: series.contacts.map(|contacts| contacts.layout.clone()),
            fit: Fit::through(&estimates),
            log_fit: LogFit::through(&estimates).filter(|_| is_logarithmic),
            expected,
            tail_fit: Fit::through(&tails),
            tail_over_mean: LogFit::through(&Vec::from_iter(over_means)),
            log_n_exponent: Fit::through(&Vec::from_iter(logarithm)).map(|fit| fit.exponent),
            points,
            estimates,
            is_swept: series
                .sizes
                .values()
                .flat_map(|pool| &pool.runs)
                .all(|run| !run.conditions.sweep.is_empty()),
        }
    }
}

fn state_bits(pool: &Pool) -> Option<f64> {
    let run = pool.runs.first()?;
    Rules::simulated(&run.setup.spec()?, run.n).ok()?.state_bits()
}

fn bytes_per_meeting(pool: &Pool) -> Option<f64> {
    let counts =
        pool.trials().filter_map(|trial| Some((trial.bytes? as f64, trial.meetings as f64)));
    let (bytes, meetings) = counts.reduce(|a, b| (a.0 + b.0, a.1 + b.1))?;
    Some(bytes / meetings).filter(|ratio| ratio.is_finite())
}

impl Point {
    /// The 1 − 1/n quantile, in the place of a mean.
    pub(super) fn tail(&self) -> Option<Estimate> {
        let Quantile { time, ci95, .. } =
            self.with_high_probability.filter(|it| is_drawable(it.time))?;
        let [low, high] = ci95?;
        Some(Estimate { n: self.n.get().into(), mean: time, margin: Some((high - low) / 2.0) })
    }

    fn estimate(&self) -> Option<Estimate> {
        let time = self.time.filter(|_| self.fitted)?;
        Some(Estimate { n: self.n.get().into(), mean: time.mean, margin: time.margin() })
    }
}
