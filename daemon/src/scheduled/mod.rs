//! An agent under a scheduler: it meets whom it is told to, and reports.

mod uplink;

use std::time::{Duration, Instant};

use rollcall_net::{
    Channel, Closing, Greeted, Link, LinkError, LinkEvent, LinkId,
    message::{Hello, Join, MeetingId, Report, Session, ToAgent, ToPeer, ToScheduler},
};
use rollcall_proto::{FleetSize, Output};
use tokio::{sync::mpsc, task::JoinSet, time::sleep_until};

pub use self::uplink::Locator;
use self::uplink::Search;
use crate::{
    Config,
    agenda::Done,
    participant::{Host, Participant},
    peers::{PEERS_LIMIT, PeerEvent},
};

const EVENTS_LIMIT: usize = 64;

/// Reports that carry no news wait this long for company, for each agent in the fleet.
const REPORT_DELAY: Duration = Duration::from_micros(1500);

/// A scheduler that has turned this agent away is not asked again sooner.
const RETRY_AFTER_REFUSAL: Duration = Duration::from_secs(5);

enum Event {
    Found(Channel),
    Link(LinkId, LinkEvent<ToAgent>),
}

pub async fn run(host: &mut Host, scheduler: Locator) {
    let (peer_events, mut from_peers) = mpsc::channel(EVENTS_LIMIT);
    let (events, mut from_scheduler) = mpsc::channel(EVENTS_LIMIT);
    let agent = Participant::new(host, peer_events.clone());
    let (me, mut background) = (agent.me, JoinSet::new());
    background.spawn(agent.host.endpoint.clone().listen(
        2 * PEERS_LIMIT,
        move |hello| match hello {
            Hello::Meet { from, to } if to == me => Ok(from),
            Hello::Introduce(_) => Err("this agent has a scheduler; use --scheduler".into()),
            _ => Err("another agent lives at this address".into()),
        },
        peer_events,
        |Greeted { caller, channel }| PeerEvent::Linked { peer: caller, dialler: caller, channel },
    ));
    let (uplink, session, reports, reported) = Default::default();
    let mut this =
        EventLoop { agent, scheduler, events, background, uplink, session, reports, reported };
    this.search(Duration::ZERO);

    let mut alarm = std::pin::pin!(sleep_until(Instant::now().into()));
    loop {
        let mut is_tick = false;
        tokio::select! {
            biased;
            () = &mut alarm => is_tick = true,
            Some(event) = from_scheduler.recv() => this.hear_scheduler(event, Instant::now()),
            Some(event) = from_peers.recv() => this.hear_peer(event, Instant::now()),
        }
        let now = Instant::now();
        if is_tick {
            this.tick(now);
        } else if !(from_peers.is_empty() && from_scheduler.is_empty()) {
            // All that has arrived is filed first, so that a withdrawn offer is not taken up.
            continue;
        }
        let due = this.work(now).into();
        if is_tick || due < alarm.deadline() {
            alarm.as_mut().reset(due);
        }
    }
}

struct EventLoop<'a> {
    agent: Participant<'a>,
    scheduler: Locator,
    events: mpsc::Sender<Event>,
    background: JoinSet<()>,
    uplink: Option<Link<ToScheduler>>,
    /// Known once the scheduler has welcomed us on the current uplink.
    session: Option<Session>,
    reports: Vec<Report>,
    /// The output, and the count of sent bytes, as of the last report.
    reported: (Option<Output>, u64),
}

impl EventLoop<'_> {
    fn hear_scheduler(&mut self, event: Event, now: Instant) {
        match event {
            Event::Found(channel) => {
                self.uplink = Some(Link::start(channel, self.events.clone(), Event::Link));
            }
            Event::Link(link, _) if self.uplink.as_ref().map(Link::id) != Some(link) => {}
            Event::Link(_, LinkEvent::Message(message)) => self.obey(message, now),
            Event::Link(_, LinkEvent::Closed(error)) => self.lose_scheduler(&error),
        }
    }

    fn hear_peer(&mut self, event: PeerEvent, now: Instant) {
        let Participant { agenda, peers, .. } = &mut self.agent;
        match event {
            PeerEvent::Linked { peer, dialler, channel } => peers.link(peer, dialler, channel, now),
            PeerEvent::Said(from, ToPeer::Word(word)) => agenda.hear(from, word, peers, now),
            PeerEvent::Said(..) => {}
            PeerEvent::Closed(peer, link, error) => self.agent.lose_link(peer, link, &error, now),
        }
    }

    fn obey(&mut self, message: ToAgent, now: Instant) {
        match (message, self.session) {
            (ToAgent::Welcome { session, timing }, _) => {
                tracing::info!("joined the fleet of the scheduler {}", self.scheduler);
                (self.session, self.agent.peers.timing) = (Some(session), timing.bounded());
            }
            (ToAgent::Tasks(tasks), Some(session)) => {
                let agenda = &mut self.agent.agenda;
                let mut push = |(step, task)| agenda.push(MeetingId { session, step }, task);
                if !tasks.into_iter().all(&mut push) {
                    self.lose_scheduler(&LinkError::Violation("too many tasks".into()));
                }
            }
            (ToAgent::Skip(lost), _) => {
                self.agent.agenda.cancel(|partner| partner == lost);
                let is_awaited = self.agent.awaits(lost);
                self.agent.peers.doubt(lost, is_awaited);
            }
            (ToAgent::Control { request, control }, _) => {
                let answer = self.agent.obey(control);
                self.queue_reports();
                self.flush_reports();
                self.reported.0 = self.agent.agenda.output();
                self.agent.publish(self.session.is_none(), now);
                self.tell_scheduler(&ToScheduler::Answer { request, answer });
            }
            (ToAgent::Tasks(_), None) => {}
        }
    }

    /// Does every task that can be done now, and returns when the next tick is due.
    fn work(&mut self, now: Instant) -> Instant {
        self.agent.work(now);
        // Applications hear first: once the scheduler calls the fleet ranked, every agent does.
        let herald_due = self.agent.publish(self.session.is_none(), now);
        if self.queue_reports() || self.agent.agenda.awaited().is_none() {
            self.flush_reports();
        }
        let next_tick = now + self.tick_interval();
        herald_due.map_or(next_tick, |due| due.min(next_tick))
    }

    fn tick(&mut self, now: Instant) {
        let timing = self.agent.timing();
        self.flush_reports();
        self.agent.agenda.tidy(timing.patience, &mut self.agent.peers, now);

        // The scheduler sends the heartbeats; we only ask when they stop.
        let quiet = 2 * self.heartbeat();
        if self.uplink.as_mut().is_some_and(|link| link.watch(now, quiet, timing)) {
            self.lose_scheduler(&LinkError::NoAnswer);
        }
        self.agent.watch(now);
    }

    fn tick_interval(&self) -> Duration {
        let probe_interval = self.agent.probe_interval();
        if !self.reports.is_empty() {
            (REPORT_DELAY * self.n().get().into()).min(probe_interval)
        } else if !self.agent.agenda.is_idle() || self.uplink.as_ref().is_some_and(Link::is_probing)
        {
            probe_interval
        } else {
            self.heartbeat()
        }
    }

    fn n(&self) -> FleetSize {
        self.agent.agenda.n().unwrap_or(FleetSize::ONE)
    }

    fn heartbeat(&self) -> Duration {
        self.agent.timing().heartbeat_among(self.n().count())
    }

    /// Says whether the output has changed.
    fn queue_reports(&mut self) -> bool {
        let (mut has_news, session) = (false, self.session);
        for done in self.agent.done.drain(..).filter(|done| Some(done.id.session) == session) {
            let (Done { id, outcome, output, .. }, sent) =
                (done, self.agent.host.endpoint.sent_bytes());
            let (old_output, old_sent) = std::mem::replace(&mut self.reported, (output, sent));
            let sent_bytes = u32::try_from(sent - old_sent).unwrap_or(u32::MAX);
            self.reports.push(Report { step: id.step, outcome, output, sent_bytes });
            has_news |= output != old_output;
        }
        has_news
    }

    fn flush_reports(&mut self) {
        if !self.reports.is_empty() {
            let reports = ToScheduler::Reports(std::mem::take(&mut self.reports));
            self.tell_scheduler(&reports);
        }
    }

    fn tell_scheduler(&self, message: &ToScheduler) {
        self.uplink.iter().for_each(|link| link.send(message));
    }

    fn lose_scheduler(&mut self, error: &LinkError) {
        tracing::warn!("no link to the scheduler {}: {error}", self.scheduler);
        self.uplink.take().inspect(|link| link.close(Closing::Abandoned, ""));
        self.session = None;
        self.reports.clear();
        self.agent.agenda.cancel(|_| true);
        let is_refused = matches!(error, LinkError::Refused(_) | LinkError::Violation(_));
        self.search(if is_refused { RETRY_AFTER_REFUSAL } else { self.agent.timing().heartbeat });
    }

    fn search(&mut self, delay: Duration) {
        let Config { name, advertise, allow_faults, .. } = self.agent.host.config.clone();
        let (id, last_n) = (self.agent.me, self.agent.agenda.n());
        let search = Search {
            endpoint: self.agent.host.endpoint.clone(),
            scheduler: self.scheduler.clone(),
            advertise,
            join: Join { name, id, advertise: None, last_n, allows_faults: allow_faults },
            period: self.agent.timing().patience,
        };
        let events = self.events.clone();
        while self.background.try_join_next().is_some() {}
        self.background.spawn(async move {
            _ = events.send(Event::Found(search.run(delay).await)).await;
        });
    }
}
