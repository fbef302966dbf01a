//! An axis that stays finite and readable whatever numbers it is given.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

/// Whether a log axis has a place for `value`. No trial comes near these bounds, except with 0.
pub fn is_drawable(value: f64) -> bool {
    (1e-9..=1e15).contains(&value)
}

#[derive(Clone, Debug)]
pub struct Axis {
    pub title: String,
    log: bool,
    low: f64,
    high: f64,
    ticks: Vec<f64>,
}

impl Axis {
    const TICK_LIMIT: usize = 8;

    pub fn log(title: &str, values: impl Iterator<Item = f64>) -> Self {
        let (low, high) = extent(values).unwrap_or((1.0, 10.0));
        let padding = (high / low).powf(0.04).max(if high < 2.0 * low { 1.5 } else { 1.08 });
        let (low, high) = (low / padding, high * padding);
        let ticks = |multiples: &[f64], step| {
            let decades = (-12..=18).step_by(step).map(|power| 10f64.powi(power));
            let all = decades.flat_map(|decade| multiples.iter().map(move |m| m * decade));
            Vec::from_iter(all.filter(|tick| (low..=high).contains(tick)))
        };
        let choices = [
            ticks(&[1.0, 1.5, 2.0, 3.0, 5.0, 7.0], 1),
            ticks(&[1.0, 2.0, 5.0], 1),
            ticks(&[1.0], 1),
        ];
        let fitting = choices.into_iter().find(|ticks| ticks.len() <= Self::TICK_LIMIT);
        Self {
            title: title.into(),
            log: true,
            low,
            high,
            ticks: fitting.unwrap_or_else(|| ticks(&[1.0], 3)),
        }
    }

    /// A log axis of n, with ticks at the sizes themselves.
    pub fn sizes(sizes: impl Iterator<Item = f64>) -> Self {
        let sizes = Vec::from_iter(sizes);
        Self::log("agents, n", sizes.iter().copied()).with_ticks(sizes)
    }

    /// With ticks at the `values` themselves, and on a log scale if they lie far apart.
    pub fn swept(title: &str, mut values: Vec<f64>) -> Self {
        values.retain(|value| *value == 0.0 || is_drawable(value.abs()));
        let low = values.iter().copied().reduce(f64::min).unwrap_or(0.0);
        let high = values.iter().copied().fold(low, f64::max);
        if low > 0.0 && high >= 8.0 * low {
            return Self::log(title, values.iter().copied()).with_ticks(values);
        }
        let padding = if high > low { 0.05 * (high - low) } else { 1.0 + high.abs() };
        let (title, low, high) = (title.into(), low - padding, high + padding);
        Self { title, log: false, low, high, ticks: Vec::new() }.with_ticks(values)
    }

    /// As many of the `ticks` as have room.
    fn with_ticks(self, mut ticks: Vec<f64>) -> Self {
        ticks.sort_by(f64::total_cmp);
        ticks.dedup_by(|next, kept| self.share(*next) - self.share(*kept) < 0.045);
        Self { ticks, ..self }
    }

    /// From 0, with ticks at whole numbers.
    pub fn linear(title: &str, values: impl Iterator<Item = f64>) -> Self {
        let top = extent(values).map_or(1.0, |(_, high)| high.max(1.0));
        let decade = 10f64.powf((top / 7.0).log10().floor()).max(1.0);
        let mut steps = [1.0, 2.0, 5.0].into_iter().map(|multiple| multiple * decade);
        let step = steps.find(|step| top / step <= 7.0).unwrap_or(10.0 * decade);
        let ticks = (0..=7).map(|k| f64::from(k) * step).filter(|&tick| tick <= top).collect();
        Self { title: title.into(), log: false, low: -0.02 * top, high: 1.04 * top, ticks }
    }

    pub fn ends(&self) -> [f64; 2] {
        [self.low, self.high]
    }

    pub fn holds(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    /// How far along the axis `value` is, from 0 to 1.
    fn share(&self, value: f64) -> f64 {
        let scale = |value: f64| if self.log { value.ln() } else { value };
        let value = value.max(self.low).min(self.high);
        (scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low))
    }
}

fn extent(values: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    let spans = values.filter(|&value| is_drawable(value)).map(|value| (value, value));
    spans.reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        from + (f64::from(to - from) * self.share(*value)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks.clone() }
    }

    fn range(&self) -> Range<f64> {
        self.low..self.high
    }
}

impl ValueFormatter<f64> for Axis {
    fn format(&tick: &f64) -> String {
        if tick == 0.0 || (1e-3..1e6).contains(&tick) {
            ((tick * 1e4).round() / 1e4).to_string()
        } else {
            format!("{tick:.1e}").replace(".0e", "e")
        }
    }
}
