//! How a time grows with n: as measured, and as the paper has it.

use rollcall_contacts::Layout;
use rollcall_proto::{Depth, FleetSize, ProtocolName, Until};
use serde::Serialize;

use super::{
    axis::is_drawable,
    fit::{Estimate, Fit, LogFit},
    roll_call::BesideRollCall,
    series::{Choice, Series},
};
use crate::Spread;

/// The expected time from the worst start, if anybody meets anybody.
#[derive(Clone, Debug, Serialize)]
pub struct Law {
    pub formula: String,
    /// None if it is logarithmic.
    pub exponent: Option<f64>,
}

impl Law {
    fn of(choice: &Choice) -> Option<Self> {
        let law = |formula: &str, exponent| Self { formula: formula.into(), exponent };
        Some(match choice.protocol {
            ProtocolName::NState => law("Θ(n²)", Some(2.0)),
            ProtocolName::OptimalSilent => law("Θ(n)", Some(1.0)),
            // They are not in the paper, and nothing is proved of them.
            ProtocolName::Census | ProtocolName::Muster => return None,
            ProtocolName::Sublinear => match choice.parsed_depth()? {
                Depth::Log => law("Θ(log n)", None),
                Depth::Fixed(0) => law("Θ(n)", Some(1.0)),
                Depth::Fixed(depth) => {
                    let root = f64::from(depth) + 1.0;
                    law(&format!("Θ(n^(1/{root}))"), Some(root.recip()))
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
    /// The exponent that a time of exactly log n would be given at the fitted sizes.
    pub(super) log_n_exponent: Option<f64>,
    pub(super) points: Vec<Point>,
    #[serde(skip)]
    pub(super) estimates: Vec<Estimate>,
}

impl Growth {
    pub(super) fn of(series: &Series, measure: Until) -> Self {
        let points = series.sizes.iter().map(|(&n, pool)| {
            let time = Spread::among(&pool.recovered(), |trial| match measure {
                Until::Recovery => Some(trial.parallel_time),
                Until::Detection => Some(trial.stages.detection),
            });
            let not_recovered = pool.not_recovered();
            // Where trials were given up, the mean of the rest is too low.
            let fitted = not_recovered == 0
                && n > FleetSize::ONE
                && time.is_some_and(|time| is_drawable(time.mean));
            let contacts = series.contacts.filter(|_| measure == Until::Recovery);
            let on_contacts = contacts.map(|contacts| BesideRollCall::of(pool, &contacts.layout));
            Point { n, trials: pool.trials().count(), not_recovered, time, fitted, on_contacts }
        });
        let points = Vec::from_iter(points);
        let estimates = Vec::from_iter(points.iter().filter_map(Point::estimate));
        let logarithm = estimates.iter().map(|e| Estimate { mean: e.n.ln(), ..*e });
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
            log_n_exponent: Fit::through(&Vec::from_iter(logarithm)).map(|fit| fit.exponent),
            points,
            estimates,
        }
    }
}

impl Point {
    fn estimate(&self) -> Option<Estimate> {
        let time = self.time.filter(|_| self.fitted)?;
        Some(Estimate { n: self.n.get().into(), mean: time.mean, margin: time.margin() })
    }
}
