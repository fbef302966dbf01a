//! `--mdns` alone: without a scheduler, until one is announced and proves its key.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_api::Queries;
use rollcall_net::message::Hello;

use super::{
    event::{Action, Announcements, Event, Purpose},
    mode::{Mode, Sizes, earliest},
    participant::Participant,
    scheduled::{Locator, Scheduled},
    unscheduled::Unscheduled,
};
use crate::Config;

/// A scheduler that is there is announced, and answers, within this time.
const BROWSING: Duration = Duration::from_secs(3);

const CHECKS_LIMIT: usize = 8;
const EARLY_CALLERS_LIMIT: usize = 64;

pub struct Undecided {
    meanwhile: Meanwhile,
    announced: Announcements,
    next_check: Instant,
    /// Counts checks, so that each announcement has its turn.
    turn: usize,
    scheduler: Option<SocketAddr>,
}

enum Meanwhile {
    Browsing { config: Box<Config>, until: Instant, early_callers: Vec<Event> },
    Running(Box<Unscheduled>),
}

impl Undecided {
    pub fn new(config: Config, now: Instant) -> Self {
        let (config, until) = (Box::new(config), now + BROWSING);
        Self {
            meanwhile: Meanwhile::Browsing { config, until, early_callers: Vec::new() },
            announced: Announcements::default(),
            next_check: now,
            turn: 0,
            scheduler: None,
        }
    }

    /// Anyone can make an announcement, so only a handshake counts.
    fn check_schedulers(&mut self, agent: &mut Participant, now: Instant) -> Option<Instant> {
        self.announced.schedulers.first()?;
        if now >= self.next_check {
            let check = |&addr| Action::dial(Purpose::SchedulerCheck, addr, Hello::Check, BROWSING);
            let (addrs, turn) = (&self.announced.schedulers, self.turn);
            let count = addrs.len().min(CHECKS_LIMIT);
            agent
                .actions
                .extend(addrs.iter().cycle().skip(turn % addrs.len()).take(count).map(check));
            self.turn = turn.wrapping_add(count);
            self.next_check = now + BROWSING;
        }
        Some(self.next_check)
    }
}

impl Mode for Undecided {
    fn handle(&mut self, agent: &mut Participant, event: Event, now: Instant) {
        match &event {
            Event::Dialled(Purpose::SchedulerCheck, addr, Ok(_)) => self.scheduler = Some(*addr),
            Event::Announced(announced) => self.announced = announced.clone(),
            _ => {}
        }
        match (&mut self.meanwhile, &event) {
            (Meanwhile::Running(mode), _) => mode.handle(agent, event, now),
            (Meanwhile::Browsing { early_callers, .. }, Event::Greeted(link, _)) => {
                if early_callers.len() < EARLY_CALLERS_LIMIT {
                    early_callers.push(event);
                } else {
                    agent.actions.push(Action::Close(link.id));
                }
            }
            _ => {}
        }
    }

    fn advance(&mut self, agent: &mut Participant, now: Instant) -> Option<Instant> {
        if let Meanwhile::Browsing { config, until, early_callers } = &mut self.meanwhile
            && now >= *until
        {
            tracing::info!("no scheduler is announced, so this agent runs without one");
            let mut mode = Unscheduled::new(config, Vec::new(), true, agent, now);
            mode.handle(agent, Event::Announced(self.announced.clone()), now);
            early_callers.drain(..).for_each(|event| mode.handle(agent, event, now));
            self.meanwhile = Meanwhile::Running(Box::new(mode));
        }
        let due = match &mut self.meanwhile {
            Meanwhile::Browsing { until, .. } => Some(*until),
            Meanwhile::Running(mode) => mode.advance(agent, now),
        };
        earliest([due, self.check_schedulers(agent, now)])
    }

    fn is_stale(&self) -> bool {
        !matches!(&self.meanwhile, Meanwhile::Running(mode) if !mode.is_stale())
    }

    fn address(&self, agent: &Participant) -> Option<SocketAddr> {
        let Meanwhile::Running(mode) = &self.meanwhile else { return None };
        mode.address(agent)
    }

    fn serve(
        &mut self,
        agent: &mut Participant,
        queries: &mut Queries,
        now: Instant,
    ) -> Option<Instant> {
        let Meanwhile::Running(mode) = &mut self.meanwhile else { return None };
        mode.serve(agent, queries, now)
    }

    fn successor(&mut self) -> Option<Box<dyn Mode>> {
        Some(Box::new(Scheduled::new(Locator::Announced, Some(self.scheduler?))))
    }

    fn sizes(&self) -> Sizes {
        match &self.meanwhile {
            Meanwhile::Browsing { early_callers, .. } => vec![("callers", early_callers.len())],
            Meanwhile::Running(mode) => mode.sizes(),
        }
    }
}
