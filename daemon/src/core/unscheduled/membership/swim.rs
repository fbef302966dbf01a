//! Who is in the fleet, by SWIM. foca decides; this keeps its timers and collects its messages.

use std::{
    collections::{BTreeMap, VecDeque},
    net::SocketAddr,
    num::{NonZeroU8, NonZeroUsize},
    time::{Duration, Instant},
};

use bytes::Bytes;
use foca::{
    AccumulatingRuntime, Foca, Message, NoCustomBroadcast, OwnedNotification, State, Timer,
};
use rand::{SeedableRng, rngs::SmallRng};
use rollcall_net::message::{AgentAddr, AgentId, Identity};
use rollcall_pace::Timing;

use super::gossip::{Codec, Departure, Gossip, Record, SwimIdentity};

/// Every member must fit into one of foca's messages.
pub const MEMBERS_LIMIT: usize = 1024;
const MESSAGE_LIMIT_BYTES: NonZeroUsize = NonZeroUsize::new(128 * MEMBERS_LIMIT).expect("not 0");

/// So many of the dead are remembered for good, and more only while gossip may still name them.
const DEAD_LIMIT: usize = 256;

pub struct Swim {
    foca: Foca<SwimIdentity, Codec, SmallRng, NoCustomBroadcast>,
    runtime: AccumulatingRuntime<SwimIdentity>,
    /// By their time, and then in the order set.
    timers: BTreeMap<(Instant, u64), Timer<SwimIdentity>>,
    timers_set: u64,
    /// In the order of their deaths, and from when each may be forgotten.
    dead: VecDeque<(AgentId, Instant)>,
    outbox: Vec<(AgentAddr, Bytes)>,
    next_gossip: Instant,
    timing: Timing,
    drop_after: Duration,
    rng: SmallRng,
}

pub struct Changes {
    pub of_members: bool,
    /// Members that have not answered our probe.
    pub silent: Vec<Identity>,
}

impl Swim {
    pub fn new(
        me: Identity,
        timing: Timing,
        drop_after: Duration,
        mut rng: SmallRng,
        now: Instant,
    ) -> Self {
        let config = config(timing, drop_after, 1);
        Self {
            foca: Foca::new(SwimIdentity(me), config, SmallRng::from_rng(&mut rng), Codec),
            runtime: AccumulatingRuntime::new(),
            timers: BTreeMap::new(),
            timers_set: 0,
            dead: VecDeque::new(),
            outbox: Vec::new(),
            next_gossip: now,
            timing,
            drop_after,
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

    /// How long a suspect has to clear itself.
    pub fn suspicion(&self) -> Duration {
        suspicion(self.timing, self.drop_after, self.foca.num_members() + 1)
    }

    /// Takes an identity at `addr` that prevails over all of ours up to that `life`.
    pub fn renew(&mut self, addr: SocketAddr, life: u32) {
        let life = life.max(self.me().life).saturating_add(1);
        let me = SwimIdentity(Identity { addr, life, ..self.me().clone() });
        tolerate(self.foca.change_identity(me, &mut self.runtime));
        // foca probes nobody after that, until it is given news.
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
        *self = Self::new(self.me().clone(), self.timing, self.drop_after, self.rng.fork(), now);
        self.apply(records, false);
    }

    /// Does what is due, and hands `send` the messages.
    pub fn advance(&mut self, now: Instant, mut send: impl FnMut(AgentAddr, Bytes)) -> Changes {
        while let Some(timer) = self.timers.first_entry().filter(|timer| timer.key().0 <= now) {
            let timer = timer.remove();
            if !self.is_refuted(&timer) {
                tolerate(self.foca.handle_timer(timer, &mut self.runtime));
            }
        }
        // foca's own periodic gossip would wake an idle agent for nothing.
        if self.has_news() && now >= self.next_gossip {
            tolerate(self.foca.gossip(&mut self.runtime));
            self.next_gossip = now + probe_period(self.timing) / 4;
        }
        self.outbox.drain(..).for_each(|(to, message)| send(to, message));
        while let Some((SwimIdentity(to), message)) = self.runtime.to_send() {
            send(to.agent_addr(), message);
        }
        let silent = self.take_timers(now);

        let notifications = Vec::from_iter(std::iter::from_fn(|| self.runtime.to_notify()));
        let changes = Changes { of_members: !notifications.is_empty(), silent };
        let n = self.foca.num_members() + 1;
        if n == 1 && notifications.contains(&OwnedNotification::Idle) {
            // Most likely it is we who were away. We must not return with news of everyone's death.
            let is_certain = |it: &&Record| Departure::of(it).is_some_and(Departure::is_certain);
            let certain = self.foca.iter_membership_state().filter(is_certain).cloned().collect();
            self.renew(self.me().addr, 0);
            self.start_over(certain, now);
        } else if changes.of_members {
            tolerate(self.foca.set_config(config(self.timing, self.drop_after, n)));
        }
        changes
    }

    pub fn due(&self) -> Option<Instant> {
        let timer = self.timers.first_key_value().map(|(&(at, _), _)| at);
        timer.into_iter().chain(self.has_news().then_some(self.next_gossip)).min()
    }

    /// Of members, dead or alive, and of timers.
    pub fn counts(&self) -> (usize, usize) {
        (self.foca.iter_membership_state().len(), self.timers.len())
    }

    fn apply(&mut self, records: impl IntoIterator<Item = Record>, spreads: bool) {
        tolerate(self.foca.apply_many(records.into_iter(), spreads, &mut self.runtime));
    }

    /// Returns the members that our own probes have made suspects.
    fn take_timers(&mut self, now: Instant) -> Vec<Identity> {
        let mut silent = Vec::new();
        while let Some((delay, timer)) = self.runtime.to_schedule() {
            if let Timer::ChangeSuspectToDown { member_id, .. } = &timer {
                silent.push(member_id.0.clone());
            }
            if let Timer::RemoveDown(SwimIdentity(Identity { id, .. })) = timer {
                self.dead.retain(|&(earlier, _)| earlier != id);
                self.dead.push_back((id, now + delay));
            } else {
                self.timers_set += 1;
                self.timers.insert((now + delay, self.timers_set), timer);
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
        silent
    }

    fn has_news(&self) -> bool {
        self.foca.updates_backlog() > 0 && self.foca.num_members() > 0
    }

    /// foca would tell even a member that has cleared itself of suspicion that it is dead.
    fn is_refuted(&self, timer: &Timer<SwimIdentity>) -> bool {
        let Timer::ChangeSuspectToDown { member_id, incarnation, .. } = timer else { return false };
        let suspect = Record::new(member_id.clone(), *incarnation, State::Suspect);
        !self.foca.iter_members().any(|member| *member == suspect)
    }
}

fn probe_period(timing: Timing) -> Duration {
    (2 * timing.heartbeat).min(Duration::from_secs(2))
}

/// News needs about log n rounds to reach a suspect, and its answer as many to return.
pub fn rounds(n: usize) -> f64 {
    (n as f64).log10().max(1.0)
}

fn suspicion(timing: Timing, drop_after: Duration, n: usize) -> Duration {
    timing.patience.mul_f64(2.0 * rounds(n)) + drop_after
}

fn config(timing: Timing, drop_after: Duration, n: usize) -> foca::Config {
    foca::Config {
        probe_period: probe_period(timing),
        probe_rtt: probe_period(timing) * 2 / 5,
        max_transmissions: NonZeroU8::new((5.0 * rounds(n)) as u8).unwrap_or(NonZeroU8::MIN),
        suspect_to_down_after: suspicion(timing, drop_after, n),
        remove_down_after: Some(8 * suspicion(timing, drop_after, n)),
        max_packet_size: MESSAGE_LIMIT_BYTES,
        notify_down_members: true,
        ..foca::Config::simple()
    }
}

/// foca's errors tell of a stray message or a late timer, and leave its state sound.
fn tolerate(result: Result<(), foca::Error>) {
    if let Err(error) = result {
        tracing::debug!("membership: {error}");
    }
}
