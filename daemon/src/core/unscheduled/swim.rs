//! Who is in the fleet, by SWIM. foca decides; this keeps its timers and collects its messages.

use std::{
    collections::BTreeMap,
    io,
    net::SocketAddr,
    num::{NonZeroU8, NonZeroUsize},
    time::{Duration, Instant},
};

use bytes::{Buf, BufMut, Bytes};
use foca::{
    AccumulatingRuntime, Foca, Header, Member, NoCustomBroadcast, OwnedNotification, State, Timer,
};
use rand::{SeedableRng, rngs::SmallRng};
use rollcall_net::message::{AgentAddr, AgentId, Identity};
use rollcall_pace::Timing;
use rollcall_proto::codec;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

/// Every member must fit into one of foca's messages.
pub const MEMBERS_LIMIT: usize = 1024;
const MESSAGE_LIMIT_BYTES: NonZeroUsize = NonZeroUsize::new(128 * MEMBERS_LIMIT).expect("not 0");

pub struct Swim {
    foca: Foca<SwimIdentity, Wire, SmallRng, NoCustomBroadcast>,
    runtime: AccumulatingRuntime<SwimIdentity>,
    /// By their time, and then in the order set.
    timers: BTreeMap<(Instant, u64), Timer<SwimIdentity>>,
    timers_set: u64,
    next_gossip: Instant,
    timing: Timing,
    drop_after: Duration,
    rng: SmallRng,
}

impl Swim {
    pub fn new(
        me: Identity,
        timing: Timing,
        drop_after: Duration,
        mut rng: SmallRng,
        now: Instant,
    ) -> Self {
        Self {
            foca: Foca::new(
                SwimIdentity(me),
                config(timing, drop_after, 1),
                SmallRng::from_rng(&mut rng),
                Wire,
            ),
            runtime: AccumulatingRuntime::new(),
            timers: BTreeMap::new(),
            timers_set: 0,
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

    /// Others reach us at `addr`. Once they know one, it changes only from loopback to a real one.
    pub fn locate(&mut self, addr: SocketAddr) {
        let is_better = self.me().addr.ip().is_loopback() && !addr.ip().is_loopback();
        if addr != self.me().addr && (is_better || self.foca.num_members() == 0) {
            let moved = SwimIdentity(Identity { addr, ..self.foca.identity().reborn().0 });
            tolerate(self.foca.change_identity(moved, &mut self.runtime));
        }
    }

    /// Tells `host` of us, and asks whom it knows.
    pub fn announce(&mut self, host: Identity) {
        tolerate(self.foca.announce(SwimIdentity(host), &mut self.runtime));
    }

    pub fn hear(&mut self, gossip: &[u8]) {
        if self.foca.iter_membership_state().len() <= 4 * MEMBERS_LIMIT {
            tolerate(self.foca.handle_data(gossip, &mut self.runtime));
        }
    }

    /// For a member that is known to be gone, and so needs no probing.
    pub fn declare_dead(&mut self, member: Identity) {
        let news = std::iter::once(Member::down(SwimIdentity(member)));
        tolerate(self.foca.apply_many(news, true, &mut self.runtime));
    }

    /// Does what is due, hands `send` the messages, and says whether the members have changed.
    pub fn advance(&mut self, now: Instant, mut send: impl FnMut(AgentAddr, Bytes)) -> bool {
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
        while let Some((SwimIdentity(to), message)) = self.runtime.to_send() {
            send(to.agent_addr(), message);
        }
        while let Some((delay, timer)) = self.runtime.to_schedule() {
            self.timers_set += 1;
            self.timers.insert((now + delay, self.timers_set), timer);
        }

        let changes = Vec::from_iter(std::iter::from_fn(|| self.runtime.to_notify()));
        let n = self.foca.num_members() + 1;
        if n == 1 && changes.contains(&OwnedNotification::Idle) {
            // Most likely it is we who were away. We must not return with news of everyone's death.
            *self = Self::new(
                self.foca.identity().reborn().0,
                self.timing,
                self.drop_after,
                self.rng.clone(),
                now,
            );
        } else if !changes.is_empty() {
            tolerate(self.foca.set_config(config(self.timing, self.drop_after, n)));
        }
        !changes.is_empty()
    }

    pub fn due(&self) -> Option<Instant> {
        let timer = self.timers.first_key_value().map(|(&(at, _), _)| at);
        timer.into_iter().chain(self.has_news().then_some(self.next_gossip)).min()
    }

    /// Of members, dead or alive, and of timers.
    pub fn counts(&self) -> (usize, usize) {
        (self.foca.iter_membership_state().len(), self.timers.len())
    }

    fn has_news(&self) -> bool {
        self.foca.updates_backlog() > 0 && self.foca.num_members() > 0
    }

    /// foca would tell even a member that has cleared itself of suspicion that it is dead.
    fn is_refuted(&self, timer: &Timer<SwimIdentity>) -> bool {
        let Timer::ChangeSuspectToDown { member_id, incarnation, .. } = timer else { return false };
        let suspect = Member::new(member_id.clone(), *incarnation, State::Suspect);
        !self.foca.iter_members().any(|member| *member == suspect)
    }
}

fn probe_period(timing: Timing) -> Duration {
    (2 * timing.heartbeat).min(Duration::from_secs(2))
}

fn config(timing: Timing, drop_after: Duration, n: usize) -> foca::Config {
    // News needs about log n rounds to reach a suspect, and its answer as many to return.
    let rounds = (n as f64).log10().max(1.0);
    let suspicion = timing.patience.mul_f64(2.0 * rounds) + drop_after;
    foca::Config {
        probe_period: probe_period(timing),
        probe_rtt: probe_period(timing) * 2 / 5,
        max_transmissions: NonZeroU8::new((5.0 * rounds) as u8).unwrap_or(NonZeroU8::MIN),
        suspect_to_down_after: suspicion,
        remove_down_after: Some(8 * suspicion),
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

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct SwimIdentity(Identity);

impl SwimIdentity {
    fn reborn(&self) -> Self {
        Self(Identity { life: self.0.life.saturating_add(1), ..self.0.clone() })
    }
}

impl foca::Identity for SwimIdentity {
    type Addr = AgentId;

    fn renew(&self) -> Option<Self> {
        Some(self.reborn())
    }

    fn addr(&self) -> AgentId {
        self.0.id
    }

    fn win_addr_conflict(&self, other: &Self) -> bool {
        self.0.life > other.0.life
    }
}

/// Each item is a length of 2 bytes and our usual encoding.
struct Wire;

impl Wire {
    fn put(item: &impl Serialize, mut buffer: impl BufMut) -> io::Result<()> {
        let bytes = codec::encode(item);
        if buffer.remaining_mut() < bytes.len() + 2 {
            return Err(io::ErrorKind::WriteZero.into());
        }
        buffer.put_u16(bytes.len() as u16);
        buffer.put_slice(&bytes);
        Ok(())
    }

    fn take<T: DeserializeOwned>(mut buffer: impl Buf) -> io::Result<T> {
        let mut bytes = vec![0; buffer.try_get_u16()?.into()];
        buffer.try_copy_to_slice(&mut bytes)?;
        codec::decode(&bytes).map_err(io::Error::other)
    }
}

impl foca::Codec<SwimIdentity> for Wire {
    type Error = io::Error;

    fn encode_header(
        &mut self,
        header: &Header<SwimIdentity>,
        buffer: impl BufMut,
    ) -> io::Result<()> {
        Self::put(header, buffer)
    }

    fn decode_header(&mut self, buffer: impl Buf) -> io::Result<Header<SwimIdentity>> {
        Self::take(buffer)
    }

    fn encode_member(
        &mut self,
        member: &Member<SwimIdentity>,
        buffer: impl BufMut,
    ) -> io::Result<()> {
        Self::put(member, buffer)
    }

    fn decode_member(&mut self, buffer: impl Buf) -> io::Result<Member<SwimIdentity>> {
        Self::take(buffer)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rollcall_proto::Seed;

    use super::*;

    #[test]
    fn damaged_gossip_is_survived() {
        let (rng, mut now) = (&mut Seed(1).rng(), Instant::now());
        let mut fleet = [0, 1, 2, 3].map(|id| {
            let (name, addr) = ("a".parse().unwrap(), ([127, 0, 0, 1], 1).into());
            Swim::new(
                Identity { name, id: AgentId(id), addr, life: 0 },
                Timing::LAN,
                Duration::ZERO,
                SmallRng::seed_from_u64(id),
                now,
            )
        });
        let mut delivered = 0;
        for round in 0..4000 {
            now += Duration::from_millis(20);
            let host = fleet[rng.random_range(0..4)].me().clone();
            fleet[round % 4].announce(host);
            let mut mail = Vec::new();
            fleet[round % 4].advance(now, |to, message| mail.push((to.id.0, message.to_vec())));
            for (to, mut message) in mail {
                let at = rng.random_range(0..message.len());
                match rng.random_range(0..4) {
                    0 => message[at] = rng.random(),
                    1 => message.truncate(at),
                    _ => {}
                }
                fleet[to as usize % 4].hear(&message);
                delivered += 1;
            }
        }
        assert!(delivered > 4000 && fleet.iter().any(|swim| swim.members().count() > 0));
    }
}
