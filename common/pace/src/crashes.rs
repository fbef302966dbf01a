//! Keeps an agent that crashes again and again out of the fleet, until one run of it has lasted.
//!
//! Each run is a new member with a blank memory. Taken in every time, it could keep the others
//! from ever agreeing on their ranks.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use crate::Timing;

/// So many quick restarts in a row are taken in at once.
const FREE_RESTARTS: u8 = 1;

const NAMES_LIMIT: usize = 4096;

/// Live agents that share a name are runs side by side.
const RUNS_LIMIT: usize = 8;

#[derive(Debug)]
pub struct Crashes {
    /// About how long a dead member is waited for. A slower loop leaves time for an election.
    longest_wait: Duration,
    /// The latest run of each name last.
    runs: BTreeMap<String, Vec<Run>>,
}

#[derive(Debug)]
struct Run {
    id: u64,
    seen_at: Instant,
    restarts: u8,
    wait: Duration,
}

impl Crashes {
    pub fn new(timing: Timing, drop_after: Duration) -> Self {
        Self { longest_wait: drop_after.saturating_add(4 * timing.patience), runs: BTreeMap::new() }
    }

    /// Takes note of a run, and returns how much longer it must wait, if at all.
    pub fn wait_for(&mut self, name: &str, id: u64, now: Instant) -> Option<Duration> {
        let memory = self.longest_wait.saturating_mul(2);
        let is_recent = |run: &Run| now - run.seen_at < memory;
        if !self.runs.contains_key(name) {
            self.runs.retain(|_, runs| runs.last().is_some_and(is_recent));
            (self.runs.len() < NAMES_LIMIT).then_some(())?;
        }
        let runs = self.runs.entry(name.into()).or_default();
        if runs.iter().all(|run| run.id != id) {
            let last = runs.last().filter(|run| is_recent(run));
            let restarts = last.map_or(0, |last| last.restarts.saturating_add(1));
            // It has to outlast the run before it by far.
            let wait = last
                .filter(|_| restarts > FREE_RESTARTS)
                .map_or(Duration::ZERO, |last| (2 * (now - last.seen_at)).min(self.longest_wait));
            runs.push(Run { id, seen_at: now, restarts, wait });
            runs.drain(..runs.len().saturating_sub(RUNS_LIMIT));
        }
        let run = runs.iter().find(|run| run.id == id)?;
        run.wait.checked_sub(now - run.seen_at).filter(|left| !left.is_zero())
    }

    /// The agent has said goodbye, so its next run follows no crash.
    pub fn forgive(&mut self, name: &str) {
        self.runs.remove(name);
    }

    pub fn count(&self) -> usize {
        self.runs.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_second_quick_restart_waits_twice_as_long_as_the_run_before_lasted() {
        let (mut crashes, start) = (Crashes::new(Timing::FIELD, Duration::ZERO), Instant::now());
        let mut wait = |run, second| {
            let wait = crashes.wait_for("a", run, start + Duration::from_secs(second));
            wait.map_or(0, |wait| wait.as_secs())
        };
        let runs = [(1, 0), (2, 2), (3, 4), (3, 7), (3, 8), (4, 30), (5, 100)];
        assert_eq!(runs.map(|(run, second)| wait(run, second)), [0, 0, 4, 1, 0, 20, 0]);
    }

    #[test]
    fn restarts_after_a_goodbye_never_wait() {
        let (mut crashes, start) = (Crashes::new(Timing::FIELD, Duration::ZERO), Instant::now());
        for run in 0..5 {
            assert_eq!(crashes.wait_for("a", run, start + Duration::from_secs(run)), None);
            crashes.forgive("a");
        }
    }
}
