//! The histogram of recovery times, for a fleet and for one agent.

use prometheus::{Histogram, HistogramOpts};

/// Its buckets run from a fast network's milliseconds to a radio's minutes.
pub fn recovery_histogram(name: &'static str, help: &'static str) -> Histogram {
    let buckets = vec![0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0];
    Histogram::with_opts(HistogramOpts::new(name, help).buckets(buckets))
        .expect("the name and buckets are valid constants")
}
