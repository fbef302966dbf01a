//! What an agent counts of its own life, for `GET /metrics`.

use std::time::Instant;

use axum::{Extension, Router, http::HeaderMap, routing::get};
use prometheus::Histogram;
use rollcall_api::{Metrics, recovery_histogram};
use rollcall_net::{
    Endpoint, Key,
    http::Caller,
    message::{Outcome, Totals},
};
use rollcall_proto::{Output, Phase};
use tokio::sync::watch;

use crate::{Standing, agenda::Done};

#[derive(Clone, Debug)]
pub struct Vitals {
    pub totals: Totals,
    resets: u64,
    leader_changes: u64,
    output: Option<Output>,
    unranked_since: Option<Instant>,
    recovery_seconds: Histogram,
}

impl Default for Vitals {
    fn default() -> Self {
        Self {
            totals: Totals::default(),
            resets: 0,
            leader_changes: 0,
            output: None,
            unranked_since: None,
            recovery_seconds: recovery_histogram(
                "rollcall_agent_recovery_seconds",
                "Time from the loss of its rank until it has one again.",
            ),
        }
    }
}

impl Vitals {
    pub fn count(&mut self, done: &Done, now: Instant) {
        match done.outcome {
            _ if done.side.is_none() => {}
            Outcome::Applied => self.totals.applied += 1,
            Outcome::Unreachable if done.had_offered => self.totals.torn += 1,
            _ => self.totals.skipped += 1,
        }
        self.observe(done.output, now);
    }

    fn observe(&mut self, output: Option<Output>, now: Instant) {
        let old = std::mem::replace(&mut self.output, output);
        let resets = |output: Option<Output>| {
            output.is_some_and(|output| matches!(output.phase, Phase::Propagating | Phase::Dormant))
        };
        self.resets += u64::from(resets(output) && !resets(old));
        self.leader_changes +=
            u64::from(output.is_some_and(Output::leads) != old.is_some_and(Output::leads));
        if output.and_then(|output| output.rank).is_none() {
            self.unranked_since.get_or_insert(now);
        } else if let Some(since) = self.unranked_since.take() {
            self.recovery_seconds.observe((now - since).as_secs_f64());
        }
    }

    fn metrics(&self, standing: &Standing, endpoint: &Endpoint) -> Metrics {
        let (connections, bytes) = (endpoint.connections() as u32, endpoint.sent_bytes());
        Metrics::default()
            .gauge("rollcall_agent_fleet_size", "The n that it knows.", standing.n.unwrap_or(0))
            .gauge("rollcall_agent_rank", "Its rank, or 0 if none.", standing.rank.unwrap_or(0))
            .gauge("rollcall_agent_leader", "1 if it leads.", standing.leader)
            .gauge("rollcall_agent_stale", "1 if it is cut off from its fleet.", standing.stale)
            .gauge("rollcall_agent_connections", "Open QUIC connections.", connections)
            .counter(
                "rollcall_agent_meetings_total",
                "Meetings that it applied.",
                self.totals.applied,
            )
            .counter(
                "rollcall_agent_torn_meetings_total",
                "Meetings that it gave up after sending its state.",
                self.totals.torn,
            )
            .counter(
                "rollcall_agent_skipped_meetings_total",
                "Others that failed.",
                self.totals.skipped,
            )
            .counter(
                "rollcall_agent_busy_refusals_total",
                "Calls that found it in a meeting.",
                self.totals.busy,
            )
            .counter("rollcall_agent_sent_bytes_total", "UDP payload that it sent.", bytes)
            .counter("rollcall_agent_resets_total", "Resets that it took part in.", self.resets)
            .counter(
                "rollcall_agent_leader_changes_total",
                "Times that it took or lost rank 1.",
                self.leader_changes,
            )
            .with(&self.recovery_seconds)
    }
}

pub fn route(
    key: Key,
    vitals: watch::Receiver<Vitals>,
    standing: watch::Receiver<Standing>,
    endpoint: &Endpoint,
) -> Router {
    let endpoint = endpoint.clone();
    let scrape = move |Extension(caller): Extension<Caller>, headers: HeaderMap| async move {
        let admitted = caller.require_local_or_operator(&key, &headers);
        admitted.map(|()| vitals.borrow().metrics(&standing.borrow(), &endpoint))
    };
    Router::new().route("/metrics", get(scrape))
}
