//! An agent under a scheduler: it meets whom it is told to, and reports.

mod search;

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_net::{
    LinkError, LinkId,
    message::{Hello, LeadReport, MeetingId, Report, Session, ToAgent, ToPeer, ToScheduler},
};
use rollcall_proto::{FleetSize, Output, Overwrite, RosterEntry};

pub use self::search::Locator;
use self::search::Search;
use super::{
    agenda::Done,
    event::{Action, Event, Message, Purpose, Watch},
    member_list::NewsTimes,
    mode::{Mode, Sizes, earliest},
    participant::Participant,
};

/// Reports that carry no news wait this long for company, for each agent in the fleet.
const REPORT_DELAY: Duration = Duration::from_micros(1500);

/// A scheduler that has turned this agent away is not asked again sooner.
const RETRY_AFTER_REFUSAL: Duration = Duration::from_secs(5);

/// The scheduler is told our n once in so many heartbeats, if there are reports to go with it, and
/// else in twice as many.
const SIZE_HEARTBEATS: u32 = 10;

pub struct Scheduled {
    search: Search,
    /// To the scheduler, with how it is being watched.
    link: Option<(LinkId, Option<Watch>)>,
    /// Known once the scheduler has welcomed us on that link.
    session: Option<Session>,
    reports: Vec<Report>,
    /// The output, and the count of sent bytes, as of the last report.
    reported: (Option<Output>, u64),
    /// None while nothing waits for one.
    next_tick: Option<Instant>,
    size_told_at: Option<Instant>,
    /// What `--advertise` stood for when we last joined.
    advertised: Option<SocketAddr>,
    /// What the scheduler has been told in this session.
    told_of_lead: LeadReport,
    /// Where its link goes.
    remote: Option<SocketAddr>,
    news_times: NewsTimes,
}

impl Mode for Scheduled {
    fn handle(&mut self, agent: &mut Participant, event: Event, now: Instant) {
        match event {
            Event::FromPeer(from, ToPeer::Word(word)) => {
                agent.agenda.hear(from, word, &mut agent.peers, now);
            }
            Event::FromScheduler(link, message) if self.is_current(link) => {
                self.obey(agent, message, now);
            }
            Event::Closed(Purpose::Scheduler, link, error) if self.is_current(link) => {
                self.lose_scheduler(agent, &error, now);
            }
            Event::Dialled(Purpose::Scheduler, addr, outcome) => {
                self.search.end_attempt(addr, outcome.is_ok());
                match (outcome, self.link) {
                    (Ok(link), None) => {
                        (self.link, self.remote) = (Some((link.id, None)), Some(link.remote))
                    }
                    (Ok(link), Some(_)) => agent.actions.push(Action::Close(link.id)),
                    (Err(error @ LinkError::Refused(_)), None) => {
                        self.lose_scheduler(agent, &error, now)
                    }
                    (Err(error), None) => self.search.complain(&error, now),
                    (Err(_), Some(_)) => {}
                }
            }
            Event::Resolved(name, outcome) => {
                let has_news = self.search.resolved(&name, outcome, now);
                if has_news && self.link.is_none() {
                    self.search.take_turns(agent);
                }
            }
            Event::Announced(announced) => {
                self.search.set_addrs(announced.schedulers);
            }
            Event::Greeted(link, hello) => {
                let reason = match hello {
                    Hello::Introduce(_) | Hello::Approach(_) => {
                        "this agent has a scheduler; use --scheduler"
                    }
                    _ => "another agent lives at this address",
                };
                agent.actions.push(Action::Refuse(link.id, reason.into()));
            }
            _ => {}
        }
    }

    fn advance(&mut self, agent: &mut Participant, now: Instant) -> Option<Instant> {
        let advertised = agent.own.advertised();
        if std::mem::replace(&mut self.advertised, advertised) != advertised && self.link.is_some()
        {
            let why = LinkError::Lost("--advertise stands for a new address".into());
            self.lose_scheduler(agent, &why, now);
        }
        if self.next_tick.take_if(|at| *at <= now).is_some() {
            self.flush_reports(agent);
            agent.agenda.tidy(agent.timing().patience, &mut agent.peers, now);
            agent.watch(now);
        }
        agent.work(now);
        if !agent.done.is_empty() {
            self.news_times.note(&agent.agenda.members(), now);
        }
        self.remote.inspect(|remote| agent.own.face(remote.ip()));
        self.tell_change(agent);
        let size_due = self.tell_size(agent, now);
        if self.queue_reports(agent) || agent.agenda.awaited().is_none() {
            self.flush_reports(agent);
        }
        self.next_tick = earliest([self.next_tick, self.tick_interval(agent).map(|t| now + t)]);

        let Some((link, watched)) = &mut self.link else {
            return earliest([self.next_tick, self.search.advance(agent, now)]);
        };
        // The scheduler sends the heartbeats; we only ask when they stop.
        let timing = agent.timing();
        let watch =
            Watch { timing, after_quiet: Some(2 * timing.heartbeat_among(n(agent).count())) };
        if watched.replace(watch) != Some(watch) {
            agent.actions.push(Action::Watch(*link, watch));
        }
        earliest([self.next_tick, size_due])
    }

    fn is_stale(&self) -> bool {
        self.session.is_none()
    }

    fn age_ms(&self, _: &Participant, member: &RosterEntry, now: Instant) -> u64 {
        self.news_times.age_ms(member, now)
    }

    fn sizes(&self) -> Sizes {
        vec![("reports", self.reports.len()), ("attempts", self.search.attempts())]
    }
}

impl Scheduled {
    pub fn new(scheduler: Locator, last_good: Option<SocketAddr>) -> Self {
        let search = Search::new(scheduler, last_good);
        let (link, session, reports, reported, next_tick, size_told_at, advertised) =
            Default::default();
        let (told_of_lead, remote, news_times) = Default::default();
        Self {
            search,
            link,
            session,
            reports,
            reported,
            next_tick,
            size_told_at,
            advertised,
            told_of_lead,
            remote,
            news_times,
        }
    }

    fn is_current(&self, link: LinkId) -> bool {
        self.link.is_some_and(|(current, _)| current == link)
    }

    fn obey(&mut self, agent: &mut Participant, message: ToAgent, now: Instant) {
        match (message, self.session) {
            (ToAgent::Welcome { session, timing }, _) => {
                tracing::info!("joined the fleet of the scheduler {}", self.search.scheduler);
                (self.session, agent.peers.timing) = (Some(session), timing.bounded());
                self.told_of_lead = LeadReport::default();
            }
            (ToAgent::Tasks(tasks), Some(session)) => {
                let mut push = |(step, task)| agent.agenda.push(MeetingId { session, step }, task);
                if !tasks.into_iter().all(&mut push) {
                    self.lose_scheduler(agent, &LinkError::Violation("too many tasks".into()), now);
                }
            }
            (ToAgent::Skip(lost), _) => {
                agent.agenda.cancel(|partner| partner == lost);
                let is_awaited = agent.awaits(lost);
                agent.peers.doubt(lost, is_awaited);
            }
            (ToAgent::Control { request, control }, _) => {
                let answer = agent.obey(control, now);
                self.tell_change(agent);
                self.queue_reports(agent);
                self.flush_reports(agent);
                self.reported.0 = agent.agenda.output();
                // Without this a trial would be over before the fault had shown.
                if agent.membership_fault.take().is_some() {
                    self.size_told_at = None;
                    self.tell_size(agent, now);
                }
                self.tell_scheduler(agent, ToScheduler::Answer { request, answer });
            }
            (ToAgent::StartOver, _) => {
                let wipe = Overwrite::Wipe(agent.agenda.next_seed());
                if let Some(memory) = agent.agenda.memory() {
                    tracing::info!(
                        "the fleet has gone on without this agent, so it goes to the back"
                    );
                    memory.overwrite(&wipe);
                }
            }
            (ToAgent::Wait(wait), _) => Participant::warn_of_wait(wait),
            (ToAgent::LeaderGone(leader), _) => agent.agenda.gone_leader = Some(leader),
            (ToAgent::Tasks(_), None) => {}
        }
    }

    fn tell_change(&mut self, agent: &mut Participant) {
        let (has_news, lead) =
            (std::mem::take(&mut agent.candidacy.has_news), agent.candidacy.report);
        if self.session.is_some()
            && (std::mem::replace(&mut self.told_of_lead, lead) != lead || has_news)
        {
            self.queue_reports(agent);
            self.flush_reports(agent);
            self.tell_scheduler(agent, ToScheduler::Changed(agent.agenda.output(), lead));
        }
    }

    /// Nothing else would mend a corrupted n. Returns when it is due at the latest.
    fn tell_size(&mut self, agent: &mut Participant, now: Instant) -> Option<Instant> {
        let n = agent.agenda.n().filter(|_| self.session.is_some())?;
        let interval = SIZE_HEARTBEATS * agent.timing().heartbeat_among(n.count());
        let wait = if agent.done.is_empty() { 2 * interval } else { interval };
        if self.size_told_at.is_none_or(|at| now >= at + wait) {
            self.size_told_at = Some(now);
            self.tell_scheduler(agent, ToScheduler::Size(n));
        }
        Some(self.size_told_at? + 2 * interval)
    }

    fn tick_interval(&self, agent: &Participant) -> Option<Duration> {
        if self.reports.is_empty() {
            (!agent.agenda.is_idle()).then(|| agent.probe_interval())
        } else {
            Some((REPORT_DELAY * n(agent).get().into()).min(agent.probe_interval()))
        }
    }

    /// Says whether the output has changed.
    fn queue_reports(&mut self, agent: &mut Participant) -> bool {
        let (mut has_news, session, sent) = (false, self.session, agent.counts.totals.sent_bytes);
        let ordered = agent.done.drain(..).filter(|done| Some(done.id.session) == session);
        for Done { id, outcome, output, .. } in ordered {
            let (old_output, old_sent) = std::mem::replace(&mut self.reported, (output, sent));
            let sent_bytes = u32::try_from(sent - old_sent).unwrap_or(u32::MAX);
            self.reports.push(Report { step: id.step, outcome, output, sent_bytes });
            has_news |= output != old_output;
        }
        has_news
    }

    fn flush_reports(&mut self, agent: &mut Participant) {
        if !self.reports.is_empty() {
            let reports = ToScheduler::Reports(std::mem::take(&mut self.reports));
            self.tell_scheduler(agent, reports);
        }
    }

    fn tell_scheduler(&self, agent: &mut Participant, message: ToScheduler) {
        if let Some((link, _)) = self.link {
            agent.send(link, Message::Scheduler(message));
        }
    }

    fn lose_scheduler(&mut self, agent: &mut Participant, error: &LinkError, now: Instant) {
        tracing::warn!("no link to the scheduler {}: {error}", self.search.scheduler);
        agent.actions.extend(self.link.take().map(|(link, _)| Action::Close(link)));
        self.session = None;
        self.reports.clear();
        agent.agenda.cancel(|_| true);
        agent.own.refresh(now);
        let is_refused = matches!(error, LinkError::Refused(_) | LinkError::Violation(_));
        let pause = if is_refused {
            RETRY_AFTER_REFUSAL
        } else {
            agent.timing().heartbeat.min(Duration::from_millis(500))
        };
        self.search.resume_at(now + agent.jittered(pause));
    }
}

fn n(agent: &Participant) -> FleetSize {
    agent.agenda.n().unwrap_or(FleetSize::ONE)
}
