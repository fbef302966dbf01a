//! What each chart shows.

use rollcall_proto::{Phase, Sample, Until};

use super::{
    axis::{Axis, is_drawable},
    chart::{Chart, Curve, STYLES, Size, Xy},
    growth::Growth,
    series::{Series, Twins},
    tables,
};

const TIME: &str = "parallel time";

/// One chart if it can hold every series, and otherwise some for each fault.
pub fn growth(all: &[Growth], measure: Until) -> Vec<Chart> {
    let mut all = Vec::from_iter(all.iter().filter(|growth| growth.measure == measure));
    let together = all.len() <= STYLES;
    if !together {
        all.sort_by_key(|growth| growth.fault);
    }
    let groups = all.chunk_by(|a, b| together || a.fault == b.fault);
    let charts = groups.flat_map(|group| group.chunks(STYLES)).filter_map(|group| {
        let curves = Vec::from_iter(group.iter().enumerate().map(|(k, g)| growth_curve(k, g)));
        let sizes = curves.iter().flat_map(|curve| &curve.markers).map(|&(n, _)| n);
        sizes.clone().next()?;
        let (x, y) = (Axis::sizes(sizes), Axis::log("mean parallel time", heights(&curves)));
        let title = format!("Time to {measure} against fleet size");
        Some(Chart { title, size: Size::Full, x, y, curves })
    });
    charts.collect()
}

fn growth_curve(style: usize, growth: &Growth) -> Curve {
    let mut curve = Curve { style, label: growth.series.clone(), ..Curve::default() };
    for point in &growth.points {
        let Some(time) = point.time.filter(|time| is_drawable(time.mean)) else { continue };
        let n = f64::from(point.n.get());
        curve.markers.push((n, time.mean));
        curve.bars.extend(time.ci95.map(|ends| ends.map(|end| (n, end))));
    }
    let mut remarks = Vec::new();
    if let (Some(fit), [first, .., last]) = (growth.fit, &growth.estimates[..]) {
        if let Some(fit) = growth.log_fit {
            let sizes = (0..=8).map(|k| first.n * (last.n / first.n).powf(f64::from(k) / 8.0));
            curve.line = sizes.map(|n| (n, fit.at(n))).filter(|it| is_drawable(it.1)).collect();
            remarks.push(tables::logarithm(&fit));
        } else {
            curve.line = [first.n, last.n].map(|n| (n, fit.at(n))).into();
            remarks.push(format!("exponent {}", tables::exponent(&fit)));
        }
        if let Some(exponent) = growth.expected.as_ref().and_then(|law| law.exponent) {
            let expected = |n: f64| (n, fit.at(last.n) * (n / last.n).powf(exponent));
            curve.dashed = [first.n, last.n].map(expected).into();
        }
    }
    remarks.extend(growth.expected.as_ref().map(|law| format!("expected {}", law.formula)));
    let lost: usize = growth.points.iter().map(|point| point.not_recovered).sum();
    if lost > 0 {
        remarks.insert(0, format!("{lost} not recovered"));
    }
    Curve { remark: remarks.join("; "), ..curve }
}

/// The 1 − 1/n quantile against n, for the series that have a fit.
pub fn tails(all: &[&Growth]) -> Vec<Chart> {
    let fitted = Vec::from_iter(all.iter().filter_map(|growth| Some((growth, growth.tail_fit?))));
    let charts = fitted.chunks(STYLES).map(|group| {
        let curves = Vec::from_iter(group.iter().enumerate().map(|(style, (growth, fit))| {
            let mut curve = Curve { style, label: growth.series.clone(), ..Curve::default() };
            for point in &growth.points {
                let Some((tail, quantile)) = point.tail().zip(point.with_high_probability) else {
                    continue;
                };
                curve.markers.push((tail.n, quantile.time));
                curve.line.push((tail.n, fit.at(tail.n)));
                curve.bars.extend(quantile.ci95.map(|ends| ends.map(|end| (tail.n, end))));
            }
            let paper = growth
                .expected
                .as_ref()
                .map(|law| format!("; expected {}", law.with_high_probability));
            Curve {
                remark: format!("exponent {}{}", tables::exponent(fit), paper.unwrap_or_default()),
                ..curve
            }
        }));
        let x = Axis::sizes(curves.iter().flat_map(|curve| &curve.markers).map(|&(n, _)| n));
        let y = Axis::log("1 − 1/n quantile of parallel time", heights(&curves));
        Chart {
            title: "Time with high probability against fleet size".into(),
            size: Size::Full,
            x,
            y,
            curves,
        }
    });
    charts.collect()
}

fn points(curves: &[Curve]) -> impl Iterator<Item = Xy> {
    curves.iter().flat_map(|curve| {
        let lines = curve.line.iter().chain(&curve.dashed);
        lines.chain(&curve.markers).chain(curve.bars.iter().flatten()).copied()
    })
}

pub fn heights(curves: &[Curve]) -> impl Iterator<Item = f64> {
    points(curves).map(|(_, y)| y)
}

/// The share of trials that had recovered by each time, with a curve for each size.
pub fn distributions(series: &Series) -> Vec<Chart> {
    let sizes = Vec::from_iter(&series.sizes);
    let charts = sizes.chunks(STYLES).filter_map(|sizes| {
        let curves = sizes.iter().enumerate().map(|(style, (n, pool))| {
            let times = Vec::from_iter(pool.recovered().iter().map(|trial| trial.parallel_time));
            let staircase = Curve::staircase(&times, pool.trials().count());
            Curve { style, label: format!("n = {n}"), ..staircase }
        });
        let curves = Vec::from_iter(curves);
        points(&curves).next()?;
        let x = Axis::log(TIME, points(&curves).map(|(time, _)| time));
        let y = Axis::linear("trials recovered, %", [100.0].into_iter());
        Some(Chart { title: series.label(), size: Size::Half, x, y, curves })
    });
    charts.collect()
}

/// The median trial at the largest size that has a timeline; if none recovered, one that did not.
pub fn timeline(series: &Series) -> Option<Chart> {
    let (n, trial) = series.sizes.iter().rev().find_map(|(&n, pool)| {
        let recovered = pool.recovered();
        let median = recovered.get(recovered.len() / 2).copied();
        let mut candidates = median.into_iter().chain(pool.trials());
        Some((n, candidates.find(|trial| trial.timeline.len() > 1)?))
    })?;
    let curve = |style: usize, label: &str, count: &dyn Fn(&Sample) -> u32| {
        let samples = trial.timeline.iter();
        let line =
            Vec::<Xy>::from_iter(samples.map(|s| (n.parallel_time(s.meetings), count(s).into())));
        // Staggered, so that the markers of curves that coincide do not hide each other.
        let stride = line.len().div_ceil(7);
        let marked = line.iter().skip(style * stride / 6).step_by(stride);
        let mut markers = Vec::from_iter(marked.copied().filter(|&(_, agents)| agents > 0.0));
        // A short phase may fall between them, so its peak has one too.
        markers.extend(line.iter().max_by(|a, b| a.1.total_cmp(&b.1)));
        Curve { style, label: label.into(), line, markers, ..Curve::default() }
    };
    let phases = Phase::ALL.iter().enumerate().map(|(style, phase)| {
        curve(style, phase.as_str(), &|sample| sample.phases.get(phase).copied().unwrap_or(0))
    });
    let mut curves =
        Vec::from_iter(phases.filter(|curve| curve.line.iter().any(|&(_, y)| y > 0.0)));
    curves.push(curve(Phase::ALL.len(), "ranks held", &|sample| sample.ranks_held));
    let outcome = if trial.recovered { "" } else { ", not recovered" };
    Some(Chart {
        title: format!("{}, n = {n}{outcome}", series.label()),
        size: Size::Half,
        x: Axis::linear("parallel time since the fault", points(&curves).map(|(time, _)| time)),
        y: Axis::linear("agents", heights(&curves).chain([n.get().into()])),
        curves,
    })
}

/// Real means against simulated ones, about the diagonal on which they are equal.
pub fn agreement(twins: &[Twins]) -> Vec<Chart> {
    let experiments = Vec::from_iter(twins.chunk_by(|a, b| std::ptr::eq(a.series, b.series)));
    let charts = experiments.chunks(STYLES).filter_map(|group| {
        let mut curves = Vec::from_iter(group.iter().enumerate().map(|(k, t)| twin_curve(k, t)));
        points(&curves).next()?;
        let axis = |title| Axis::log(title, points(&curves).flat_map(<[f64; 2]>::from));
        let (x, y) = (axis("simulated: mean parallel time"), axis("real: mean parallel time"));
        curves.first_mut()?.dashed = x.ends().map(|end| (end, end)).into();
        Some(Chart { title: "Real against simulated".into(), size: Size::Full, x, y, curves })
    });
    charts.collect()
}

fn twin_curve(style: usize, sizes: &[Twins]) -> Curve {
    let label = sizes.first().map(|twins| twins.series.experiment()).unwrap_or_default();
    let mut curve = Curve { style, label, ..Curve::default() };
    let means =
        sizes.iter().filter_map(|twins| twins.simulated.recovery().zip(twins.real.recovery()));
    for (x, y) in means.filter(|(x, y)| is_drawable(x.mean) && is_drawable(y.mean)) {
        curve.markers.push((x.mean, y.mean));
        curve.bars.extend(x.ci95.map(|ends| ends.map(|end| (end, y.mean))));
        curve.bars.extend(y.ci95.map(|ends| ends.map(|end| (x.mean, end))));
    }
    curve
}
