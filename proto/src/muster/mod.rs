//! Muster: recovers wherever news can travel. It is rollcall's own; `docs/muster.md` has its rules,
//! and says what is checked of it and what is only argued.
//!
//! It is `census` with three changes. Ages are times, so that they mean the same to a busy agent
//! and a lonely one. An agent claims its rank, and keeps it while others come and go. And n need
//! not be known.

#[cfg(test)]
mod check;
mod corruption;
mod deal;
mod entry;
mod hand_over;
mod lead;
mod meeting;
mod state;

use rand::Rng;

use self::entry::Report;
pub use self::state::State;
use crate::{
    Coin, Constant, FleetSize, Output, Owner, Parting, Phase, Protocol, SpecError, Tuning,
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

impl Muster {
    fn knows_n(&self) -> bool {
        self.most_names.is_none()
    }

    /// See [`Claim::among`](entry::Claim::among).
    fn among(&self, state: &State) -> u16 {
        if self.knows_n() { 0 } else { state.size() as u16 }
    }

    /// The most live names that an agent holds, its own included.
    fn capacity(&self) -> usize {
        self.most_names.map_or(self.n.count(), |most| most as usize)
    }

    fn is_a_rank(&self, rank: u16) -> bool {
        (1..=self.capacity()).contains(&rank.into())
    }

    fn may_deal(&self, state: &State) -> bool {
        !self.knows_n() || state.size() == self.n.count()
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
        let never_forgets = !muster.knows_n() && muster.forget_after_ms.is_none();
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
        if state.own.as_ref().and_then(|own| own.claim).is_some_and(|claim| claim.turn > 0) {
            let elapsed_ms = elapsed_ms.try_into().unwrap_or(u32::MAX);
            state.claimed_ms = state.claimed_ms.saturating_add(elapsed_ms);
        }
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
        let has_label = |report: &Report| report.is_live() && report.owner.label == label;
        let is_shared = state.live_others().filter(|report| has_label(report)).count() > 1;
        for entry in state.others.entries_mut().iter_mut().filter(|entry| has_label(entry)) {
            match how {
                Parting::Goodbye { id } if is_shared && entry.name.bits() != id => {}
                Parting::Goodbye { .. } => entry.edit(Report::bid_farewell),
                // Agents that do without n learn of a follower's death by its silence alone.
                _ if !self.knows_n() && !entry.leads() => {}
                // A namesake that lives undoes this with its next version.
                Parting::LeaderGone | Parting::MemberGone => entry.edit(|it| it.gone = true),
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
        state.leaderless = state.leaderless.min(self.longest_wait());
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
