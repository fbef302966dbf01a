//! `GET /metrics`, in Prometheus's text format.

use std::time::Instant;

use axum::{
    http::header,
    response::{IntoResponse, Response},
};
use prometheus::{Gauge, IntCounter, TextEncoder, core::Collector, proto::MetricFamily};

use crate::Fleet;

const NAMES_ARE_FIXED: &str = "a metric's name is a valid constant";

/// The answer to one scrape. The counts live where they arise, and are copied here.
#[derive(Debug, Default)]
pub struct Metrics(Vec<MetricFamily>);

impl Metrics {
    pub fn counter(self, name: &'static str, help: &'static str, count: u64) -> Self {
        let counter = IntCounter::new(name, help).expect(NAMES_ARE_FIXED);
        counter.inc_by(count);
        self.with(&counter)
    }

    pub fn gauge(self, name: &'static str, help: &'static str, value: impl Into<f64>) -> Self {
        let gauge = Gauge::new(name, help).expect(NAMES_ARE_FIXED);
        gauge.set(value.into());
        self.with(&gauge)
    }

    pub fn with(mut self, metric: &impl Collector) -> Self {
        self.0.extend(metric.collect());
        self
    }

    pub(crate) fn of_fleet(fleet: &mut dyn Fleet, now: Instant) -> Self {
        let status = fleet.status(now);
        let (counts, history) = (status.counters, fleet.monitor().history());
        let connected = status.agents.iter().filter(|agent| agent.reachable).count() as u32;
        Self::default()
            .gauge("rollcall_fleet_size", "The fleet's n.", status.n as u32)
            .gauge("rollcall_ranked", "1 if the agents output 1..n.", status.ranked)
            .gauge("rollcall_paused", "1 if an operator has paused the meetings.", status.paused)
            .gauge("rollcall_connections", "Agents that are connected.", connected)
            .counter("rollcall_meetings_total", "Meetings that were applied.", counts.meetings)
            .counter("rollcall_torn_meetings_total", "Meetings that one side applied.", counts.torn)
            .counter("rollcall_skipped_meetings_total", "Meetings that failed.", counts.skipped)
            .counter("rollcall_sent_bytes_total", "UDP payload that agents sent.", counts.bytes)
            .counter("rollcall_resets_total", "Global resets.", history.resets)
            .counter(
                "rollcall_leader_changes_total",
                "Recoveries that ended with another leader.",
                history.leader_changes,
            )
            .with(&history.recovery_seconds)
    }
}

impl IntoResponse for Metrics {
    fn into_response(self) -> Response {
        let text = TextEncoder::new().encode_to_string(&self.0).unwrap_or_default();
        ([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response()
    }
}
