//! `--mdns` alone: without a scheduler, until one is announced and proves its key.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rand::rngs::SmallRng;
use rollcall_api::Queries;
use rollcall_net::message::Hello;

use super::{joined::Joined, mode::Mode, scheduled::Scheduled};
use crate::{
    Config,
    core::{
        discovery::{Effort, Search},
        event::{Action, Event, Purpose, Sizes},
        participant::Participant,
        timers::{Backoff, earliest},
    },
};

/// A scheduler that is there is announced, and answers, within this time.
const BROWSING: Duration = Duration::from_secs(3);

const EFFORT: Effort = Effort {
    backoff: Backoff { first: BROWSING, longest: BROWSING },
    named: 0,
    others: 8,
    question_spacing: None,
    overlaps: false,
};

const EARLY_CALLERS_LIMIT: usize = 64;

pub struct Undecided {
    meanwhile: Meanwhile,
    /// Anyone can announce a scheduler, so only a handshake counts.
    checks: Search,
    successor: Option<Box<dyn Mode>>,
}

enum Meanwhile {
    /// The last announcements and the first callers are kept for the mode that follows.
    Browsing {
        config: Box<Config>,
        until: Instant,
        announced: Option<Event>,
        callers: Vec<Event>,
    },
    Running(Box<Joined>),
}

impl Undecided {
    pub fn new(config: Config, rng: SmallRng, now: Instant) -> Self {
        let (config, until) = (Box::new(config), now + BROWSING);
        Self {
            meanwhile: Meanwhile::Browsing { config, until, announced: None, callers: Vec::new() },
            checks: Search::new(Vec::new(), rng, now),
            successor: None,
        }
    }
}

impl Mode for Undecided {
    fn handle(&mut self, agent: &mut Participant, event: Event, now: Instant) {
        match &event {
            Event::Dialled(Purpose::SchedulerCheck, addr, Ok(_)) => {
                self.successor = Some(Box::new(Scheduled::announced(*addr, agent.new_rng(), now)));
            }
            Event::Dialled(Purpose::SchedulerCheck, addr, Err(_)) => {
                _ = self.checks.end_dial(*addr)
            }
            Event::Announced(announced) => self.checks.set_announced(&announced.schedulers),
            _ => {}
        }
        match (&mut self.meanwhile, &event) {
            (Meanwhile::Running(mode), _) => mode.handle(agent, event, now),
            (Meanwhile::Browsing { announced, .. }, Event::Announced(_)) => {
                *announced = Some(event)
            }
            (Meanwhile::Browsing { callers, .. }, Event::Greeted(link, _)) => {
                if callers.len() < EARLY_CALLERS_LIMIT {
                    callers.push(event);
                } else {
                    agent.links.act(Action::Close(link.id));
                }
            }
            _ => {}
        }
    }

    fn advance(
        &mut self,
        agent: &mut Participant,
        queries: &mut Queries,
        now: Instant,
    ) -> Option<Instant> {
        if let Meanwhile::Browsing { config, until, announced, callers } = &mut self.meanwhile
            && now >= *until
        {
            tracing::info!("no scheduler is announced, so this agent runs without one");
            let mut mode = Joined::new(config, Vec::new(), true, agent, now);
            for event in announced.take().into_iter().chain(callers.drain(..)) {
                mode.handle(agent, event, now);
            }
            self.meanwhile = Meanwhile::Running(Box::new(mode));
        }
        let due = match &mut self.meanwhile {
            Meanwhile::Browsing { until, .. } => Some(*until),
            Meanwhile::Running(mode) => mode.advance(agent, queries, now),
        };
        let greeting = |_| (Purpose::SchedulerCheck, Hello::Check);
        let next_check = self.checks.advance(EFFORT, |_, _| false, greeting, &mut agent.links, now);
        earliest([due, Some(next_check)])
    }

    fn is_stale(&self) -> bool {
        !matches!(&self.meanwhile, Meanwhile::Running(mode) if !mode.is_stale())
    }

    fn address(&self, agent: &Participant) -> Option<SocketAddr> {
        let Meanwhile::Running(mode) = &self.meanwhile else { return None };
        mode.address(agent)
    }

    fn successor(&mut self) -> Option<Box<dyn Mode>> {
        self.successor.take()
    }

    fn sizes(&self) -> Sizes {
        match &self.meanwhile {
            Meanwhile::Browsing { callers, .. } => vec![("callers", callers.len())],
            Meanwhile::Running(mode) => mode.sizes(),
        }
    }
}
