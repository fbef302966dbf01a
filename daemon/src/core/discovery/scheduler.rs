//! Looks for the scheduler whenever there is no link to it, however long that takes.

use std::time::{Duration, Instant};

use rand::rngs::SmallRng;
use rollcall_net::{
    HostPort, LinkError, Throttle,
    message::{Hello, Join},
};

use super::search::{Effort, Search};
use crate::core::{event::Purpose, links::Links, timers::Backoff};

const QUESTION_SPACING: Duration = Duration::from_secs(3);

/// A scheduler that has turned this agent away is not asked again sooner.
const PAUSE_AFTER_REFUSAL: Duration = Duration::from_secs(5);
const LONGEST_PAUSE_AFTER_LOSS: Duration = Duration::from_millis(500);

pub struct SchedulerSearch {
    /// Where the scheduler is looked for, as in "the scheduler at pi-1:7400".
    pub place: String,
    has_mdns: bool,
    pub search: Search,
    complaints: Throttle,
}

impl SchedulerSearch {
    /// Without a `name`, the scheduler is found by mDNS.
    pub fn new(name: Option<&HostPort>, rng: SmallRng, now: Instant) -> Self {
        let place = name.map_or("on the local network".into(), |name| format!("at {name}"));
        let search = Search::new(Vec::from_iter(name.cloned()), rng, now);
        Self { place, has_mdns: name.is_none(), search, complaints: Throttle::default() }
    }

    /// The link has ended, or has been refused.
    pub fn begin_anew(&mut self, why: &LinkError, links: &Links, now: Instant) {
        let pause = match why {
            LinkError::Refused(_) | LinkError::Violation(_) => PAUSE_AFTER_REFUSAL,
            _ => links.timing.heartbeat.min(LONGEST_PAUSE_AFTER_LOSS),
        };
        self.search.restart_after(pause, now);
        self.complaints = Throttle::default();
    }

    pub fn advance(&mut self, join: &Join, links: &mut Links, now: Instant) -> Instant {
        let effort = Effort {
            backoff: Backoff::steady(links.timing.search_interval()),
            named: 2,
            others: 2,
            question_spacing: self.has_mdns.then_some(QUESTION_SPACING),
            overlaps: true,
            is_eager: true,
        };
        let greeting = |_| (Purpose::Scheduler, Hello::Join(join.clone()));
        let due = self.search.advance(effort, |_, _| false, greeting, links, now);
        if self.search.asks_in_vain(now) {
            self.complain(&LinkError::Unannounced, now);
        }
        due
    }

    pub fn complain(&mut self, error: &LinkError, now: Instant) {
        if self.complaints.admit(now).is_some() {
            tracing::warn!("still trying the scheduler {}: {error}", self.place);
        }
    }
}
