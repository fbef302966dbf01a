//! Census: repairs in place, with no global reset. It is rollcall's own, and simulated, not proved.
//!
//! An agent's rank is its name's place among the n names that were heard from last. Newer names
//! come later, so a newcomer never displaces the leader. Stamps expose two holders of one name.
//! The steps are numbered as in `docs/protocols.md`.

mod corruption;
mod entry;
mod generations;

use rand::Rng;
use serde::{Deserialize, Serialize};

use self::entry::{Entry, Sighting, Stamp};
use crate::{
    Coin, Constant, FleetSize, Output, Parting, Phase, Protocol, Rank, SpecError, Tuning,
    roster::{Name, Roster},
};

#[derive(Clone, Debug)]
pub struct Census {
    n: FleetSize,
    /// P: an agent issues a new stamp once in so many meetings.
    period: u32,
    /// Q: an agent trusts its set of names once that has stayed the same for so many meetings.
    quiet: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct State {
    /// The agent's own entry, whose age is always 0. None until it has taken a name.
    own: Option<Entry>,
    /// At most n − 1, and never the agent's own name.
    others: Roster<Sighting>,
    /// Meetings since the last stamp; below P.
    tick: u32,
    /// Meetings since the set of names last changed; at most Q.
    calm: u32,
    /// 1..=n.
    rank: Option<u16>,
}

impl State {
    fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.own.iter().chain(self.others.entries())
    }

    /// Whether `partner` shows that somebody else issues stamps under `own`'s name.
    fn is_contested(own: Entry, partner: &Self) -> bool {
        let has_name = |other: &Entry| other.name.bits() == own.name.bits();
        partner.others.entries().iter().any(|known| has_name(known) && known.stamp > own.stamp)
            || partner.own.is_some_and(|theirs| has_name(&theirs) && theirs.stamp >= own.stamp)
    }
}

impl Census {
    /// What `me` becomes. Only the partner's old state counts, so a torn meeting does no harm.
    fn after_meeting(&self, me: &State, partner: &State, rng: &mut impl Rng) -> State {
        // Step 1: keep the name, or take a new one.
        let kept = me.own.filter(|&own| {
            own.is_intact() && !State::is_contested(own, partner) && !own.stamp.is_exhausted()
        });
        let mut own = kept.unwrap_or_else(|| {
            let names = me.entries().chain(partner.entries()).map(|entry| entry.name);
            Entry::new(Name::after(names, rng), Stamp::new(0, rng), 0)
        });
        // Step 2: issue a new stamp once in P meetings.
        let tick = (me.tick + 1) % self.period;
        if tick == 0 {
            own = Entry::new(own.name, own.stamp.next(rng), 0);
        }
        // Steps 3 and 4: merge the rosters, age every entry, and keep the n − 1 youngest.
        let mut others = me.others.merged(&partner.others, partner.own.as_ref(), own.name);
        for entry in others.entries_mut() {
            entry.set_age(entry.age.saturating_add(1));
        }
        self.drop_former_names(&mut others, own.name);
        others.keep_youngest(self.n.count() - 1, |_| true);
        // Step 5: take a rank once the set of names is complete and has settled.
        let is_unchanged = kept.is_some() && others.has_the_names_of(&me.others);
        let calm = if is_unchanged { (me.calm + 1).min(self.quiet) } else { 0 };
        let rank = if kept.is_some() { me.rank } else { None };
        let mut next = State { own: Some(own), others, tick, calm, rank };
        if self.is_complete(&next) {
            next.rank = Some(next.others.count_before(own.name) as u16 + 1);
            // Step 6: make room for later generations, if there is little left.
            next.own = Some(generations::lowered(own, &next.others, rng).unwrap_or(own));
        }
        next
    }

    fn is_complete(&self, state: &State) -> bool {
        let names = usize::from(state.own.is_some()) + state.others.entries().len();
        names == self.n.count() && state.calm >= self.quiet
    }
}

impl Protocol for Census {
    type State = State;

    fn new(tuning: &mut Tuning) -> Result<Self, SpecError> {
        let n = tuning.n;
        let quiet = (2.0 * n.ln()).ceil() as u32;
        let most = u16::MAX.into();
        Ok(Self {
            n,
            period: tuning.constant(Constant::StampPeriod, quiet + 2, 1..=most)?,
            quiet: tuning.constant(Constant::Quiet, quiet, 0..=most)?,
        })
    }

    fn n(&self) -> FleetSize {
        self.n
    }

    /// Time for a hidden namesake to issue a stamp, for that to spread, and for ranks to follow.
    fn hold(&self) -> u64 {
        self.n.meetings_in(f64::from(self.period + self.quiet) + 4.0 * self.n.ln())
    }

    fn meet(&self, a: &mut State, b: &mut State, coin: Coin) {
        let flips = &mut coin.flips();
        (*a, *b) = (self.after_meeting(a, b, flips), self.after_meeting(b, a, flips));
    }

    /// An agent keeps its rank while it collects.
    fn output(&self, state: &State) -> Output {
        let rank = state.rank.and_then(Rank::new);
        let is_settled = rank.is_some() && self.is_complete(state);
        Output { rank, phase: if is_settled { Phase::Settled } else { Phase::Collecting } }
    }

    fn fresh(&self, _: &mut impl Rng) -> State {
        State::default()
    }

    fn is_blank(&self, state: &State) -> bool {
        *state == State::default()
    }

    /// Names have no labels here, so only the leader's can be told: it is the first.
    fn part_with(&self, state: &mut State, _label: &str, how: Parting) {
        if how == Parting::LeaderGone
            && let Some(leader) = state.others.entries().first().map(|entry| entry.name)
            && state.own.is_some_and(|own| leader < own.name)
        {
            state.others.remove(leader);
            state.calm = 0;
        }
    }

    fn legalize(&self, state: &mut State) {
        state.own = state.own.filter(Entry::is_intact).map(|own| own.with_age(0));
        state.others.legalize();
        if let Some(own) = state.own {
            state.others.remove(own.name);
        }
        // When n shrinks, the name that goes may be a live one, so the rest is not yet trusted.
        let has_lost_names = state.others.keep_youngest(self.n.count() - 1, |_| true);
        state.calm = if has_lost_names { 0 } else { state.calm.min(self.quiet) };
        state.tick %= self.period;
        state.rank = state.rank.filter(|rank| (1..=self.n.get()).contains(rank));
    }

    fn arbitrary(&self, rng: &mut impl Rng) -> State {
        corruption::arbitrary(self, rng)
    }

    fn worst_case(&self, _seat: u16, rng: &mut impl Rng) -> State {
        corruption::one_of_a_crowd_of_clones(self, rng)
    }

    fn plant_ghosts(&self, state: &mut State, rng: &mut impl Rng) {
        state.others.plant(self.n, rng, corruption::ghost);
        self.legalize(state);
    }

    fn forge_history(&self, state: &mut State, rng: &mut impl Rng) {
        state.others.forge(rng, corruption::forge_stamp);
    }
}
