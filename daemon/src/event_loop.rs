//! The one task that owns an agent's memory. It feeds the agenda, and sends what that has to say.

use std::time::{Duration, Instant};

use rollcall_net::{
    Channel, Closing, Endpoint, Greeted, Link, LinkError, LinkEvent, LinkId,
    message::{AgentId, Hello, Join, MeetingId, Report, Session, ToAgent, ToPeer, ToScheduler},
};
use rollcall_proto::{FleetSize, Output, Rank};
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
    time::sleep_until,
};

use crate::{
    Config,
    agenda::{Agenda, Done, MEETING_DEADLINE},
    control,
    herald::Herald,
    peers::{PEERS_LIMIT, Peers},
    uplink::{Locator, Search},
    vitals::Vitals,
};

const EVENTS_LIMIT: usize = 64;

/// Reports that carry no news wait this long for company, for each agent in the fleet.
const REPORT_DELAY: Duration = Duration::from_micros(1500);

/// A scheduler that has turned this agent away is not asked again sooner.
const RETRY_AFTER_REFUSAL: Duration = Duration::from_secs(5);

pub enum Event {
    SchedulerFound(Channel),
    Scheduler(LinkId, LinkEvent<ToAgent>),
    Linked { peer: AgentId, dialler: AgentId, channel: Channel },
    Peer(AgentId, LinkId, LinkEvent<ToPeer>),
}

pub async fn run(
    config: Config,
    scheduler: Locator,
    endpoint: Endpoint,
    herald: Herald,
    vitals: watch::Sender<Vitals>,
) {
    let me = AgentId(rand::random());
    let (events, mut inbound) = mpsc::channel(EVENTS_LIMIT);
    let mut background = JoinSet::new();
    background.spawn(endpoint.clone().listen(
        2 * PEERS_LIMIT,
        move |hello| match hello {
            Hello::Meet { from, to } if to == me => Ok(from),
            _ => Err("another agent lives at this address"),
        },
        events.clone(),
        |Greeted { caller, channel }| Event::Linked { peer: caller, dialler: caller, channel },
    ));
    let mut agent = EventLoop {
        peers: Peers::new(me, endpoint.clone(), events.clone()),
        agenda: Agenda::default(),
        uplink: None,
        session: None,
        reports: Vec::new(),
        reported: (None, 0),
        waiting: None,
        me,
        config,
        scheduler,
        endpoint,
        events,
        herald,
        vitals,
        background,
    };
    agent.search(Duration::ZERO);

    let mut alarm = std::pin::pin!(sleep_until(Instant::now().into()));
    loop {
        let event = tokio::select! {
            biased;
            () = &mut alarm => None,
            event = inbound.recv() => event,
        };
        let (now, is_tick) = (Instant::now(), event.is_none());
        match event {
            Some(event) => agent.handle(event, now),
            None => agent.tick(now),
        }
        // Only once all that has arrived is filed, so that a withdrawn offer is not taken up.
        if inbound.is_empty() || is_tick {
            agent.work(now);
        }
        let next_tick = now + agent.tick_interval();
        let due = agent.publish(now).map_or(next_tick, |due| due.min(next_tick)).into();
        if is_tick || due < alarm.deadline() {
            alarm.as_mut().reset(due);
        }
    }
}

struct EventLoop {
    me: AgentId,
    config: Config,
    scheduler: Locator,
    endpoint: Endpoint,
    events: mpsc::Sender<Event>,
    herald: Herald,
    vitals: watch::Sender<Vitals>,
    background: JoinSet<()>,
    agenda: Agenda,
    peers: Peers,
    uplink: Option<Link<ToScheduler>>,
    /// Known once the scheduler has welcomed us on the current uplink.
    session: Option<Session>,
    reports: Vec<Report>,
    /// The output, and the count of sent bytes, as of the last report.
    reported: (Option<Output>, u64),
    /// The meeting that the last tick found us waiting in, and since when.
    waiting: Option<(MeetingId, Instant)>,
}

impl EventLoop {
    fn handle(&mut self, event: Event, now: Instant) {
        match event {
            Event::SchedulerFound(channel) => {
                self.uplink = Some(Link::start(channel, self.events.clone(), Event::Scheduler));
            }
            Event::Scheduler(link, _) if self.uplink.as_ref().map(Link::id) != Some(link) => {}
            Event::Scheduler(_, LinkEvent::Message(message)) => self.obey(message, now),
            Event::Scheduler(_, LinkEvent::Closed(error)) => self.lose_scheduler(&error),
            Event::Linked { peer, dialler, channel } => {
                self.peers.link(peer, dialler, channel, now)
            }
            Event::Peer(from, _, LinkEvent::Message(word)) => {
                self.agenda.hear(from, word, &mut self.peers, now);
            }
            Event::Peer(peer, link, LinkEvent::Closed(error)) => {
                // What was sent on a link that ended in good order has arrived.
                if self.peers.unlink(peer, link) && error != LinkError::Finished {
                    self.work(now);
                    if self.awaits(peer) {
                        self.give_up();
                    }
                }
            }
        }
    }

    fn obey(&mut self, message: ToAgent, now: Instant) {
        match (message, self.session) {
            (ToAgent::Welcome { session, timing }, _) => {
                tracing::info!("joined the fleet of the scheduler {}", self.scheduler);
                (self.session, self.peers.timing) = (Some(session), timing.bounded());
            }
            (ToAgent::Tasks(tasks), Some(session)) => {
                let mut push = |(step, task)| self.agenda.push(MeetingId { session, step }, task);
                if !tasks.into_iter().all(&mut push) {
                    self.lose_scheduler(&LinkError::Violation("too many tasks".into()));
                }
            }
            (ToAgent::Skip(lost), _) => {
                self.agenda.cancel(|partner| partner == lost);
                self.peers.doubt(lost, self.awaits(lost));
            }
            (ToAgent::Control { request, control }, _) => {
                let allowed = self.config.allow_faults;
                let answer = control::obey(control, allowed, self.agenda.memory(), &self.endpoint);
                self.flush_reports();
                self.reported.0 = self.agenda.output();
                self.publish(now);
                self.tell_scheduler(&ToScheduler::Answer { request, answer });
            }
            (ToAgent::Tasks(_), None) => {}
        }
    }

    /// Does every task that can be done now.
    fn work(&mut self, now: Instant) {
        let mut has_news = false;
        while let Some(done) = self.agenda.advance(&mut self.peers, now) {
            has_news |= self.report(done);
        }
        // Applications hear first: once the scheduler calls the fleet ranked, every agent does.
        self.publish(now);
        if has_news || self.agenda.awaited().is_none() {
            self.flush_reports();
        }
    }

    fn tick(&mut self, now: Instant) {
        let timing = self.peers.timing;
        self.flush_reports();
        self.agenda.tidy(timing.patience, &mut self.peers, now);

        // The scheduler sends the heartbeats; we only ask when they stop.
        let quiet = 2 * self.heartbeat();
        if self.uplink.as_mut().is_some_and(|link| link.watch(now, quiet, timing)) {
            self.lose_scheduler(&LinkError::NoAnswer);
        }

        match (self.agenda.awaited(), self.waiting) {
            (Some((id, order)), Some((waiting, since))) if id == waiting => {
                let waited = now - since;
                if self.peers.watch(&order, waited, now) || waited >= MEETING_DEADLINE {
                    self.give_up();
                } else if self.peers.is_repeat_due(order.partner.id, waited, now) {
                    self.agenda.repeat_offer(&mut self.peers);
                }
            }
            (awaited, _) => self.waiting = awaited.map(|(id, _)| (id, now)),
        }
    }

    fn tick_interval(&self) -> Duration {
        let probe_interval = self.peers.timing.probe_interval();
        if !self.reports.is_empty() {
            (REPORT_DELAY * self.agenda.n().map_or(1, FleetSize::get).into()).min(probe_interval)
        } else if !self.agenda.is_idle() || self.uplink.as_ref().is_some_and(Link::is_probing) {
            probe_interval
        } else {
            self.heartbeat()
        }
    }

    fn heartbeat(&self) -> Duration {
        self.peers.timing.heartbeat_among(self.agenda.n().map_or(1, FleetSize::count))
    }

    fn awaits(&self, peer: AgentId) -> bool {
        self.agenda.awaited().is_some_and(|(_, order)| order.partner.id == peer)
    }

    fn give_up(&mut self) {
        if let Some(done) = self.agenda.give_up(&mut self.peers) {
            self.report(done);
        }
    }

    /// Queues the report on a task, and says whether the output has changed.
    fn report(&mut self, done: Done) -> bool {
        self.vitals.send_modify(|vitals| vitals.count(&done, Instant::now()));
        let Done { id, outcome, output, .. } = done;
        if self.session != Some(id.session) {
            return false;
        }
        let sent = self.endpoint.sent_bytes();
        let (old_output, old_sent) = std::mem::replace(&mut self.reported, (output, sent));
        let sent_bytes = u32::try_from(sent - old_sent).unwrap_or(u32::MAX);
        self.reports.push(Report { step: id.step, outcome, output, sent_bytes });
        output != old_output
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

    fn publish(&mut self, now: Instant) -> Option<Instant> {
        let n = self.agenda.n().map(FleetSize::get);
        let rank = self.agenda.output().and_then(|output| output.rank).map(Rank::get);
        self.herald.publish((n, rank), self.session.is_none(), now)
    }

    fn lose_scheduler(&mut self, error: &LinkError) {
        tracing::warn!("no link to the scheduler {}: {error}", self.scheduler);
        self.uplink.take().inspect(|link| link.close(Closing::Abandoned, ""));
        self.session = None;
        self.reports.clear();
        self.agenda.cancel(|_| true);
        let is_refused = matches!(error, LinkError::Refused(_) | LinkError::Violation(_));
        self.search(if is_refused { RETRY_AFTER_REFUSAL } else { self.peers.timing.heartbeat });
    }

    fn search(&mut self, delay: Duration) {
        let Config { name, advertise, allow_faults, .. } = self.config.clone();
        let last_n = self.agenda.n();
        let search = Search {
            endpoint: self.endpoint.clone(),
            scheduler: self.scheduler.clone(),
            advertise,
            join: Join { name, id: self.me, advertise: None, last_n, allows_faults: allow_faults },
            period: self.peers.timing.patience,
        };
        let events = self.events.clone();
        while self.background.try_join_next().is_some() {}
        self.background.spawn(async move {
            _ = events.send(Event::SchedulerFound(search.run(delay).await)).await;
        });
    }
}
