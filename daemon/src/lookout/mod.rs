//! Serves the fleet's API from any agent of a fleet without a scheduler.
//!
//! It sleeps until an operator asks. Then it dials every member with that operator's key, since an
//! agent's own gives no power over another, and follows their readings until the asking stops.

mod survey;

use std::{
    collections::HashMap,
    net::{Ipv4Addr, SocketAddr},
    time::{Duration, Instant},
};

use rollcall_api::{Errands, Fleet};
use rollcall_net::{
    Channel, Closing, Endpoint, Link, LinkError, LinkEvent, LinkId, Role,
    message::{AgentId, Contact, Hello, ToOverseen, ToOverseer},
};
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
    time::{interval, sleep},
};

use self::survey::Survey;
use crate::{FleetRules, free::View};

const EVENTS_LIMIT: usize = 256;

/// It goes back to sleep this long after the last request.
const VIGIL: Duration = Duration::from_secs(30);

/// The first request waits at most this long for every member's first reading.
const GATHERING: Duration = Duration::from_secs(3);

const LONGEST_TICK: Duration = Duration::from_millis(250);

type Event = (AgentId, LinkId, LinkEvent<ToOverseer>);

pub async fn run(
    rules: FleetRules,
    own_addr: SocketAddr,
    mut view: watch::Receiver<View>,
    mut errands: Errands,
) {
    // Our own agent may not know its address yet, or may give one that only others can use.
    let ip = Some(own_addr.ip()).filter(|ip| !ip.is_unspecified());
    let addr = (ip.unwrap_or(Ipv4Addr::LOCALHOST.into()), own_addr.port()).into();
    let home = Contact { id: view.borrow().me.id, addr };
    let mut survey = Survey::new(rules, Instant::now());
    loop {
        errands.arrival().await;
        let Some(key) = errands.operator() else { continue };
        match Endpoint::bind((own_addr.ip(), 0).into(), key) {
            Ok(endpoint) => {
                let (events, inbound) = mpsc::channel(EVENTS_LIMIT);
                let (links, dialling, dials) = Default::default();
                let mut lookout =
                    Lookout { survey: &mut survey, home, endpoint, events, links, dialling, dials };
                lookout.keep_watch(inbound, &mut view, &mut errands).await;
                lookout.endpoint.leave().await;
                survey.rest();
            }
            Err(error) => {
                tracing::warn!("cannot oversee the fleet: {error}");
                errands.run(&mut survey, Instant::now());
            }
        }
    }
}

struct Lookout<'a> {
    survey: &'a mut Survey,
    home: Contact,
    endpoint: Endpoint,
    events: mpsc::Sender<Event>,
    links: HashMap<AgentId, Link<ToOverseen>>,
    dialling: Vec<AgentId>,
    dials: JoinSet<(AgentId, Result<Channel, LinkError>)>,
}

impl Lookout<'_> {
    async fn keep_watch(
        &mut self,
        mut inbound: mpsc::Receiver<Event>,
        view: &mut watch::Receiver<View>,
        errands: &mut Errands,
    ) {
        let (woke_at, mut asked_at) = (Instant::now(), Instant::now());
        let mut ticks = interval(self.survey.timing().probe_interval().min(LONGEST_TICK));
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let mut arrived = Vec::new();
        self.survey.enrol(&view.borrow_and_update(), woke_at);
        while asked_at.elapsed() < VIGIL {
            tokio::select! {
                _ = ticks.tick() => self.tick(Instant::now()),
                () = errands.arrival() => {}
                Ok(()) = view.changed() => self.survey.enrol(&view.borrow(), Instant::now()),
                Some(Ok((id, dialled))) = self.dials.join_next() => self.link(id, dialled),
                _ = inbound.recv_many(&mut arrived, EVENTS_LIMIT) => {}
            }
            let now = Instant::now();
            arrived.drain(..).for_each(|event| self.handle(event, now));
            if errands.are_waiting() || self.survey.witness().is_in_trial() {
                asked_at = now;
            }
            if self.survey.judge(now - woke_at >= GATHERING, now) {
                errands.run(self.survey, now);
            }
            for (id, message) in self.survey.messages() {
                self.links.get(&id).inspect(|link| link.send(&message));
            }
        }
    }

    fn handle(&mut self, (id, link, event): Event, now: Instant) {
        match event {
            _ if self.links.get(&id).map(Link::id) != Some(link) => {}
            LinkEvent::Message(message) => self.survey.hear(id, message, now),
            LinkEvent::Closed(_) => {
                self.links.remove(&id);
                self.survey.lose(id, now);
            }
        }
    }

    fn link(&mut self, id: AgentId, dialled: Result<Channel, LinkError>) {
        self.dialling.retain(|&other| other != id);
        if let Ok(channel) = dialled {
            let wrap = move |link, event| (id, link, event);
            self.links.insert(id, Link::start(channel, self.events.clone(), wrap));
            self.survey.greet(id);
        }
    }

    fn tick(&mut self, now: Instant) {
        let (timing, members) = (self.survey.timing(), self.survey.contacts());
        let quiet = timing.heartbeat_among(members.len());
        let is_over = |id: &AgentId, link: &mut Link<_>| {
            !self.survey.knows(*id) || link.watch(now, quiet, timing)
        };
        for (id, link) in Vec::from_iter(self.links.extract_if(is_over)) {
            link.close(Closing::Abandoned, "");
            self.survey.lose(id, now);
        }
        for Contact { id, addr } in members {
            if self.links.contains_key(&id) || self.dialling.contains(&id) {
                continue;
            }
            let addr = if id == self.home.id { self.home.addr } else { addr };
            let endpoint = self.endpoint.clone();
            self.dialling.push(id);
            self.dials.spawn(async move {
                let dial = async {
                    let connection = endpoint.connect(addr, Role::Agent).await?;
                    Endpoint::greet(connection, &Hello::Oversee { to: id }).await
                };
                let dialled = tokio::time::timeout(timing.patience.max(GATHERING), dial).await;
                let dialled = dialled.unwrap_or(Err(LinkError::NoAnswer));
                if dialled.is_err() {
                    sleep(timing.heartbeat).await;
                }
                (id, dialled)
            });
        }
    }
}
