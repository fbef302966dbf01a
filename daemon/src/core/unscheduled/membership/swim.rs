//! Who is in the fleet, by SWIM. foca keeps the list, answers probes and spreads the news.

use std::{
    collections::VecDeque,
    net::SocketAddr,
    num::{NonZeroU8, NonZeroUsize},
    time::Instant,
};

use bytes::Bytes;
use foca::{
    AccumulatingRuntime, Foca, Message, NoCustomBroadcast, OwnedNotification, State, Timer,
};
use rand::{SeedableRng, rngs::SmallRng, seq::IteratorRandom};
use rollcall_net::message::{AgentAddr, AgentId, Identity};

use super::{
    gossip::{Codec, Departure, Gossip, Record, SwimIdentity, readdress},
    timeouts::{Timeouts, rounds},
};
use crate::core::unscheduled::view::View;

/// Every member must fit into one of foca's messages.
pub const MEMBERS_LIMIT: usize = 1024;
const MESSAGE_LIMIT_BYTES: NonZeroUsize = NonZeroUsize::new(128 * MEMBERS_LIMIT).expect("not 0");

/// So many of the dead are remembered for good, and more only while gossip may still name them.
const DEAD_LIMIT: usize = 256;

pub struct Swim {
    foca: Foca<SwimIdentity, Codec, SmallRng, NoCustomBroadcast>,
    runtime: AccumulatingRuntime<SwimIdentity>,
    /// In the order of their deaths, and from when each may be forgotten.
    dead: VecDeque<(AgentId, Instant)>,
    outbox: Vec<(AgentAddr, Bytes)>,
    next_gossip: Instant,
    pub timeouts: Timeouts,
    rng: SmallRng,
}

impl Swim {
    pub fn new(me: Identity, timeouts: Timeouts, mut rng: SmallRng, now: Instant) -> Self {
        Self {
            foca: Foca::new(
                SwimIdentity(me),
                config(timeouts),
                SmallRng::from_rng(&mut rng),
                Codec,
            ),
            runtime: AccumulatingRuntime::new(),
            dead: VecDeque::new(),
            outbox: Vec::new(),
            next_gossip: now,
            timeouts,
            rng,
        }
    }

    pub fn me(&self) -> &Identity {
        &self.foca.identity().0
    }

    /// All but us. A suspect is still a member.
    pub fn members(&self) -> impl Iterator<Item = &Identity> {
        self.foca.iter_members().map(|member| &member.id().0)
    }

    /// Of a member, dead or alive.
    pub fn record(&self, id: AgentId) -> Option<&Record> {
        self.foca.iter_membership_state().find(|record| record.id().0.id == id)
    }

    /// Takes an identity at `addr` that prevails over all of ours up to that `life`.
    pub fn renew(&mut self, addr: SocketAddr, life: u32) {
        let life = life.max(self.me().life).saturating_add(1);
        let me = SwimIdentity(Identity { addr, life, ..self.me().clone() });
        tolerate(self.foca.change_identity(me, &mut self.runtime));
        // foca answers nobody after that, until it is given news.
        self.apply([], false);
    }

    /// Tells `host` of us, and asks whom it knows.
    pub fn announce(&mut self, host: Identity) {
        tolerate(self.foca.announce(SwimIdentity(host), &mut self.runtime));
    }

    /// Sends a message that foca has not asked for.
    pub fn tell(&mut self, to: &Identity, message: Message<SwimIdentity>, news: Vec<Record>) {
        self.outbox.push((to.agent_addr(), Gossip::new(self.me(), to, message, news).encode()));
    }

    pub fn hear(&mut self, gossip: &Gossip) {
        if self.foca.iter_membership_state().len() <= 4 * MEMBERS_LIMIT {
            tolerate(self.foca.handle_data(&gossip.encode(), &mut self.runtime));
        }
    }

    /// Tells all that `member` is a suspect, itself first. None if it is no longer a member as such.
    pub fn suspect(&mut self, member: &Identity) -> Option<Record> {
        let known = self.foca.iter_members().find(|record| record.id().0 == *member)?;
        let suspicion = Record::new(known.id().clone(), known.incarnation(), State::Suspect);
        self.apply([suspicion.clone()], true);
        self.tell(member, Message::Gossip, vec![suspicion.clone()]);
        Some(suspicion)
    }

    pub fn declare_dead(&mut self, member: Identity, how: Departure) {
        self.apply([how.record(member)], true);
    }

    /// As if we had never heard of it. Nobody is told.
    pub fn erase(&mut self, id: AgentId) {
        let Some(member) = self.record(id).map(|record| record.id().clone()) else { return };
        self.apply([Record::down(member.clone())], false);
        tolerate(self.foca.handle_timer(Timer::RemoveDown(member), &mut self.runtime));
    }

    /// Knows only these `records` from now on, and has no news to spread.
    pub fn start_over(&mut self, records: Vec<Record>, now: Instant) {
        *self = Self::new(self.me().clone(), self.timeouts, self.rng.fork(), now);
        self.apply(records, false);
    }

    /// Takes up what foca has done, and says whether the members may have changed.
    pub fn advance(&mut self, now: Instant) -> bool {
        self.forget_the_dead(now);
        let notifications = Vec::from_iter(std::iter::from_fn(|| self.runtime.to_notify()));
        self.timeouts.n = self.foca.num_members() + 1;
        if self.timeouts.n == 1 && notifications.contains(&OwnedNotification::Idle) {
            // Most likely it is we who were away. We must not return with news of everyone's death.
            let is_certain = |it: &&Record| Departure::of(it).is_some_and(Departure::is_certain);
            let certain = self.foca.iter_membership_state().filter(is_certain).cloned().collect();
            self.renew(self.me().addr, 0);
            self.start_over(certain, now);
        } else if !notifications.is_empty() {
            tolerate(self.foca.set_config(config(self.timeouts)));
        }
        !notifications.is_empty()
    }

    /// Hands `send` the messages that are due.
    pub fn flush(&mut self, view: &View, now: Instant, mut send: impl FnMut(AgentAddr, Bytes)) {
        // foca's own periodic gossip would wake an idle agent for nothing.
        if self.has_news() && now >= self.next_gossip {
            tolerate(self.foca.gossip(&mut self.runtime));
            self.next_gossip = now + self.timeouts.gossip_period();
        }
        self.outbox.drain(..).for_each(|(to, message)| send(to, message));
        while let Some((SwimIdentity(to), message)) = self.runtime.to_send() {
            // foca gossips to any member, but a neighbour does as well and needs no handshake.
            let neighbour =
                view.neighbours().filter(|_| !view.is_neighbour(to.id)).choose(&mut self.rng);
            let diverted =
                neighbour.and_then(|it| Some((it.agent_addr(), readdress(&message, it)?)));
            let (to, message) = diverted.unwrap_or((to.agent_addr(), message));
            send(to, message);
        }
    }

    pub fn due(&self) -> Option<Instant> {
        self.has_news().then_some(self.next_gossip)
    }

    /// Of members, dead or alive.
    pub fn count(&self) -> usize {
        self.foca.iter_membership_state().len()
    }

    fn apply(&mut self, records: impl IntoIterator<Item = Record>, spreads: bool) {
        tolerate(self.foca.apply_many(records.into_iter(), spreads, &mut self.runtime));
    }

    /// foca's other timers are for its probes, so they are never fired.
    fn forget_the_dead(&mut self, now: Instant) {
        while let Some((delay, timer)) = self.runtime.to_schedule() {
            if let Timer::RemoveDown(SwimIdentity(Identity { id, .. })) = timer {
                self.dead.retain(|&(earlier, _)| earlier != id);
                self.dead.push_back((id, now + delay));
            }
        }
        while self.dead.len() > DEAD_LIMIT
            && let Some(&(id, _)) = self.dead.front().filter(|&&(_, from)| from <= now)
        {
            self.dead.pop_front();
            if self.record(id).and_then(Departure::of).is_some() {
                self.erase(id);
            }
        }
    }

    fn has_news(&self) -> bool {
        self.foca.updates_backlog() > 0 && self.foca.num_members() > 0
    }
}

fn config(timeouts: Timeouts) -> foca::Config {
    foca::Config {
        max_transmissions: NonZeroU8::new((5.0 * rounds(timeouts.n)) as u8)
            .unwrap_or(NonZeroU8::MIN),
        remove_down_after: Some(8 * timeouts.suspicion()),
        max_packet_size: MESSAGE_LIMIT_BYTES,
        notify_down_members: true,
        ..foca::Config::simple()
    }
}

/// foca's errors tell of a stray message, and leave its state sound.
fn tolerate(result: Result<(), foca::Error>) {
    if let Err(error) = result {
        tracing::debug!("membership: {error}");
    }
}
