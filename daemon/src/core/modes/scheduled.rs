//! An agent under a scheduler: it meets whom it is told to, and reports.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_api::{Happening, Queries};
use rollcall_net::{
    LinkError, LinkId, WRONG_AGENT,
    message::{Hello, Join, LeadReport, MeetingId, Report, Session, ToAgent, ToPeer, ToScheduler},
};
use rollcall_pace::Spacing;
use rollcall_proto::{FleetSize, Output, Parting, RosterEntry};

use super::mode::{Mode, warn_of_wait};
use crate::core::{
    discovery::SchedulerSearch,
    event::{Action, Event, Message, NewLink, Purpose, Sizes},
    lead::{NewsTimes, Outlook},
    meeting::Done,
    participant::Participant,
    timers::{Due, earliest},
};

/// Reports that carry no news are held back to be sent together: this long for each member.
const REPORT_DELAY: Duration = Duration::from_micros(1500);

/// The scheduler is told our n once in so many heartbeats if there are reports to go with it, and
/// else once in twice as many.
const SIZE_HEARTBEATS: u32 = 10;

pub struct Scheduled {
    scheduler: SchedulerSearch,
    link: Option<NewLink>,
    /// How the link was last told to be watched: after how long a quiet, and with what patience.
    watched: Option<(LinkId, Duration, Duration)>,
    /// Known once the scheduler has welcomed us on that link.
    session: Option<Session>,
    /// What `--advertise` stood for when we last joined.
    advertised: Option<SocketAddr>,
    told: Told,
    /// When to send the reports that wait, and check on a partner. None while there is no need.
    next_tick: Option<Instant>,
    news_times: NewsTimes,
}

/// What the scheduler has been told, or is about to be.
#[derive(Default)]
struct Told {
    unsent: Vec<Report>,
    /// As of the last report.
    output: Option<Output>,
    sent_bytes: u64,
    size_at: Option<Instant>,
    lead: LeadReport,
    spacing: Spacing,
}

impl Mode for Scheduled {
    fn handle(&mut self, agent: &mut Participant, event: Event, now: Instant) {
        match event {
            Event::FromPeer(from, ToPeer::Word(word)) => {
                agent.meetings.agenda.hear(from, word, &mut agent.links, now);
            }
            Event::FromScheduler(link, message) if self.is_current(link) => {
                self.obey(agent, message, now);
            }
            Event::Closed(Purpose::Scheduler, link, error) if self.is_current(link) => {
                self.lose_scheduler(agent, &error, now);
            }
            Event::Dialled(Purpose::Scheduler, addr, outcome) => {
                self.scheduler.search.end_dial(addr);
                match (outcome, self.link) {
                    (Ok(link), None) => {
                        self.link = Some(link);
                        // The scheduler has answered there, so that address is always tried.
                        self.scheduler.search.remembered = vec![addr];
                    }
                    (Ok(link), Some(_)) => agent.links.act(Action::Close(link.id)),
                    (Err(error @ LinkError::Refused(_)), None) => {
                        self.lose_scheduler(agent, &error, now)
                    }
                    (Err(error), None) => self.scheduler.complain(&error, now),
                    (Err(_), Some(_)) => {}
                }
            }
            Event::Resolved(lookup) => {
                if let Err(error) = self.scheduler.search.resolved(&lookup) {
                    self.scheduler.complain(&error, now);
                }
            }
            Event::Announced { schedulers, .. } => self.scheduler.search.set_announced(&schedulers),
            Event::Greeted(link, Hello::Introduce(_) | Hello::Approach(_)) => {
                agent.links.refuse(link, "this agent has a scheduler; use --scheduler");
            }
            Event::Greeted(link, _) => agent.links.refuse(link, WRONG_AGENT),
            _ => {}
        }
    }

    fn advance(&mut self, agent: &mut Participant, queries: &mut Queries, now: Instant) -> Due {
        // The scheduler shows the fleet, and its agents do not.
        queries.refuse();
        let advertised = agent.own.advertised;
        if std::mem::replace(&mut self.advertised, advertised) != advertised && self.link.is_some()
        {
            let why = LinkError::Lost("--advertise stands for a new address".into());
            self.lose_scheduler(agent, &why, now);
        }
        if self.next_tick.take_if(|at| *at <= now).is_some() {
            self.flush_reports(agent);
            let Participant { meetings, links, .. } = agent;
            meetings.agenda.tidy(links.usual_timing().patience, links, now);
            meetings.check_on_partner(links, now);
        }
        agent.meetings.work(&mut agent.links, now);
        if !agent.meetings.done.is_empty() {
            self.news_times.note(&agent.meetings.agenda.members(), now);
        }
        self.tell_change(agent);
        self.tell_spacing(agent);
        let size_due = self.tell_size(agent, now);
        if self.queue_reports(agent) || agent.meetings.agenda.awaited().is_none() {
            self.flush_reports(agent);
        }
        self.next_tick = earliest([self.next_tick, self.tick_interval(agent).map(|t| now + t)]);

        if let Some(scheduler) = self.scheduler.search.remembered.first() {
            agent.own.face(scheduler.ip());
        }
        let Some(link) = self.link else {
            return earliest([self.next_tick, self.search(agent, now)]);
        };
        // The scheduler sends the heartbeats, and we probe it only when they stop.
        let timing = agent.links.timing;
        let quiet = 2 * timing.heartbeat_among(n(agent).count()).max(agent.links.spacing.quiet());
        let watch = (link.id, quiet, timing.patience);
        if self.watched.replace(watch) != Some(watch) {
            agent.links.watch(link.id, quiet);
        }
        earliest([self.next_tick, size_due])
    }

    fn outlook(&self, agent: &Participant) -> Outlook {
        agent.outlook(self.session.is_none())
    }

    fn age_ms(&self, _: &Participant, member: &RosterEntry, now: Instant) -> u64 {
        self.news_times.age_ms(member, now)
    }

    fn sizes(&self) -> Sizes {
        let attempts = self.scheduler.search.dials_under_way();
        vec![("reports", self.told.unsent.len()), ("attempts", attempts)]
    }
}

impl Scheduled {
    pub fn new(scheduler: SchedulerSearch) -> Self {
        Self {
            scheduler,
            link: None,
            watched: None,
            session: None,
            advertised: None,
            told: Told::default(),
            next_tick: None,
            news_times: NewsTimes::default(),
        }
    }

    fn is_current(&self, link: LinkId) -> bool {
        self.link.is_some_and(|current| current.id == link)
    }

    fn search(&mut self, agent: &mut Participant, now: Instant) -> Due {
        if agent.own.is_awaited() {
            return None;
        }
        let join = Join {
            name: agent.name.clone(),
            id: agent.links.me,
            advertise: agent.own.advertised,
            last_n: agent.meetings.agenda.n(),
            allows_faults: agent.operators.allows_faults,
        };
        Some(self.scheduler.advance(&join, &mut agent.links, now))
    }

    fn obey(&mut self, agent: &mut Participant, message: ToAgent, now: Instant) {
        let agenda = &mut agent.meetings.agenda;
        match (message, self.session) {
            (ToAgent::Welcome { session, timing }, _) => {
                tracing::info!("joined the fleet of the scheduler {}", self.scheduler.place);
                self.session = Some(session);
                agent.links.set_timing(timing.bounded());
                (self.told.lead, self.told.spacing) = Default::default();
                self.tell(agent, ToScheduler::Keys(agent.operators.keys));
            }
            (ToAgent::Tasks(tasks), Some(session)) => {
                let push = |(step, task)| agenda.push(MeetingId { session, step }, task);
                if !tasks.into_iter().all(push) {
                    self.lose_scheduler(agent, &LinkError::Violation("too many tasks".into()), now);
                }
            }
            (ToAgent::Skip(lost), _) => {
                agenda.cancel(|partner| partner == lost);
                agent.links.doubt(lost, agent.meetings.awaits(lost));
            }
            (ToAgent::Control { request, control }, _) => {
                let answer = agent.obey(control, now);
                self.tell_change(agent);
                self.queue_reports(agent);
                self.flush_reports(agent);
                self.told.output = agent.meetings.agenda.output();
                // The scheduler must hear of a false n before it has the answer, or a trial would
                // be over before the fault had shown.
                if agent.membership_fault.take().is_some() {
                    self.told.size_at = None;
                    self.tell_size(agent, now);
                }
                self.tell(agent, ToScheduler::Answer { request, answer });
            }
            (ToAgent::StartOver, _) => agenda.start_over(),
            (ToAgent::Wait(wait), _) => warn_of_wait(wait),
            (ToAgent::LeaderGone(leader), _) => agenda.note_parting(leader, Parting::LeaderGone),
            (ToAgent::LeadEnded(lead), _) => {
                agent.journal.note_if_news(Happening::LeadLost(lead), now);
            }
            (ToAgent::FollowersGone(names), _) => {
                names.into_iter().for_each(|name| agenda.note_parting(name, Parting::MemberGone));
            }
            (ToAgent::Tasks(_), None) => {}
        }
    }

    /// Tells of a change of priority or claim, which no report of a meeting would show.
    fn tell_change(&mut self, agent: &mut Participant) {
        let has_news = std::mem::take(&mut agent.candidacy.has_news);
        let lead = agent.candidacy.report;
        if self.session.is_some() && (lead != self.told.lead || has_news) {
            self.told.lead = lead;
            self.queue_reports(agent);
            self.flush_reports(agent);
            let lead = self.link.map_or(lead, |link| lead.for_revision(link.revision));
            self.tell(agent, ToScheduler::Changed(agent.meetings.agenda.output(), lead));
        }
    }

    /// The scheduler orders all meetings, so it alone has to know how many the agent can afford.
    fn tell_spacing(&mut self, agent: &mut Participant) {
        // A report, and the acknowledgement of the order, cost about as much again.
        let spacing = agent.links.set_spacing(2);
        if self.session.is_some() && std::mem::replace(&mut self.told.spacing, spacing) != spacing {
            self.tell(agent, ToScheduler::Spacing(spacing));
        }
    }

    /// Tells our n now and then, since nothing else would mend a corrupted one. Returns when it is
    /// next due at the latest.
    fn tell_size(&mut self, agent: &mut Participant, now: Instant) -> Due {
        let n = agent.meetings.agenda.n().filter(|_| self.session.is_some())?;
        let heartbeat = agent.links.timing.over(agent.links.last_path).heartbeat_among(n.count());
        let interval = SIZE_HEARTBEATS * heartbeat.max(agent.links.spacing.idle);
        let wait = if agent.meetings.done.is_empty() { 2 * interval } else { interval };
        if self.told.size_at.is_none_or(|at| now >= at + wait) {
            self.told.size_at = Some(now);
            self.tell(agent, ToScheduler::Size(n));
        }
        Some(self.told.size_at? + 2 * interval)
    }

    fn tick_interval(&self, agent: &Participant) -> Option<Duration> {
        let check_interval = agent.meetings.check_interval(&agent.links);
        if self.told.unsent.is_empty() {
            (!agent.meetings.agenda.is_idle()).then_some(check_interval)
        } else {
            Some((REPORT_DELAY * n(agent).get().into()).min(check_interval))
        }
    }

    /// Makes a report of each task that is over, and says whether the output has changed.
    fn queue_reports(&mut self, agent: &mut Participant) -> bool {
        let (told, sent) = (&mut self.told, agent.meetings.counts.totals.sent_bytes);
        let mut has_news = false;
        for Done { id, outcome, output, .. } in agent.meetings.done.drain(..) {
            if Some(id.session) == self.session {
                let sent_bytes = u32::try_from(sent - told.sent_bytes).unwrap_or(u32::MAX);
                told.unsent.push(Report { step: id.step, outcome, output, sent_bytes });
                has_news |= output != told.output;
                (told.output, told.sent_bytes) = (output, sent);
            }
        }
        has_news
    }

    fn flush_reports(&mut self, agent: &mut Participant) {
        if !self.told.unsent.is_empty() {
            let reports = std::mem::take(&mut self.told.unsent);
            self.tell(agent, ToScheduler::Reports(reports));
        }
    }

    fn tell(&self, agent: &mut Participant, message: ToScheduler) {
        if let Some(link) = self.link {
            agent.links.send_on(link.id, Message::Scheduler(message));
        }
    }

    fn lose_scheduler(&mut self, agent: &mut Participant, error: &LinkError, now: Instant) {
        tracing::warn!("no link to the scheduler {}: {error}", self.scheduler.place);
        agent.links.actions.extend(self.link.take().map(|link| Action::Close(link.id)));
        self.session = None;
        self.told.unsent.clear();
        agent.meetings.agenda.cancel(|_| true);
        agent.own.refresh(now);
        self.scheduler.begin_anew(error, &agent.links, now);
    }
}

fn n(agent: &Participant) -> FleetSize {
    agent.meetings.agenda.n().unwrap_or(FleetSize::ONE)
}
