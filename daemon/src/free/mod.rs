//! An agent without a scheduler: it learns n from SWIM, and calls meetings on its own timer.
//!
//! A call is taken or refused at once, and never queued. So nobody waits for an agent that is
//! itself waiting, and no ring of callers can deadlock.

mod door;
mod initiative;
mod introducer;
mod meetings;
mod membership;
mod overseers;
mod swim;
mod view;

use std::time::{Duration, Instant};

use rollcall_api::{Errands, Pace};
use rollcall_net::{
    Greeted, HostPort, Link, LinkError, LinkEvent, LinkId, Mdns,
    message::{Acquaintance, Condition, Contact, Identity, ToOverseen, ToOverseer, ToPeer, Totals},
};
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
    time::{sleep, sleep_until},
};

pub use self::view::View;
use self::{
    door::Visitor,
    initiative::Initiative,
    introducer::Introducer,
    overseers::Overseers,
    swim::{MEMBERS_LIMIT, Swim},
};
use crate::{
    Config, lookout,
    participant::{Host, Participant},
    peers::{PEERS_LIMIT, PeerEvent},
};

const EVENTS_LIMIT: usize = 64;
const LONGEST_SLEEP: Duration = Duration::from_secs(60);

enum Event {
    Greeted(Greeted<Visitor>),
    Acquainted(Acquaintance),
    /// A seed has turned us away.
    Refused,
    Overseer(LinkId, LinkEvent<ToOverseen>),
}

pub async fn run(host: &mut Host, seeds: Vec<HostPort>, mdns: Option<Mdns>, errands: Errands) {
    let fixed_addr = fixed_addr(host).await;
    let Config { name, rules, seed, .. } = host.config.clone();
    let (endpoint, now) = (host.endpoint.clone(), Instant::now());
    let (peer_events, mut from_peers) = mpsc::channel(EVENTS_LIMIT);
    let (events, mut inbound) = mpsc::channel(EVENTS_LIMIT);
    let mut agent = Participant::new(host, peer_events);
    agent.peers.timing = rules.timing;

    let seed = seed.derive(name.as_str());
    let me = Identity { name, id: agent.me, addr: fixed_addr.unwrap_or(endpoint.addr()), life: 0 };
    let (view, seen) = watch::channel(View::alone(me.clone()));
    let has_leads = !seeds.is_empty() || mdns.is_some();
    let mut this = EventLoop {
        swim: Swim::new(me, rules.timing, rules.drop_after, now),
        initiative: Initiative::new(rules.pace, seed, now),
        overseers: Overseers::default(),
        courting: None,
        steps: 0,
        founds_at: Some(
            now + if has_leads { membership::search_time(rules.timing) } else { Duration::ZERO },
        ),
        is_cut_off: !seeds.is_empty(),
        has_fixed_addr: fixed_addr.is_some(),
        next_comparison: now,
        told_n: None,
        events: events.clone(),
        agent,
        view,
    };

    let mut background = JoinSet::new();
    let (id, spec, members) = (this.agent.me, rules.spec.clone(), seen.clone());
    let screen = move |hello| door::screen(hello, id, &spec, members.borrow().n() >= MEMBERS_LIMIT);
    background.spawn(endpoint.clone().listen(
        2 * PEERS_LIMIT,
        screen,
        events.clone(),
        Event::Greeted,
    ));
    background.spawn(lookout::run(rules.clone(), endpoint.addr(), seen.clone(), errands));
    let (spec, period) = (rules.spec, 3 * rules.timing.heartbeat);
    background.spawn(Introducer { endpoint, spec, seeds, mdns, view: seen, events, period }.run());

    let mut alarm = std::pin::pin!(sleep_until(now.into()));
    let mut arrived = Vec::new();
    loop {
        tokio::select! {
            () = &mut alarm => {}
            Some(event) = inbound.recv() => this.handle(event, Instant::now()),
            _ = from_peers.recv_many(&mut arrived, EVENTS_LIMIT) => {}
        }
        let now = Instant::now();
        arrived.drain(..).for_each(|event| this.hear_peer(event, now));
        let due = this.turn(now).into();
        if alarm.is_elapsed() || due != alarm.deadline() {
            alarm.as_mut().reset(due);
        }
    }
}

/// The agent's address, unless it has to learn that from others.
async fn fixed_addr(Host { config, endpoint, .. }: &Host) -> Option<std::net::SocketAddr> {
    let Some(advertised) = &config.advertise else {
        return Some(endpoint.addr()).filter(|addr| !addr.ip().is_unspecified());
    };
    loop {
        match advertised.resolve().await {
            Ok(addrs) => return endpoint.dialable(addrs).first().copied(),
            Err(error) => tracing::warn!("--advertise: {error}"),
        }
        sleep(Duration::from_secs(5)).await;
    }
}

struct EventLoop<'a> {
    agent: Participant<'a>,
    events: mpsc::Sender<Event>,

    swim: Swim,
    view: watch::Sender<View>,
    has_fixed_addr: bool,
    /// If nobody has been found by then, this agent is a fleet of one. None once it has a fleet.
    founds_at: Option<Instant>,
    /// Whether being alone would be down to silence, rather than to goodbyes.
    is_cut_off: bool,
    /// Members are not compared with a caller's before this.
    next_comparison: Instant,
    /// The n that the agenda was last given.
    told_n: Option<usize>,

    initiative: Initiative,
    /// The partner of our next call, and when it was chosen.
    courting: Option<(Contact, Instant)>,
    overseers: Overseers,
    /// Calls that an overseer has asked for.
    steps: u16,
}

impl EventLoop<'_> {
    fn handle(&mut self, event: Event, now: Instant) {
        match event {
            Event::Greeted(Greeted { caller, channel }) => match caller {
                Visitor::Peer(peer) => self.agent.peers.link(peer, peer, channel, now),
                Visitor::Stranger { id, dialled } => self.welcome(id, dialled, channel),
                Visitor::Overseer => {
                    self.overseers.add(Link::start(channel, self.events.clone(), Event::Overseer));
                }
            },
            Event::Acquainted(acquaintance) => self.join(acquaintance),
            Event::Refused => self.put_off_founding(now),
            Event::Overseer(link, LinkEvent::Message(message)) => self.obey(link, message, now),
            Event::Overseer(link, LinkEvent::Closed(_)) => self.overseers.remove(link),
        }
    }

    fn hear_peer(&mut self, event: PeerEvent, now: Instant) {
        match event {
            PeerEvent::Linked { peer, dialler, channel } => {
                self.agent.peers.link(peer, dialler, channel, now);
            }
            PeerEvent::Said(from, ToPeer::Call(call)) => self.hear_call(from, call, now),
            PeerEvent::Said(from, ToPeer::Word(word)) => self.hear_word(from, word, now),
            PeerEvent::Said(_, ToPeer::Gossip(gossip)) => self.swim.hear(&gossip),
            PeerEvent::Closed(peer, link, error) => {
                self.agent.lose_link(peer, link, &error, now);
                if error == LinkError::Left {
                    self.dismiss(peer);
                }
            }
        }
    }

    fn obey(&mut self, link: LinkId, message: ToOverseen, now: Instant) {
        match message {
            ToOverseen::Steer(steering) => self.overseers.steer(link, steering),
            ToOverseen::Step => self.steps = self.steps.saturating_add(1),
            ToOverseen::Control { request, control } => {
                let answer = self.agent.obey(control);
                // The overseer must have the new output by the time that it has the answer.
                self.tell_all(now);
                self.overseers.tell(link, &ToOverseer::Answer { request, answer });
            }
        }
    }

    /// Does all that is due, and returns when more will be.
    fn turn(&mut self, now: Instant) -> Instant {
        let overseers_due = self.overseers.watch(self.agent.timing(), now);
        let own_pace = self.agent.host.config.rules.pace;
        self.initiative.set_pace(self.overseers.rate().map_or(own_pace, Pace::Fixed), now);
        let dues = [overseers_due, self.review_membership(now), self.meet(now), self.tell_all(now)];
        dues.into_iter().flatten().min().unwrap_or(now + LONGEST_SLEEP)
    }

    /// Applications hear first: once an overseer calls the fleet ranked, every agent does.
    fn tell_all(&mut self, now: Instant) -> Option<Instant> {
        let is_alone = self.view.borrow().others.is_empty();
        let herald_due =
            self.agent.publish(self.founds_at.is_some() || is_alone && self.is_cut_off, now);
        if self.overseers.is_empty() {
            return herald_due;
        }
        let Participant { agenda, peers, host, .. } = &self.agent;
        let condition = Condition {
            n: agenda.n(),
            output: agenda.output(),
            allows_faults: host.config.allow_faults,
            halted_by: None,
            cannot_reach: peers.lost(),
        };
        let (sent_bytes, rate) = (host.endpoint.sent_bytes(), self.initiative.rate(now).get());
        let totals = Totals { sent_bytes, rate, ..host.vitals.borrow().totals };
        let is_idle = agenda.awaited().is_none() && self.steps == 0;
        herald_due.into_iter().chain(self.overseers.sample(&condition, totals, is_idle, now)).min()
    }
}
