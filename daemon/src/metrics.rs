//! The agent's `GET /metrics`.

use axum::{Extension, Router, http::HeaderMap, routing::get};
use rollcall_api::Metrics;
use rollcall_net::{Endpoint, Keyring, http::Caller, message::Totals};

use crate::{Standing, core::Counts, handle::Handle};

pub fn route(keys: Keyring, agent: Handle) -> Router {
    let scrape = move |Extension(caller): Extension<Caller>, headers: HeaderMap| async move {
        let admitted = caller.admit_to_read(&keys, &headers);
        admitted
            .map(|()| metrics(&agent.counts.borrow(), &agent.standing.borrow(), agent.endpoint()))
    };
    Router::new().route("/metrics", get(scrape))
}

fn metrics(counts: &Counts, standing: &Standing, endpoint: Option<Endpoint>) -> Metrics {
    let read = |it: Endpoint| (it.connections() as u32, it.sent_bytes(), it.dials());
    let (connections, bytes, dials) = endpoint.map(read).unwrap_or_default();
    let Counts { unreachable, neighbours, strain, events, .. } = *counts;
    let Totals { applied, torn, skipped, busy, .. } = counts.totals;
    let metrics = Metrics::default()
        .gauge("rollcall_agent_fleet_size", "The n that it knows.", standing.n.unwrap_or(0))
        .gauge("rollcall_agent_rank", "Its rank, or 0 if none.", standing.rank.unwrap_or(0))
        .gauge("rollcall_agent_leader", "1 if it leads.", standing.leader)
        .gauge("rollcall_agent_stale", "1 if it is cut off from its fleet.", standing.stale)
        .gauge("rollcall_agent_connections", "Open QUIC connections.", connections)
        .gauge(
            "rollcall_agent_unreachable_members",
            "Members that it keeps dialling in vain.",
            unreachable,
        )
        .gauge("rollcall_agent_neighbours", "With --mobile, the agents in range.", neighbours)
        .gauge("rollcall_agent_strain", "By what factor overload stretches its timeouts.", strain)
        .counter("rollcall_agent_meetings_total", "Meetings that it applied.", applied)
        .counter(
            "rollcall_agent_torn_meetings_total",
            "Meetings that it gave up after sending its state.",
            torn,
        )
        .counter("rollcall_agent_skipped_meetings_total", "Others that failed.", skipped)
        .counter("rollcall_agent_busy_refusals_total", "Calls that found it in a meeting.", busy)
        .counter("rollcall_agent_dials_total", "Handshakes that it began.", dials)
        .counter("rollcall_agent_sent_bytes_total", "UDP payload that it sent.", bytes)
        .counter("rollcall_agent_resets_total", "Resets that it took part in.", counts.resets)
        .counter(
            "rollcall_agent_leader_changes_total",
            "Times that it began or ceased to say that it leads.",
            events.lead_changes,
        )
        .counter(
            "rollcall_agent_failed_checks_total",
            "Runs of --check that failed.",
            events.failed_checks,
        )
        .counter(
            "rollcall_agent_failed_hooks_total",
            "Runs of --on-change that failed.",
            events.failed_hooks,
        )
        .with(&counts.recovery_seconds);
    let Some(is_with_quorum) = standing.quorum else { return metrics };
    metrics
        .gauge("rollcall_agent_quorum", "Its --quorum.", counts.quorum)
        .gauge(
            "rollcall_agent_with_quorum",
            "1 if it has lately heard from that many.",
            is_with_quorum,
        )
        .gauge(
            "rollcall_agent_lease_grants",
            "Agents that keep granting it the lease, itself included.",
            counts.running_grants,
        )
        .counter("rollcall_agent_grants_total", "Grants that it got from others.", counts.grants)
}
