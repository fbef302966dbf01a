//! The agents whose beacons are heard, and which few of them to dial.
//!
//! News spreads over a few links as well as over all, and a handshake costs some kilobytes. So an
//! agent dials only its *favourites*: the first few in an order that is random, and its own. That
//! ties a crowd together, and when two crowds mix, half of all favourites change sides.
//!
//! Two crowds may also touch at a single pair, of which neither favours the other. So an agent also
//! dials a *stranger*: one that it keeps hearing, but of which its links bring no news.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::SocketAddr,
    time::{Duration, Instant},
};

use rand::{RngExt, rngs::SmallRng};
use rollcall_net::{LinkError, Throttle, message::AgentId};
use rollcall_pace::Reserve;
use rollcall_proto::Seed;

use crate::core::{event::DialResult, links::Links, timers::Due};

const FAVOURITES: usize = 3;

/// Links that the agent has dialled are kept up to this number, beside those to its favourites.
const SPARE_LINKS: usize = 4;

const SENDERS_LIMIT: usize = 1024;
const ADDRESSES_LIMIT: usize = 8;

/// A sender is remembered for so many intervals between beacons after its last.
const REMEMBERED_INTERVALS: u32 = 12;

/// A handshake takes the channel for about so many usual round trips. If each agent of a crowd
/// leaves time for one of every other, their handshakes do not pile up.
const HANDSHAKE_ROUND_TRIPS: u32 = 4;

/// Until a link has been measured, a larger crowd than this is taken to have a wider channel.
const NARROW_CROWD: u32 = 16;

const PAUSE_AFTER_REFUSAL: Duration = Duration::from_secs(60);

/// The id of a mobile agent begins with a hash of its name. So its beacon tells which member it is,
/// which otherwise only a handshake would.
pub fn id_for(name: &str, random: AgentId) -> AgentId {
    AgentId(u64::from(mark_of(name)) << 32 | random.0 >> 32)
}

fn mark_of(name: &str) -> u32 {
    Seed(0).derive(name).0 as u32
}

fn mark_in(id: AgentId) -> u32 {
    (id.0 >> 32) as u32
}

pub struct Crowd {
    senders: BTreeMap<AgentId, Sender>,
    /// The time between beacons, as of the last turn.
    interval: Duration,
    /// The next dial is timed from this: the last one, or the moment that another became needed.
    paced_from: Option<Instant>,
    /// By what factor the pause before it differs from the mean.
    luck: f64,
    /// Dials in a row that have had no answer. They may be stuck in a queue that all share.
    silences: u32,
    /// The last sender that was dialled, until that is over.
    dialling: Option<AgentId>,
    pub is_being_dialled: bool,
    looked_for_strangers_at: Instant,
    /// An arrival is to dial this agent, and may not have heard of it. The reader resets this.
    pub owes_beacon: bool,
    refusals: Throttle,
    rng: SmallRng,
}

struct Sender {
    /// Its place in this agent's order.
    order: u64,
    /// Where its beacons come from, and when the last came from each.
    addrs: Vec<(SocketAddr, Instant)>,
    /// When it came into range, and when it was last heard.
    since: Instant,
    heard_at: Instant,
    /// When we first wished for a link to it. None while we do not, or have one.
    wanted_since: Option<Instant>,
    /// When our last round of dials to it began, unless it has had a link since that.
    dialled_at: Option<Instant>,
    has_failed: bool,
    /// At how many looks in a row it has been a stranger, and when it was last chosen as one.
    strange_looks: u32,
    stranger_at: Option<Instant>,
    /// It is not dialled before this.
    paused_until: Instant,
}

impl Crowd {
    pub fn new(interval: Duration, mut rng: SmallRng, now: Instant) -> Self {
        Self {
            senders: BTreeMap::new(),
            interval,
            paced_from: None,
            luck: rng.random_range(0.0..2.0),
            silences: 0,
            dialling: None,
            is_being_dialled: false,
            looked_for_strangers_at: now,
            owes_beacon: false,
            refusals: Throttle::default(),
            rng,
        }
    }

    pub fn count(&self) -> usize {
        self.senders.len()
    }

    /// How many share the channel: the senders that are heard now, and this agent.
    pub fn size(&self, now: Instant) -> usize {
        1 + self.senders.values().filter(|sender| sender.is_near(self.interval, now)).count()
    }

    /// The senders that are heard now, and have not failed to answer, each with its address.
    pub fn in_range(&self, now: Instant) -> impl Iterator<Item = (AgentId, SocketAddr)> {
        let near = self
            .senders
            .iter()
            .filter(move |(_, it)| it.is_near(self.interval, now) && !it.has_failed);
        near.filter_map(|(&id, sender)| Some((id, sender.addrs.first()?.0)))
    }

    /// The sender in range that has this name.
    pub fn named(&self, name: &str, now: Instant) -> Option<AgentId> {
        let mark = mark_of(name);
        self.in_range(now).map(|(id, _)| id).find(|&id| mark_in(id) == mark)
    }

    pub fn forget_senders(&mut self, links: &mut Links) {
        for id in std::mem::take(&mut self.senders).into_keys() {
            forget_dials(id, links);
        }
    }

    /// Says whether the sender has just come into range.
    pub fn hear(&mut self, id: AgentId, addr: SocketAddr, links: &mut Links, now: Instant) -> bool {
        if self.senders.len() >= SENDERS_LIMIT && !self.senders.contains_key(&id) {
            return false;
        }
        let order = Seed(links.me.0).nth(id.0).0;
        let sender = self.senders.entry(id).or_insert_with(|| Sender::new(order, now));
        let (silence, gap) = (now - sender.heard_at, longest_gap(self.interval));
        let is_arrival = sender.addrs.is_empty() || silence > gap;
        // A lost beacon must not undo the back-off. An absence as long as the back-off may.
        if is_arrival
            && sender
                .dialled_at
                .is_none_or(|at| sender.heard_at - at.min(sender.heard_at) < silence)
        {
            (sender.dialled_at, sender.has_failed, sender.wanted_since) = (None, false, None);
            self.dialling.take_if(|dialled| *dialled == id);
            forget_dials(id, links);
        }
        if silence > 2 * gap {
            sender.since = now;
        }
        sender.heard_at = now;
        sender.addrs.retain(|&(_, at)| now - at <= 2 * gap);
        match sender.addrs.iter().position(|&(known, _)| known == addr) {
            Some(at) => sender.addrs[at].1 = now,
            None if sender.addrs.len() < ADDRESSES_LIMIT => sender.addrs.push((addr, now)),
            None => {}
        }
        is_arrival
    }

    pub fn end_dial(&mut self, id: AgentId, addr: SocketAddr, outcome: &DialResult, now: Instant) {
        self.dialling.take_if(|dialled| *dialled == id);
        let Some(sender) = self.senders.get_mut(&id) else { return };
        match outcome {
            Ok(_) => self.silences = 0,
            Err(LinkError::Finished) => {}
            Err(error @ (LinkError::Refused(_) | LinkError::Version(_))) => {
                (sender.has_failed, sender.paused_until) = (true, now + PAUSE_AFTER_REFUSAL);
                if let Some(suppressed) = self.refusals.admit(now) {
                    tracing::warn!(%addr, suppressed, "cannot meet an agent in range: {error}");
                }
            }
            Err(_) => {
                self.silences += u32::from(!sender.has_failed);
                sender.has_failed = true;
            }
        }
    }

    /// Looks for a stranger, if that is due. News of a member should take no longer than `spread`,
    /// and `recent` gives the names of those that have been heard of within it.
    pub fn look_for_strangers<'a, Names: Iterator<Item = &'a str>>(
        &mut self,
        spread: Duration,
        recent: impl FnOnce(Duration) -> Names,
        links: &Links,
        now: Instant,
    ) {
        if now - self.looked_for_strangers_at < spread {
            return;
        }
        self.looked_for_strangers_at = now;
        let known = BTreeSet::from_iter(recent(spread).map(mark_of));
        let (size, interval) = (self.size(now) as u32, self.interval);
        for (&id, sender) in &mut self.senders {
            let is_strange = sender.is_near(interval, now)
                && now - sender.since >= spread
                && links.to(id).is_none()
                && !known.contains(&mark_in(id));
            sender.strange_looks =
                if is_strange { sender.strange_looks.saturating_add(1) } else { 0 };
        }
        // They take turns, so that one which cannot hear us holds up no other.
        let strangers = self.senders.values_mut().filter(|sender| sender.strange_looks > 0);
        let Some(stranger) = strangers.min_by_key(|it| (it.stranger_at, it.order)) else { return };
        // The whole crowd may hear it, and one dial is enough. So the chance begins small.
        if self.rng.random_range(0..size) < 2_u32.saturating_pow(stranger.strange_looks) {
            stranger.stranger_at = Some(now);
        }
    }

    /// Dials the next sender if that is due, and returns when more will be.
    pub fn advance(&mut self, interval: Duration, links: &mut Links, now: Instant) -> Due {
        self.interval = interval;
        self.senders.retain(|&id, sender| {
            if links.to(id).is_some() {
                (sender.dialled_at, sender.has_failed, sender.wanted_since) = (None, false, None);
                // If the link ends at once, the next dial must not follow at once.
                sender.paused_until = now + links.timing.patience / 2;
                return true;
            }
            let is_remembered = now - sender.heard_at <= REMEMBERED_INTERVALS * interval
                || links.next_round(id).is_some_and(|at| now < at);
            if !is_remembered {
                links.forget(id);
            }
            is_remembered
        });
        let wanted = self.wanted(links, now);
        let mut turns = Vec::new();
        for id in wanted.into_iter().filter(|&id| links.to(id).is_none()) {
            turns.extend(self.turn_of(id, links, now).map(|at| (at, id)));
        }
        let Some(&(first_turn, _)) = turns.iter().min() else {
            self.paced_from = None;
            return None;
        };
        let paced_from = *self.paced_from.get_or_insert(now);
        let mut due = first_turn.max(paced_from + self.mean_pause(links, now).mul_f64(self.luck));
        // One handshake at a time. The wait for it has a bound, since it may never end.
        if self.is_being_dialled || self.dialling.is_some_and(|id| links.to(id).is_none()) {
            due = due.max(paced_from + links.usual_timing().dial_timeout());
        }
        if now < due || links.budget.reserve == Reserve::Spent {
            return Some(due).filter(|&due| due > now);
        }
        let &(_, id) = turns.iter().find(|&&(at, _)| at <= now)?;
        let sender = self.senders.get_mut(&id)?;
        links.connect_at(id, &Vec::from_iter(sender.addrs.iter().map(|&(addr, _)| addr)), now);
        sender.dialled_at = sender.dialled_at.or(Some(now));
        // One that has failed before is no reason for others to wait.
        self.dialling = (!sender.has_failed).then_some(id);
        (self.paced_from, self.luck) = (Some(now), self.rng.random_range(0.0..2.0));
        Some(now + self.mean_pause(links, now).mul_f64(self.luck).max(Duration::from_millis(1)))
    }

    /// The links that this agent has dialled and can do without, since it has too many.
    pub fn surplus(&self, links: &Links, now: Instant) -> Vec<AgentId> {
        let mut dialled =
            Vec::from_iter(self.senders.iter().filter(|&(&id, _)| links.has_dialled(id)));
        if dialled.len() <= SPARE_LINKS {
            return Vec::new();
        }
        let wanted = self.wanted(links, now);
        dialled.retain(|(id, _)| !wanted.contains(id));
        // A link to a former stranger may be the only one between two crowds.
        dialled.sort_by_key(|(_, it)| (std::cmp::Reverse(it.stranger_at), it.order));
        dialled.into_iter().skip(SPARE_LINKS).map(|(&id, _)| id).collect()
    }

    /// The favourites and the latest stranger. One that has failed is tried again when its back-off
    /// is over, but another takes its place meanwhile.
    fn wanted(&self, links: &Links, now: Instant) -> Vec<AgentId> {
        let is_there = |&(&id, it): &(&AgentId, &Sender)| {
            it.is_near(self.interval, now) || links.to(id).is_some()
        };
        let mut senders = Vec::from_iter(self.senders.iter().filter(is_there));
        senders.sort_unstable_by_key(|(_, sender)| sender.order);
        let mut favourites = 0;
        senders.retain(|(_, sender)| {
            let is_favourite = favourites < FAVOURITES;
            favourites += usize::from(!sender.has_failed);
            is_favourite || sender.stranger_at == Some(self.looked_for_strangers_at)
        });
        senders.into_iter().map(|(&id, _)| id).collect()
    }

    /// When `id` may be dialled. In a small crowd the two most likely want each other, and would
    /// shake hands twice. So the greater id first sends a beacon, and leaves the other time to dial.
    fn turn_of(&mut self, id: AgentId, links: &Links, now: Instant) -> Due {
        let gives_way = links.me > id && self.size(now) <= 2 * FAVOURITES;
        let grace = match gives_way {
            true => links.patience_with(id) + 2 * self.mean_pause(links, now),
            false => Duration::ZERO,
        };
        let gap = longest_gap(self.interval);
        let sender = self.senders.get_mut(&id).filter(|it| now - it.heard_at <= gap)?;
        self.owes_beacon |= gives_way && sender.wanted_since.is_none();
        let wanted_since = *sender.wanted_since.get_or_insert(now);
        let next_round = links.next_round(id).unwrap_or(now);
        Some((wanted_since + grace).max(sender.paused_until).max(next_round))
    }

    fn mean_pause(&self, links: &Links, now: Instant) -> Duration {
        // Of two agents only one dials, and it has nobody to wait for.
        let others = self.size(now).saturating_sub(2) as u32;
        let round_trips = match links.usual_path().round_trip {
            Duration::ZERO => links.timing.guessed_round_trip() * others.min(NARROW_CROWD),
            measured => measured * others,
        };
        HANDSHAKE_ROUND_TRIPS * round_trips * (1 << self.silences.min(3))
    }
}

impl Sender {
    fn new(order: u64, now: Instant) -> Self {
        Self {
            order,
            addrs: Vec::new(),
            since: now,
            heard_at: now,
            wanted_since: None,
            dialled_at: None,
            has_failed: false,
            strange_looks: 0,
            stranger_at: None,
            paused_until: now,
        }
    }

    /// One of its beacons may be lost.
    fn is_near(&self, interval: Duration, now: Instant) -> bool {
        now - self.heard_at <= 2 * longest_gap(interval)
    }
}

/// A longer silence of a sender means that one of its beacons was missed.
fn longest_gap(interval: Duration) -> Duration {
    interval.mul_f64(1.4)
}

fn forget_dials(id: AgentId, links: &mut Links) {
    if links.to(id).is_none() {
        links.forget(id);
    }
}
