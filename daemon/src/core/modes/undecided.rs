//! `--mdns` alone: without a scheduler, until one is announced and proves its key.

use std::time::{Duration, Instant};

use rand::rngs::SmallRng;
use rollcall_api::Queries;
use rollcall_net::message::Hello;

use super::{joined::Joined, mode::Mode, scheduled::Scheduled};
use crate::{
    Config,
    core::{
        discovery::{Effort, SchedulerSearch, Search},
        event::{Action, Event, Purpose, Sizes},
        lead::Outlook,
        participant::Participant,
        timers::{Backoff, Due, earliest},
    },
};

/// A scheduler that is there is announced, and answers, within this time.
const BROWSING: Duration = Duration::from_secs(3);

const EFFORT: Effort = Effort {
    backoff: Backoff::steady(BROWSING),
    named: 0,
    others: 8,
    question_spacing: None,
    overlaps: false,
    is_eager: true,
};

const EARLY_CALLERS_LIMIT: usize = 64;

pub struct Undecided {
    config: Config,
    browses_until: Instant,
    /// The last announcements and the first callers, which are kept for `joined`.
    announced: Option<Event>,
    callers: Vec<Event>,
    /// None while the agent browses.
    joined: Option<Joined>,
    /// Anyone can announce a scheduler, so only a handshake counts.
    checks: Search,
    successor: Option<Box<dyn Mode>>,
}

impl Undecided {
    pub fn new(config: Config, rng: SmallRng, now: Instant) -> Self {
        Self {
            config,
            browses_until: now + BROWSING,
            announced: None,
            callers: Vec::new(),
            joined: None,
            checks: Search::new(Vec::new(), rng, now),
            successor: None,
        }
    }
}

impl Mode for Undecided {
    fn handle(&mut self, agent: &mut Participant, event: Event, now: Instant) {
        match &event {
            Event::Dialled(Purpose::SchedulerCheck, addr, Ok(_)) => {
                let mut scheduler = SchedulerSearch::new(None, agent.new_rng(), now);
                scheduler.search.remembered = vec![*addr];
                self.successor = Some(Box::new(Scheduled::new(scheduler)));
            }
            Event::Dialled(Purpose::SchedulerCheck, addr, _) => _ = self.checks.end_dial(*addr),
            Event::Announced { schedulers, .. } => self.checks.set_announced(schedulers),
            _ => {}
        }
        match (&mut self.joined, &event) {
            (Some(joined), _) => joined.handle(agent, event, now),
            (None, Event::Announced { .. }) => self.announced = Some(event),
            (None, Event::Greeted(link, _)) if self.callers.len() >= EARLY_CALLERS_LIMIT => {
                agent.links.act(Action::Close(link.id));
            }
            (None, Event::Greeted(..)) => self.callers.push(event),
            _ => {}
        }
    }

    fn advance(&mut self, agent: &mut Participant, queries: &mut Queries, now: Instant) -> Due {
        if self.joined.is_none() && now >= self.browses_until {
            tracing::info!("no scheduler is announced, so this agent runs without one");
            let joined = self.joined.insert(Joined::new(&self.config, agent, now));
            for event in self.announced.take().into_iter().chain(self.callers.drain(..)) {
                joined.handle(agent, event, now);
            }
        }
        let due = match &mut self.joined {
            Some(joined) => joined.advance(agent, queries, now),
            None => Some(self.browses_until),
        };
        let greeting = |_| (Purpose::SchedulerCheck, Hello::Check);
        let next_check = self.checks.advance(EFFORT, |_, _| false, greeting, &mut agent.links, now);
        earliest([due, Some(next_check)])
    }

    fn outlook(&self, agent: &Participant) -> Outlook {
        let browsing = Outlook { is_stale: true, ..Outlook::default() };
        self.joined.as_ref().map_or(browsing, |joined| joined.outlook(agent))
    }

    fn successor(&mut self) -> Option<Box<dyn Mode>> {
        self.successor.take()
    }

    fn sizes(&self) -> Sizes {
        self.joined.as_ref().map_or(vec![("callers", self.callers.len())], Joined::sizes)
    }
}
