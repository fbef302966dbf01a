//! What this agent holds for true of each member, dead or alive, and the news that it has to spread.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, VecDeque},
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_net::message::{AgentId, Gossip, Identity, Liveness, Record};

use super::timeouts::rounds;

/// Every member must fit into one message.
pub const MEMBERS_LIMIT: usize = Gossip::NEWS_LIMIT;

/// So many of the dead are remembered for good, and more only while gossip may still name them.
const DEAD_LIMIT: usize = 256;

/// A piece of news is sent so many times for each round that it needs to get to all.
const SENDS_PER_ROUND: f64 = 5.0;

/// How a member went. On the wire, this is the incarnation in the record of its death.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u16)]
pub enum Departure {
    /// It fell silent, and may be alive across a partition.
    Silence = 0,
    /// A new run of it has its address.
    Restart = u16::MAX - 1,
    Goodbye = u16::MAX,
}

impl Departure {
    /// None for a member that is not gone.
    pub fn of(record: &Record) -> Option<Self> {
        let certain = [Self::Restart, Self::Goodbye];
        let how = certain.into_iter().find(|&how| how as u16 == record.incarnation);
        (record.liveness == Liveness::Dead).then_some(how.unwrap_or(Self::Silence))
    }

    pub fn is_certain(self) -> bool {
        self != Self::Silence
    }

    pub fn record(self, member: Identity) -> Record {
        Record { member, incarnation: self as u16, liveness: Liveness::Dead }
    }
}

pub struct Table {
    pub me: Identity,
    records: BTreeMap<AgentId, Record>,
    /// How many of the records are of the living. A suspect counts as living.
    living: usize,
    /// In the order of their deaths, each with its time.
    dead: VecDeque<(AgentId, Instant)>,
    /// The latest of each member, and how many more times to send it.
    news: BTreeMap<AgentId, (Record, u8)>,
    /// Whether a living member has come, gone or changed its identity. The reader resets it.
    pub has_changed: bool,
}

impl Table {
    pub fn new(me: Identity) -> Self {
        Self {
            me,
            records: BTreeMap::new(),
            living: 0,
            dead: VecDeque::new(),
            news: BTreeMap::new(),
            has_changed: false,
        }
    }

    /// The size of the fleet, this agent included.
    pub fn n(&self) -> usize {
        self.living + 1
    }

    pub fn get(&self, id: AgentId) -> Option<&Record> {
        self.records.get(&id)
    }

    /// The records of the dead too.
    pub fn records(&self) -> impl ExactSizeIterator<Item = &Record> {
        self.records.values()
    }

    pub fn living(&self) -> impl Iterator<Item = &Record> {
        self.records().filter(|record| is_living(record))
    }

    /// Whether `member` lives, and is known by just this identity.
    pub fn has_living(&self, member: &Identity) -> bool {
        self.get(member.id).is_some_and(|record| is_living(record) && record.member == *member)
    }

    /// Takes `said` if it prevails over what is known of that member, and then spreads it.
    pub fn update(&mut self, said: Record, now: Instant) {
        let id = said.member.id;
        if id != self.me.id && self.get(id).is_none_or(|known| prevails(&said, known)) {
            self.file(said.clone(), now);
            self.spread(said);
        }
    }

    /// Takes an identity at `addr` that prevails over all of ours up to that `life`.
    pub fn renew(&mut self, addr: SocketAddr, life: u32) {
        self.spread(Departure::Silence.record(self.me.clone()));
        self.me.addr = addr;
        self.me.life = life.max(self.me.life).saturating_add(1);
    }

    /// Forgets a member as if we had never heard of it. Nobody is told.
    pub fn erase(&mut self, id: AgentId) {
        if self.records.remove(&id).as_ref().is_some_and(is_living) {
            self.living -= 1;
            self.has_changed = true;
        }
    }

    /// Knows only these `records` from now on, and has no news to spread.
    pub fn start_over(&mut self, records: Vec<Record>, now: Instant) {
        *self = Self::new(self.me.clone());
        for record in records {
            self.file(record, now);
        }
    }

    /// Past the limit, forgets those who have been dead for so long that gossip no longer names them.
    pub fn forget_the_dead(&mut self, dead_for: Duration, now: Instant) {
        while self.dead.len() > DEAD_LIMIT
            && let Some(&(id, _)) = self.dead.front().filter(|(_, at)| now - *at >= dead_for)
        {
            self.dead.pop_front();
            if self.get(id).is_some_and(|record| !is_living(record)) {
                self.erase(id);
            }
        }
    }

    pub fn has_news(&self) -> bool {
        !self.news.is_empty() && self.living > 0
    }

    /// The news for one message. If it does not all fit, that which has been sent least goes.
    pub fn take_news(&mut self) -> Vec<Record> {
        let mut news = Vec::from_iter(self.news.values_mut());
        news.sort_by_key(|(_, sends_left)| Reverse(*sends_left));
        let mut taken = Vec::new();
        for (record, sends_left) in news.into_iter().take(Gossip::NEWS_LIMIT) {
            *sends_left -= 1;
            taken.push(record.clone());
        }
        self.news.retain(|_, (_, sends_left)| *sends_left > 0);
        taken
    }

    fn spread(&mut self, record: Record) {
        let sends = (SENDS_PER_ROUND * rounds(self.n())) as u8;
        self.news.insert(record.member.id, (record, sends));
    }

    fn file(&mut self, record: Record, now: Instant) {
        let id = record.member.id;
        let before = self.get(id).filter(|known| is_living(known)).map(|known| &known.member);
        let after = is_living(&record).then_some(&record.member);
        let living = self.living + usize::from(after.is_some()) - usize::from(before.is_some());
        self.has_changed |= before != after;
        self.living = living;
        if after.is_none() {
            self.dead.retain(|&(earlier, _)| earlier != id);
            self.dead.push_back((id, now));
        }
        self.records.insert(id, record);
    }
}

fn is_living(record: &Record) -> bool {
    record.liveness != Liveness::Dead
}

/// SWIM's order of precedence. A death is final for one life, and only a later life outdoes it.
fn prevails(said: &Record, known: &Record) -> bool {
    if said.member != known.member {
        return said.member.life >= known.member.life;
    }
    match (said.liveness, known.liveness) {
        (_, Liveness::Dead) => false,
        (Liveness::Dead, _) => true,
        (Liveness::Suspect, Liveness::Alive) => said.incarnation >= known.incarnation,
        _ => said.incarnation > known.incarnation,
    }
}
