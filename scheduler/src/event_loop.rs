//! The one task that owns the core. It holds the links, and carries out what is decided.

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_api::Queries;
use rollcall_net::{
    Closing, Endpoint, Greeting, Link, LinkError, LinkEvent, LinkId, Revision, Throttle,
    message::{AgentId, Answer, Hello, Join, Step, Task, ToAgent, ToScheduler},
};
use rollcall_pace::{Path, Timing};
use tokio::sync::{mpsc, oneshot};

use crate::{
    FLEET_LIMIT,
    core::{Admission, Core},
};

pub const EVENTS_LIMIT: usize = 1024;
const CONTENDERS_LIMIT: usize = 256;

/// However great the patience, deadlines and arrivals are looked at this often.
const LONGEST_TICK: Duration = Duration::from_millis(250);

const TOO_OLD: &str =
    "this fleet runs a protocol that the agent's rollcall lacks; upgrade the agent";

pub type Sizes = Vec<(&'static str, usize)>;

pub enum Event {
    Greeted(Box<Greeting>),
    CountEntries(oneshot::Sender<Sizes>),
    Agent(AgentId, LinkId, LinkEvent<ToScheduler>),
}

struct Caller {
    join: Join,
    link: Link<ToAgent>,
    since: Instant,
    is_told_to_wait: bool,
}

impl Caller {
    fn addr(&self) -> SocketAddr {
        self.join.advertise.unwrap_or_else(|| self.link.remote_addr())
    }

    fn send(&self, message: &ToAgent) {
        if self.link.revision() >= message.revision() {
            self.link.send(message);
        }
    }
}

struct EventLoop {
    core: Core,
    events: mpsc::Sender<Event>,
    seated: BTreeMap<AgentId, Caller>,
    /// Callers that must wait, or whose name is taken: each is a restart, or a clone of a live agent.
    contenders: Vec<Caller>,
    refusals: Throttle,
}

pub async fn run(
    core: Core,
    endpoint: Endpoint,
    mut queries: Queries,
    (events, mut inbound): (mpsc::Sender<Event>, mpsc::Receiver<Event>),
) {
    let runtime = endpoint.runtime().clone();
    endpoint.set_timing(core.timing());
    let greeted = |greeting| Event::Greeted(Box::new(greeting));
    let _listener =
        runtime.spawn_owned(endpoint.listen(|| 2 * FLEET_LIMIT, events.clone(), greeted));

    let tick_interval = core.timing().probe_interval().min(LONGEST_TICK);
    let mut scheduler = EventLoop {
        core,
        events,
        seated: BTreeMap::new(),
        contenders: Vec::new(),
        refusals: Throttle::default(),
    };
    let (mut next_tick, mut alarm_at) = (runtime.now(), runtime.now());
    let mut alarm = runtime.timer(alarm_at);
    let mut arrived = Vec::new();
    loop {
        tokio::select! {
            biased;
            () = queries.arrival() => {}
            _ = inbound.recv_many(&mut arrived, EVENTS_LIMIT) => {}
            () = &mut alarm => {}
        }
        let now = runtime.now();
        for event in arrived.drain(..) {
            scheduler.handle(event, now);
        }
        if now >= next_tick {
            scheduler.tick(now);
            next_tick = now + tick_interval;
        }
        // Queries see the fleet as judged, and what they ask for is then done at once.
        scheduler.core.advance(now);
        queries.run(&mut scheduler.core, now);
        let due = scheduler.core.advance(now).map_or(next_tick, |due| due.min(next_tick));
        scheduler.send(now);
        if std::mem::replace(&mut alarm_at, due) != due {
            alarm.reset(due);
        }
    }
}

impl EventLoop {
    fn handle(&mut self, event: Event, now: Instant) {
        match event {
            Event::Greeted(greeting) => {
                let Hello::Join(join) = greeting.hello.clone() else {
                    return greeting.refuse("this is a scheduler; give its address to --scheduler");
                };
                if let Err(reason) = self.check_revisions(&join, greeting.revision()) {
                    if let Some(suppressed) = self.refusals.admit(now) {
                        tracing::warn!(agent = join.name.as_str(), suppressed, "refused: {reason}");
                    }
                    return greeting.refuse(&reason);
                }
                // Most likely that is an earlier run, which must not be seated dead.
                for earlier in self.contenders.extract_if(.., |it| it.join.name == join.name) {
                    let reason = "another caller has this name; give each its own with --name";
                    earlier.link.close(Closing::Refused, reason);
                }
                let id = join.id;
                let wrap = move |link, event| Event::Agent(id, link, event);
                let link = Link::start(greeting.accept(), self.events.clone(), wrap);
                self.core.slowest = self.core.slowest.slower(link.path());
                self.admit(Caller { join, link, since: now, is_told_to_wait: false }, now);
            }
            Event::CountEntries(reply) => {
                let links = [("links", self.seated.len()), ("contenders", self.contenders.len())];
                _ = reply.send([&self.core.sizes(), &links[..]].concat());
            }
            Event::Agent(id, link, event)
                if self.seated.get(&id).map(|c| c.link.id()) != Some(link) =>
            {
                if matches!(event, LinkEvent::Closed(_)) {
                    self.contenders.retain(|contender| contender.link.id() != link);
                }
            }
            Event::Agent(id, _, LinkEvent::Message(message)) => self.core.hear(id, message, now),
            Event::Agent(id, _, LinkEvent::Closed(error)) => self.unseat(id, &error, now),
        }
    }

    /// All must be able to run the protocol at the size that the fleet would have.
    fn check_revisions(&self, join: &Join, revision: Revision) -> Result<(), String> {
        let needed = self.core.needed_revision(&join.name);
        if revision < needed {
            return Err(TOO_OLD.into());
        }
        let too_old = self.seated.values().find(|it| it.link.revision() < needed);
        too_old.map_or(Ok(()), |Caller { join, .. }| {
            Err(format!("{} cannot run this --depth in a larger fleet; upgrade it", join.name))
        })
    }

    fn admit(&mut self, mut caller: Caller, now: Instant) {
        let reason = match self.core.join(&caller.join, caller.addr(), now) {
            Admission::Seated => {
                if let Some(old) = self.seated.insert(caller.join.id, caller) {
                    old.link.close(Closing::Abandoned, "");
                }
                return;
            }
            Admission::Refused(reason) => reason,
            Admission::Wait(wait) => {
                if !std::mem::replace(&mut caller.is_told_to_wait, true) {
                    let agent = caller.join.name.as_str();
                    tracing::warn!(
                        agent,
                        "keeps crashing, so it is seated only if it lasts {wait:.1?}"
                    );
                    caller.send(&ToAgent::Wait(wait));
                }
                if self.contenders.len() < CONTENDERS_LIMIT {
                    return self.contenders.push(caller);
                }
                "too many agents wait for a seat".into()
            }
            Admission::Contested(holder) => {
                // What the holder said just before it died may be noticed a little after.
                let proof = caller.since + self.core.timing().over(self.core.slowest).patience;
                match self.seated.get(&holder) {
                    // Two processes cannot have one address.
                    Some(old) if old.link.remote_addr() == caller.link.remote_addr() => {
                        self.unseat(holder, &LinkError::Reset, now);
                        return self.admit(caller, now);
                    }
                    Some(holder) if holder.link.heard_at() > proof => format!(
                        "a live agent at {} has this name; give each its own with --name",
                        holder.addr()
                    ),
                    _ if self.contenders.len() >= CONTENDERS_LIMIT => "its name is taken".into(),
                    _ => return self.contenders.push(caller),
                }
            }
        };
        if let Some(suppressed) = self.refusals.admit(now) {
            let (agent, from) = (caller.join.name.as_str(), caller.link.remote_addr());
            tracing::warn!(agent, %from, suppressed, "refused: {reason}");
        }
        caller.link.close(Closing::Refused, &reason);
    }

    fn unseat(&mut self, id: AgentId, why: &LinkError, now: Instant) {
        if let Some(caller) = self.seated.remove(&id) {
            caller.link.close(Closing::Abandoned, "");
        }
        self.core.lose_link(id, why, now);
    }

    fn tick(&mut self, now: Instant) {
        let timing = self.core.timing();
        let (mut dead, mut slowest, mut longest_quiet) =
            (Vec::new(), Path::default(), Duration::ZERO);
        for (&id, caller) in &mut self.seated {
            let quiet = self.core.quiet_for(id);
            (slowest, longest_quiet) =
                (slowest.slower(caller.link.path()), longest_quiet.max(quiet));
            self.core.locate(id, caller.addr(), caller.link.path());
            let is_contested = self.contenders.iter().any(|it| it.join.name == caller.join.name);
            let (quiet, timing) =
                if is_contested { (Duration::ZERO, timing.hurried()) } else { (quiet, timing) };
            if caller.link.watch(now, quiet, timing) {
                dead.push(id);
            }
        }
        self.core.follow_links(slowest);
        let timing = Timing { heartbeat: longest_quiet, ..timing }.over(slowest);
        // If nobody is heard, the fault is likely ours, and the agents may still hear us. To lose
        // them one by one would tell the rest of a smaller n, so all are lost together or none.
        let last_heard = self.seated.values().map(|caller| caller.link.heard_at()).max();
        let silence = last_heard.map_or(Duration::ZERO, |at| now.duration_since(at));
        if !dead.is_empty() && silence >= timing.patience / 2 {
            let is_over = silence >= timing.heartbeat + timing.patience;
            dead = self.seated.keys().copied().filter(|_| is_over).collect();
        }
        for id in dead {
            self.unseat(id, &LinkError::NoAnswer, now);
        }
        // Before the dead are dropped, so that a restart takes over its seat and n stays.
        for caller in std::mem::take(&mut self.contenders) {
            self.admit(caller, now);
        }
    }

    fn send(&mut self, now: Instant) {
        let mut refusals = Vec::new();
        for (id, mut message) in self.core.messages() {
            let Some(caller @ Caller { link, .. }) = self.seated.get(&id) else { continue };
            match &mut message {
                ToAgent::Tasks(tasks) => readdress(tasks, link),
                ToAgent::Control { request, control } if control.revision() > link.revision() => {
                    refusals.push((id, *request));
                }
                _ => {}
            }
            caller.send(&message);
        }
        for (id, request) in refusals {
            self.core.hear(id, ToScheduler::Answer { request, answer: Answer::outdated() }, now);
        }
    }
}

/// A partner that we see on loopback lives on this host, so others find it where they found us.
fn readdress(tasks: &mut [(Step, Task)], link: &Link<ToAgent>) {
    let Some(our_ip) = link.local_ip().filter(|ip| !ip.is_loopback()) else { return };
    for order in tasks.iter_mut().filter_map(|(_, task)| task.order_mut()) {
        if order.partner.addr.ip().is_loopback() {
            order.partner.addr.set_ip(our_ip);
        }
    }
}
