//! Muster: recovers wherever news can travel. It is rollcall's own, and simulated, not proved.
//!
//! It is `census` with three changes. Ages are times, so that they mean the same to a busy agent
//! and a lonely one. An agent claims its rank, and keeps it while others come and go. And n need
//! not be known. The steps are numbered as in `docs/protocols.md`.

mod corruption;
mod deal;
mod entry;
mod hand_over;

use rand::Rng;
use serde::{Deserialize, Serialize};

use self::{
    deal::Hand,
    entry::{Claim, Entry, Report},
};
use crate::{
    Coin, Constant, FleetSize, Output, Owner, Parting, Phase, Protocol, RosterEntry, SpecError,
    Tuning,
    roster::{Name, Roster},
};

#[derive(Clone, Debug)]
pub struct Muster {
    /// If `most_names` is set, agents do not know n, so only the faults and the hold may use it.
    n: FleetSize,
    /// W: an agent claims rank 1 only after so many meetings in a row without word of a leader.
    lead_wait: u32,
    /// F: an entry that is older than this is dropped.
    forget_after_ms: Option<u32>,
    /// M: agents are not told n, and hold at most so many names.
    most_names: Option<u32>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct State {
    owner: Owner,
    /// The agent's own entry, or None until it has taken a name. The entry is not gone, has age 0,
    /// and claims no rank above [`Muster::capacity`].
    own: Option<Entry>,
    /// Never the agent's own name.
    others: Roster<Report>,
    /// The time since the agent took its name.
    named_ms: u64,
    /// The greatest turn of any claim that the agent has heard of.
    latest_turn: u32,
    /// For how many meetings in a row the agent has known of no other that claims rank 1; at most
    /// W.
    leaderless: u32,
}

impl State {
    /// The agent itself, and then the others that it takes to be alive.
    pub fn members(&self) -> Vec<RosterEntry> {
        let own = self.own.as_ref().map(|own| own.member()).unwrap_or_default();
        let mut own = RosterEntry { is_self: true, ..own };
        self.owner.describe(&mut own);
        std::iter::once(own).chain(self.live_others().map(Report::member)).collect()
    }

    fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.own.iter().chain(self.others.entries())
    }

    fn live_others(&self) -> impl Iterator<Item = &Report> {
        self.others.entries().iter().map(|entry| &**entry).filter(|report| report.is_live())
    }

    /// Whether `partner` shows that somebody else issues versions under `own`'s name.
    fn is_contested(own: &Report, partner: &Self) -> bool {
        let is_namesake = |theirs: &Entry| theirs.name == own.name && theirs.version >= own.version;
        partner.others.get(own.name).is_some_and(|known| known.version > own.version)
            || partner.own.as_ref().is_some_and(is_namesake)
    }

    /// Whether this meeting shows that `report`'s owner is alive: it is the `partner` itself, or
    /// its version has risen.
    fn has_news_of(&self, report: &Report, partner: &Self) -> bool {
        partner.own.as_ref().is_some_and(|theirs| theirs.name == report.name)
            || self.others.get(report.name).is_some_and(|known| known.version < report.version)
    }

    /// Marks the agent's earlier names as gone, and returns the claim of one of them.
    ///
    /// An earlier name has the agent's label, and has been silent for at least half the time since
    /// the agent took its present name. If it belongs to another agent with the same label, that
    /// agent's next version undoes the mark.
    fn retire_earlier_names(&mut self) -> Option<Claim> {
        let label = &self.owner.label;
        let mut claim = None;
        for entry in self.others.entries_mut().iter_mut().filter(|entry| entry.is_live()) {
            if entry.age_ms >= self.named_ms / 2 && entry.owner.label == *label && !label.is_empty()
            {
                claim = entry.claim.or(claim);
                entry.edit(|report| report.gone = true);
            }
        }
        claim
    }

    fn new_claim(&mut self, rank: u16) -> Claim {
        self.latest_turn = self.latest_turn.saturating_add(1);
        Claim { rank, among: 0, turn: self.latest_turn }
    }

    /// What is dealt to `own` among the live names.
    fn hand<'a>(&'a self, own: &'a Report) -> Hand<'a> {
        let mut agents = Vec::with_capacity(self.others.entries().len() + 1);
        agents.extend(self.live_others());
        let me = agents.partition_point(|other| other.name < own.name);
        agents.insert(me, own);
        deal::deal(&agents, me)
    }
}

impl Muster {
    /// What `me` becomes. Only the partner's old state counts, so a torn meeting does no harm.
    fn after_meeting(&self, me: &State, partner: &State, rng: &mut impl Rng) -> State {
        // Step 1: keep the name, or take a new one.
        let kept = me.own.as_deref();
        let kept = kept.filter(|own| own.version < u64::MAX && !State::is_contested(own, partner));
        let mut own = kept.cloned().unwrap_or_else(|| {
            let names = me.entries().chain(partner.entries()).map(|entry| entry.name);
            Report::first(Name::after(names, rng), me.owner.clone())
        });
        // Step 2: merge the rosters.
        let others = me.others.merged(&partner.others, partner.own.as_ref(), own.name);
        let claims = others.entries().iter().filter_map(|entry| entry.claim).chain(own.claim);
        let latest_turn =
            claims.map(|claim| claim.turn).fold(me.latest_turn.max(partner.latest_turn), u32::max);
        let named_ms = if kept.is_some() { me.named_ms } else { 0 };
        let owner = me.owner.clone();
        let mut next = State { owner, own: None, others, named_ms, latest_turn, leaderless: 0 };
        // An agent that has been away for long has forgotten most of its fleet. Its claim then
        // counts as one from that smaller fleet, and loses to those of the agents that stayed.
        let known = me.live_others().filter(|report| self.is_remembered(report)).count() + 1;
        if let Some(claim) = &mut own.claim {
            claim.among = usize::from(claim.among).min(known) as u16;
        }
        // Step 3: after a restart, take back the earlier name's rank, unless that was rank 1.
        if let Some(old) = next.retire_earlier_names()
            && own.claim.is_none_or(|claim| claim.among < old.among && claim.rank != old.rank)
        {
            own.claim =
                (old.rank != 1 && self.is_a_rank(old.rank)).then(|| next.new_claim(old.rank));
        }
        // Step 4: drop the entries that are too old, or too many.
        next.others.retain(|report| self.is_remembered(report));
        self.make_room(&mut next.others);
        // Step 5: deal the ranks, and claim the one that is dealt to this agent.
        if !next.live_others().any(Report::leads) {
            next.leaderless = (me.leaderless + 1).min(self.lead_wait);
        }
        if self.may_deal(&next) {
            let Hand { rank, leader } = next.hand(&own);
            // A leader with followers gives way only to a rival that is shown to be alive. A false
            // name never raises its version, and so cannot unseat it.
            let leads_others = own.claim.is_some_and(|claim| claim.rank == 1 && claim.among != 1);
            if rank == 1 || !leads_others || me.has_news_of(leader, partner) {
                own.claim = self.claim(rank, own.claim, &mut next);
            }
        }
        // Step 6: issue a new version.
        own.raise_version(rng);
        State { own: Some(Entry::seal(own).with_age(0)), ..next }
    }

    /// What an agent claims when it is dealt `rank`.
    fn claim(&self, rank: u16, old: Option<Claim>, state: &mut State) -> Option<Claim> {
        // A new claim to rank 1 waits for W meetings, since there may be a live leader whose name a
        // false one has crowded out of the roster.
        let must_wait = rank == 1 && state.leaderless < self.lead_wait && self.capacity() > 1;
        let claim = match old {
            Some(old) if old.rank == rank => old,
            _ if must_wait => return None,
            _ => state.new_claim(rank),
        };
        Some(Claim { among: self.among(state), ..claim })
    }

    /// See [`Claim::among`].
    fn among(&self, state: &State) -> u16 {
        if self.most_names.is_some() { state.live_others().count() as u16 + 1 } else { 0 }
    }

    fn is_remembered(&self, report: &Report) -> bool {
        self.forget_after_ms.is_none_or(|ms| report.age_ms <= ms.into())
    }

    /// The most live names that an agent holds, its own included.
    fn capacity(&self) -> usize {
        self.most_names.map_or(self.n.count(), |most| most as usize)
    }

    fn is_a_rank(&self, rank: u16) -> bool {
        (1..=self.capacity()).contains(&rank.into())
    }

    fn may_deal(&self, state: &State) -> bool {
        self.most_names.is_some() || state.live_others().count() + 1 == self.n.count()
    }

    /// Keeps the youngest live entries that fit, and as many gone ones. A gone entry stops an old
    /// copy of itself from coming back as live. So it is dropped only once the roster is full of
    /// younger live entries, which would crowd that copy out anyway.
    fn make_room(&self, others: &mut Roster<Report>) {
        let room = self.capacity() - 1;
        if others.entries().len() > room {
            others.keep_youngest(room, Report::is_live);
            others.keep_youngest(room, |report| report.gone);
            let live = others.entries().iter().filter(|entry| entry.is_live());
            if live.clone().count() == room {
                let oldest = live.map(|entry| entry.age_ms).max();
                others.retain(|report| Some(report.age_ms) <= oldest);
            }
        }
    }
}

impl Protocol for Muster {
    type State = State;

    const KEEPS_TIME: bool = true;

    fn new(tuning: &mut Tuning) -> Result<Self, SpecError> {
        let n = tuning.n;
        let most = u16::MAX.into();
        let muster = Self {
            n,
            lead_wait: tuning.constant(Constant::LeadWait, 7, 1..=most)?,
            forget_after_ms: tuning.optional(Constant::ForgetAfter, 1..=u32::MAX)?,
            most_names: tuning.optional(Constant::MostNames, n.get().into()..=most)?,
        };
        let never_forgets = muster.most_names.is_some() && muster.forget_after_ms.is_none();
        if never_forgets { Err(SpecError::NeverForgets) } else { Ok(muster) }
    }

    fn n(&self) -> FleetSize {
        self.n
    }

    /// Time for false names to go, for the claims that follow to spread, and for a leader's wait.
    fn hold(&self) -> u64 {
        self.n.meetings_in(f64::from(self.lead_wait) + 4.0 * self.n.ln())
    }

    fn meet(&self, a: &mut State, b: &mut State, coin: Coin) {
        let flips = &mut coin.flips();
        (*a, *b) = (self.after_meeting(a, b, flips), self.after_meeting(b, a, flips));
    }

    fn pass_time(&self, state: &mut State, elapsed_ms: u64) {
        state.named_ms = state.named_ms.saturating_add(elapsed_ms);
        // The own entry ages too, which matters when this is a partner's state that was in transit.
        // In the agent's own state, `sign` sets that age back to 0.
        for entry in state.others.entries_mut().iter_mut().chain(&mut state.own) {
            entry.set_age(entry.age_ms.saturating_add(elapsed_ms));
        }
    }

    fn sign(&self, state: &mut State, owner: &Owner) {
        state.owner.clone_from(owner);
        let Some(own) = &mut state.own else { return };
        own.set_age(0);
        if own.owner != *owner {
            own.edit(|report| report.owner = owner.clone());
        }
    }

    /// An agent keeps its rank while it collects.
    fn output(&self, state: &State) -> Output {
        let rank = state.own.as_ref().and_then(|own| own.rank());
        let is_settled = rank.is_some() && self.may_deal(state);
        Output { rank, phase: if is_settled { Phase::Settled } else { Phase::Collecting } }
    }

    fn fresh(&self, _: &mut impl Rng) -> State {
        State::default()
    }

    fn is_blank(&self, state: &State) -> bool {
        state.entries().next().is_none()
    }

    fn part_with(&self, state: &mut State, label: &str, how: Parting) {
        let is_leaver = |entry: &Report| entry.is_live() && entry.owner.label == label;
        match how {
            Parting::LeaderDied => state.others.retain(|it| !(is_leaver(it) && it.leads())),
            Parting::Goodbye => {
                let namesakes = state.others.entries_mut().iter_mut().filter(|it| is_leaver(it));
                if let Some(entry) = namesakes.min_by_key(|it| it.age_ms) {
                    // With the greatest version, no late news from the leaver can undo the mark.
                    entry.edit(|report| {
                        report.gone = true;
                        report.version = u64::MAX;
                    });
                }
            }
        }
    }

    fn legalize(&self, state: &mut State) {
        if !state.owner.is_legal() {
            state.owner = Owner::default();
        }
        state.own.take_if(|own| !own.is_intact());
        state.others.legalize();
        if let Some(own) = &mut state.own {
            own.edit(|own| {
                own.claim = own.claim.filter(|claim| self.is_a_rank(claim.rank));
                own.gone = false;
                own.age_ms = 0;
            });
            state.others.remove(own.name);
        }
        self.make_room(&mut state.others);
        state.leaderless = state.leaderless.min(self.lead_wait);
    }

    fn arbitrary(&self, rng: &mut impl Rng) -> State {
        corruption::arbitrary(self, rng)
    }

    fn worst_case(&self, _seat: u16, rng: &mut impl Rng) -> State {
        corruption::one_of_a_crowd_of_clones(self.n, rng)
    }

    fn plant_ghosts(&self, state: &mut State, rng: &mut impl Rng) {
        state.others.plant(self.n, rng, |rng| corruption::any_ghost(self.n, rng));
        self.legalize(state);
    }

    fn forge_history(&self, state: &mut State, rng: &mut impl Rng) {
        state.others.forge(rng, corruption::forge_version);
    }
}
