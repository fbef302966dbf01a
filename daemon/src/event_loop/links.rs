//! The links that the core knows by their ids, and the watch on those whose silence matters.

use std::{
    collections::BTreeMap,
    net::{IpAddr, SocketAddr},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use rollcall_net::{Channel, Closing, Endpoint, Greeting, Link, LinkError, LinkEvent, LinkId};
use rollcall_pace::{Path, Timing};
use serde::{Deserialize, de::DeserializeOwned};
use tokio::sync::mpsc;

use crate::core::{Event, Message, NewLink, Purpose, Watch};

/// A shorter silence means nothing, since a live peer may hold an acknowledgement back for 25 ms.
const NOTABLE_SILENCE: Duration = Duration::from_millis(35);

/// A busy link's path is looked at no more often than this.
const MEASURING_INTERVAL: Duration = Duration::from_millis(50);

pub struct OpenLinks<Input> {
    inputs: mpsc::Sender<Input>,
    /// Callers that the core has yet to accept or refuse.
    greetings: BTreeMap<LinkId, Greeting>,
    links: BTreeMap<LinkId, (Purpose, Link<Message>)>,
    watched: BTreeMap<LinkId, Watched>,
    /// The path of each link as the core was last told of it, and when it was last looked at.
    measured: BTreeMap<LinkId, (Path, Instant)>,
    /// No watched link is to be looked at before this.
    pub due: Option<Instant>,
    /// How many of the links are held for an operator. The listener's task reads this.
    observed: Arc<AtomicUsize>,
}

#[derive(Deserialize)]
enum Nothing {}

struct Watched {
    watch: Watch,
    since: Instant,
    next_look: Instant,
    /// The next look probes it, quiet or not.
    is_urgent: bool,
    /// The core knows that probes are going unanswered.
    is_reported: bool,
}

impl<Input: From<(LinkId, Event)> + Send + 'static> OpenLinks<Input> {
    pub fn new(inputs: mpsc::Sender<Input>) -> Self {
        Self {
            inputs,
            greetings: BTreeMap::new(),
            links: BTreeMap::new(),
            watched: BTreeMap::new(),
            measured: BTreeMap::new(),
            due: None,
            observed: Arc::default(),
        }
    }

    pub fn hold(&mut self, greeting: Greeting) -> Event {
        let link = NewLink {
            id: greeting.link_id(),
            remote: greeting.remote_addr(),
            revision: greeting.revision(),
            path: greeting.path(),
        };
        let event = Event::Greeted(link, greeting.hello.clone());
        self.greetings.insert(link.id, greeting);
        event
    }

    pub fn accept(&mut self, link: LinkId, purpose: Purpose) {
        if let Some(greeting) = self.greetings.remove(&link) {
            self.start(purpose, greeting.accept());
        }
    }

    pub fn refuse(&mut self, link: LinkId, reason: &str) {
        if let Some(greeting) = self.greetings.remove(&link) {
            greeting.refuse(reason);
        }
    }

    pub fn turn_away(&mut self, link: LinkId) {
        if let Some(greeting) = self.greetings.remove(&link) {
            greeting.turn_away();
        }
    }

    pub fn start(&mut self, purpose: Purpose, channel: Channel) -> NewLink {
        let link = match purpose {
            Purpose::Peer(id) => self.read(purpose, channel, move |_, it| Event::FromPeer(id, it)),
            Purpose::Scheduler | Purpose::SchedulerCheck => {
                self.read(purpose, channel, Event::FromScheduler)
            }
            Purpose::Introduction(addr) => {
                self.read(purpose, channel, move |link, it| Event::Introduced(addr, link, it))
            }
            Purpose::Welcome => self.read(purpose, channel, |_, it: Nothing| match it {}),
            Purpose::Neighbour(_) | Purpose::Partner(_) => {
                self.read(purpose, channel, Event::FromNeighbour)
            }
            Purpose::Operator => self.read(purpose, channel, Event::FromOperator),
            Purpose::Observed(id) => {
                self.observed.fetch_add(1, Relaxed);
                self.read(purpose, channel, move |link, it| Event::FromObserved(id, link, it))
            }
        };
        let new = NewLink {
            id: link.id(),
            remote: link.remote_addr(),
            revision: link.revision(),
            path: link.path(),
        };
        self.links.insert(new.id, (purpose, link));
        new
    }

    fn read<In: DeserializeOwned + Send>(
        &self,
        purpose: Purpose,
        channel: Channel,
        wrap: impl Fn(LinkId, In) -> Event + Send + Sync + 'static,
    ) -> Link<Message> {
        Link::start(channel, self.inputs.clone(), move |link, event| match event {
            LinkEvent::Message(message) => (link, wrap(link, message)).into(),
            LinkEvent::Closed(error) => (link, Event::Closed(purpose, link, error)).into(),
        })
    }

    /// Lets go of a link that `event` says has ended. Of any other, returns news of its path.
    pub fn note(&mut self, id: LinkId, event: &Event, now: Instant) -> Option<Event> {
        if let Event::Closed(..) = event {
            self.release(id);
        }
        let (purpose, link) = self.links.get_mut(&id)?;
        let before = self.measured.get(&id).copied();
        if before.is_some_and(|(_, at)| now - at < MEASURING_INTERVAL) {
            return None;
        }
        let path = link.measure();
        let told = before.map(|(told, _)| told).filter(|told| told.is_much_like(path));
        self.measured.insert(id, (told.unwrap_or(path), now));
        told.is_none().then_some(Event::Measured(*purpose, id, path))
    }

    pub fn send(&self, link: LinkId, message: &Message) {
        if let Some((_, link)) = self.links.get(&link)
            && link.revision() >= message.revision()
        {
            link.send(message);
        }
    }

    pub fn remote_addr(&self, link: LinkId) -> Option<SocketAddr> {
        self.links.get(&link).map(|(_, link)| link.remote_addr())
    }

    /// Closes the links that came in at an address which the host no longer has. QUIC follows a change
    /// of address only for the end that dialled.
    pub fn close_stranded(&mut self, host_has: impl Fn(IpAddr) -> bool) -> Vec<Event> {
        let is_gone = |ip: IpAddr| !ip.is_loopback() && !host_has(ip);
        let stranded =
            self.links.iter().filter(|(_, (_, link))| link.local_ip().is_some_and(is_gone));
        let stranded = Vec::from_iter(stranded.map(|(&link, &(purpose, _))| (purpose, link)));
        let why = LinkError::Lost("this host no longer has its address".into());
        self.close_all(stranded, &why)
    }

    fn close_all(&mut self, links: Vec<(Purpose, LinkId)>, why: &LinkError) -> Vec<Event> {
        links.iter().for_each(|&(_, link)| self.close(link));
        links.into_iter().map(|(purpose, link)| Event::Closed(purpose, link, why.clone())).collect()
    }

    pub fn release(&mut self, link: LinkId) {
        self.greetings.remove(&link);
        self.watched.remove(&link);
        self.measured.remove(&link);
        if let Some((Purpose::Observed(_), _)) = self.links.remove(&link) {
            self.observed.fetch_sub(1, Relaxed);
        }
    }

    pub fn close(&mut self, link: LinkId) {
        if let Some((_, link)) = self.links.get(&link) {
            link.close(Closing::Abandoned, "");
        }
        self.release(link);
    }

    pub fn release_all(&mut self) {
        for link in Vec::from_iter(self.links.keys().chain(self.greetings.keys()).copied()) {
            self.release(link);
        }
    }

    pub fn watch(&mut self, id: LinkId, watch: Watch, now: Instant) {
        let Some((_, link)) = self.links.get_mut(&id) else { return };
        let watched = self.watched.entry(id).or_insert_with(|| {
            link.note_traffic(now);
            // What has just been sent may yet be answered.
            let next_look = now + watch.timing.probe_interval() + link.path().answer_time();
            Watched { watch, since: now, next_look, is_urgent: false, is_reported: false }
        });
        // A link that is watched all the time needs no single probe.
        if watch.after_quiet.is_some() || watched.watch.after_quiet.is_none() {
            watched.watch = watch;
        }
        self.due = Some(self.due.map_or(watched.next_look, |due| due.min(watched.next_look)));
    }

    pub fn unwatch(&mut self, id: LinkId) {
        self.watched.remove(&id);
    }

    pub fn retime(&mut self, timing: Timing) {
        self.watched.values_mut().for_each(|watched| watched.watch.timing = timing);
    }

    pub fn probe_now(&mut self, id: LinkId, now: Instant) {
        if let Some(watched) = self.watched.get_mut(&id) {
            (watched.is_urgent, watched.next_look, self.due) = (true, now, Some(now));
        }
    }

    /// Probes the watched links that are quiet, and closes those that are dead.
    pub fn find_dead(&mut self, endpoint: &Endpoint, now: Instant) -> Vec<Event> {
        if self.due.is_none_or(|due| now < due) {
            return Vec::new();
        }
        let (mut dead, mut events) = (Vec::new(), Vec::new());
        self.watched.retain(|id, Watched { watch, since, next_look, is_urgent, is_reported }| {
            let Some((purpose, link)) = self.links.get_mut(id) else { return false };
            if now < *next_look {
                return true;
            }
            let interval = watch.timing.probe_interval();
            let quiet = watch.after_quiet.unwrap_or(interval);
            let wait = if std::mem::take(is_urgent) { Duration::ZERO } else { quiet };
            let is_dead = link.watch(now, wait, watch.timing);
            let is_silent = link.unanswered() >= NOTABLE_SILENCE + link.path().answer_time();
            // A refusal may be forged, so it counts only while the link is silent too.
            let is_refused = watch.heeds_refusals
                && is_silent
                && endpoint
                    .refused_at(link.remote_addr())
                    .is_some_and(|at| now - at < watch.timing.over(link.path()).patience);
            if is_dead || is_refused {
                dead.push((*purpose, *id));
            }
            if is_refused && let Purpose::Peer(peer) = purpose {
                events.push(Event::PortClosed(*peer));
            }
            if is_silent
                && !*is_reported
                && watch.after_quiet.is_some()
                && let Purpose::Peer(peer) = purpose
            {
                events.push(Event::Unanswered(*peer));
            }
            *is_reported = is_silent;
            *next_look = now + if link.is_probing() { interval } else { interval.max(quiet / 2) };
            // A single probe is over once the link has answered.
            watch.after_quiet.is_some() || link.heard_at() <= *since
        });
        events.extend(self.close_all(dead, &LinkError::NoAnswer));
        self.due = self.watched.values().map(|watched| watched.next_look).min();
        events
    }

    /// Counts the links that are held for an operator.
    pub fn observed(&self) -> impl Fn() -> usize + use<Input> {
        let observed = self.observed.clone();
        move || observed.load(Relaxed)
    }

    pub fn count(&self) -> usize {
        self.links.len() + self.greetings.len()
    }
}
