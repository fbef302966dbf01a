//! Brings the clocks of all runs into line, from the two readings that each contact holds.
//!
//! No wall clock is used. Each run counts from its own start at its own rate, and is fitted to the
//! runs that it met. Medians keep a message that was held up from bending a fit.

use std::collections::BTreeMap;

use rollcall_api::contact_log::Event;
use rollcall_net::message::AgentId;

use super::logs::AgentRun;

/// Over a shorter time, the delays of messages would pass for a difference in rate.
const LEAST_SPAN_MS: f64 = 30_000.0;

/// After the first fit, each run is fitted so many times more, to all that it met.
const REFITS: usize = 3;

pub struct Clocks {
    fits: BTreeMap<AgentId, Fit>,
    pub agreement_ms: f64,
}

/// A run's reading at a meeting, and the other run with its reading.
type Readings = BTreeMap<AgentId, Vec<(u64, AgentId, u64)>>;

#[derive(Clone, Copy)]
struct Fit {
    start_ms: f64,
    rate: f64,
}

impl Clocks {
    /// Of the largest group of runs that contacts join. None if there are no contacts.
    pub fn align(runs: &[AgentRun]) -> Option<Self> {
        let readings = readings(runs);
        let order = largest_group(&readings)?;
        let own = Fit { start_ms: 0.0, rate: 1.0 };
        let mut clocks = Self { fits: [(order[0], own)].into(), agreement_ms: 0.0 };
        for id in (0..=REFITS).flat_map(|_| &order[1..]) {
            clocks.fits.insert(*id, Fit::through(clocks.points(&readings[id])));
        }
        // The fleet's clock runs at the median rate, so that no one bad clock stretches the trace.
        let rate = quantile(clocks.fits.values().map(|fit| fit.rate).collect(), 0.5);
        for fit in clocks.fits.values_mut() {
            *fit = Fit { start_ms: fit.start_ms / rate, rate: fit.rate / rate };
        }
        let errors = order.iter().flat_map(|id| {
            let (fit, points) = (clocks.fits[id], clocks.points(&readings[id]));
            points.into_iter().map(move |(own, all)| (fit.at(own) - all).abs())
        });
        Some(Self { agreement_ms: quantile(errors.collect(), 0.95), ..clocks })
    }

    pub fn has(&self, run: AgentId) -> bool {
        self.fits.contains_key(&run)
    }

    /// The fleet's time, at which one of the aligned runs read `ms`.
    pub fn time_ms(&self, run: AgentId, ms: u64) -> i64 {
        self.fits[&run].at(ms as f64).round() as i64
    }

    /// One run's readings, each with the fleet's time as far as the other run has a fit.
    fn points(&self, readings: &[(u64, AgentId, u64)]) -> Vec<(f64, f64)> {
        let point = |&(own, other, theirs): &(u64, AgentId, u64)| {
            Some((own as f64, self.fits.get(&other)?.at(theirs as f64)))
        };
        readings.iter().filter_map(point).collect()
    }
}

impl Fit {
    /// `points` are ascending and not empty.
    fn through(points: Vec<(f64, f64)>) -> Self {
        let far_apart = points.iter().zip(&points[points.len() / 2..]);
        let ends = points.first().zip(points.last());
        let rates = far_apart.chain(ends).filter(|(a, b)| b.0 - a.0 >= LEAST_SPAN_MS);
        let rates = Vec::from_iter(rates.map(|(a, b)| (b.1 - a.1) / (b.0 - a.0)));
        let rate = if rates.is_empty() { 1.0 } else { quantile(rates, 0.5).clamp(0.5, 2.0) };
        let starts = points.iter().map(|(own, all)| all - rate * own);
        Self { start_ms: quantile(starts.collect(), 0.5), rate }
    }

    fn at(self, ms: f64) -> f64 {
        self.start_ms + self.rate * ms
    }
}

/// Both ends get every reading, so a run without a log has a clock too.
fn readings(runs: &[AgentRun]) -> Readings {
    let mut readings = Readings::new();
    for (id, line) in runs.iter().flat_map(|run| run.lines.iter().map(|line| (run.id, line))) {
        if let Event::Contact { run, until_ms, their_ms, .. } = line.event
            && run != id
        {
            readings.entry(id).or_default().push((until_ms, run, their_ms));
            readings.entry(run).or_default().push((their_ms, id, until_ms));
        }
    }
    readings.values_mut().for_each(|readings| readings.sort_unstable());
    readings
}

/// The run with the most readings first, and then each after one that it met.
fn largest_group(readings: &Readings) -> Option<Vec<AgentId>> {
    let mut firsts = Vec::from_iter(readings.keys().copied());
    firsts.sort_by_key(|id| std::cmp::Reverse(readings[id].len()));
    let mut unplaced = std::collections::BTreeSet::from_iter(firsts.iter().copied());
    let groups = firsts.into_iter().map(|first| {
        let (mut group, mut next) = (Vec::from_iter(unplaced.take(&first)), 0);
        while let Some(id) = group.get(next) {
            group.extend(readings[id].iter().filter_map(|(_, other, _)| unplaced.take(other)));
            next += 1;
        }
        group
    });
    groups.max_by_key(Vec::len)
}

/// `values` are not empty.
fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    let place = (values.len() as f64 * share) as usize;
    *values.select_nth_unstable_by(place, f64::total_cmp).1
}
