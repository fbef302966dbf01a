//! What an agent counts of its own life.

use std::time::Instant;

use prometheus::Histogram;
use rollcall_api::{journal::Tally, recovery_histogram};
use rollcall_net::message::{Outcome, Totals};
use rollcall_proto::{Output, Phase};

use super::agenda::Done;

#[derive(Clone, Debug)]
pub struct Counts {
    pub totals: Totals,
    pub resets: u64,
    pub events: Tally,
    /// With `--quorum`: K, the grants that run for its own lease, and all that it has ever got.
    pub quorum: u16,
    pub running_grants: u16,
    pub grants: u64,
    /// Members that it has dialled in vain, again and again.
    pub unreachable: u32,
    /// With `--mobile`, how many agents are in range.
    pub neighbours: u32,
    /// By what factor its timeouts are stretched, from 1.
    pub strain: u32,
    output: Option<Output>,
    unranked_since: Option<Instant>,
    pub recovery_seconds: Histogram,
}

impl Default for Counts {
    fn default() -> Self {
        Self {
            totals: Totals::default(),
            resets: 0,
            events: Tally::default(),
            quorum: 0,
            running_grants: 0,
            grants: 0,
            unreachable: 0,
            neighbours: 0,
            strain: 1,
            output: None,
            unranked_since: None,
            recovery_seconds: recovery_histogram(
                "rollcall_agent_recovery_seconds",
                "Time from the loss of its rank until it has one again.",
            ),
        }
    }
}

impl Counts {
    pub fn count(&mut self, done: &Done, now: Instant) {
        match done.outcome {
            _ if done.side.is_none() => {}
            Outcome::Applied => self.totals.applied += 1,
            Outcome::Unreachable if done.had_offered => self.totals.torn += 1,
            _ => self.totals.skipped += 1,
        }
        self.observe(done.output, now);
    }

    pub fn observe(&mut self, output: Option<Output>, now: Instant) {
        let old = std::mem::replace(&mut self.output, output);
        let resets = |output: Option<Output>| {
            output.is_some_and(|output| matches!(output.phase, Phase::Propagating | Phase::Dormant))
        };
        self.resets += u64::from(resets(output) && !resets(old));
        if output.and_then(|output| output.rank).is_none() {
            self.unranked_since.get_or_insert(now);
        } else if let Some(since) = self.unranked_since.take() {
            self.recovery_seconds.observe((now - since).as_secs_f64());
        }
    }
}
