//! Sublinear-Time-SSR: Θ(H·n^(1/(H+1))) time, and Θ(log n) at H = log n.
//!
//! Agents pick random names and gather each other's in a roster; an agent's rank is its name's
//! place there. Too many names, or two agents with one name, reset the fleet. History trees let
//! a third agent notice two namesakes long before those meet each other.

mod corruption;
mod count;
mod harvest;
mod history;
mod name;
mod shared;
mod size;
#[cfg(test)]
mod tests;
mod tree;

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

pub use self::size::{check_for_agents, is_shared};
use self::{
    harvest::{Chance, Harvest, MEETINGS_PER_BIT},
    history::{Form, History},
    name::{Name, Roster},
    tree::Shape,
};
use crate::{
    Coin, Coins, Constant, FleetSize, Output, Phase, Protocol, Seed, SpecError, Tuning, codec,
    reset::{PropagateReset, Resettable, Timers},
    spec::SHARED_SIMULATED_LIMIT,
};

#[derive(Clone, Debug)]
pub struct Sublinear {
    n: FleetSize,
    /// B = ⌈3 log₂ n⌉.
    name_bits: u32,
    reset: PropagateReset,
    shape: Shape,
    form: Form,
    coins: Coins,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct State {
    /// At most B bits.
    name: Name,
    role: Role,
    /// Some only with synthetic coins. None is encoded as no bytes at all, so that this field does
    /// not change what `garbage` and `bit-flip` write for a given seed. [`Sublinear::read`] knows
    /// which encoding to expect.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    harvest: Option<Harvest>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Role {
    Collecting(Collection),
    Resetting(Timers),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Collection {
    /// 1..=n; none until the roster has first been full.
    rank: Option<u16>,
    /// At most n names.
    roster: Roster,
    /// Holds only names from the roster, and never the agent's own.
    tree: History,
}

impl Collection {
    fn starting_with(name: Name) -> Self {
        Self { rank: None, roster: Roster::from_iter([name]), tree: History::default() }
    }
}

impl Sublinear {
    /// In a reset, completes the name at once, as one of the later half. A name grows with each
    /// meeting and short ones come first, so a slow agent would otherwise get rank 1 every time.
    pub(crate) fn take_late_name(&self, state: &mut State, seed: Seed) {
        if matches!(state.role, Role::Resetting(_)) && state.name.len() < self.name_bits {
            let bits = seed.rng().random::<u64>() | 1 << self.name_bits.saturating_sub(1);
            state.name = Name::new(bits, self.name_bits);
        }
    }

    /// Two collecting agents meet. Returns false if they found an error.
    fn collect(
        &self,
        (name_a, a): (Name, &mut Collection),
        (name_b, b): (Name, &mut Collection),
        sync: u32,
    ) -> bool {
        // Correction 6: the union includes both agents' own names.
        a.roster.insert(name_a);
        b.roster.insert(name_b);
        a.roster.unite(&mut b.roster);
        let names = a.roster.names().len();
        let trees = [(name_a, &mut a.tree), (name_b, &mut b.tree)];
        if names > self.n.count()
            || name_a == name_b // Correction 5.
            || History::meet(trees, sync, (self.shape, self.form))
        {
            return false;
        }
        if names == self.n.count() {
            for (name, agent) in [(name_a, a), (name_b, b)] {
                agent.rank = agent.roster.position(name).map(|position| position as u16 + 1);
            }
        }
        true
    }

    /// A name is cleared while the reset propagates, and grows again while the agent is dormant.
    fn rename(&self, agent: &mut State, bit: Option<bool>) {
        let Role::Resetting(timers) = agent.role else { return };
        if timers.is_propagating() {
            agent.name = Name::EMPTY;
        } else if let Some(bit) = bit
            && agent.name.len() < self.name_bits
        {
            agent.name.push(bit);
        }
    }

    /// The meeting's random values: harvested with synthetic coins, and otherwise drawn from
    /// `coin`.
    fn chance(&self, a: &mut State, b: &mut State, coin: Coin) -> Chance {
        if let (Some(a), Some(b)) = (&mut a.harvest, &mut b.harvest) {
            return Harvest::meet(a, b, self.shape.sync_max);
        }
        let mut flips = coin.flips();
        Chance {
            sync: flips.random_range(1..=self.shape.sync_max),
            name_bits: [Some(flips.random()), Some(flips.random())],
        }
    }

    /// The harvest of an agent that has gained no bit yet.
    fn empty_harvest(&self) -> Option<Harvest> {
        (self.coins == Coins::Synthetic).then(Harvest::default)
    }

    /// The names that a tree may hold: at most n − 1, even if the roster lacks its owner.
    fn others(&self, owner: Name, roster: &Roster) -> Vec<Name> {
        let others = roster.names().iter().copied().filter(|&name| name != owner);
        others.take(self.n.count() - 1).collect()
    }
}

impl Resettable for Sublinear {
    type Agent = State;

    fn timers(agent: &mut State) -> Option<&mut Timers> {
        match &mut agent.role {
            Role::Resetting(timers) => Some(timers),
            Role::Collecting(_) => None,
        }
    }

    fn enter_reset(agent: &mut State, timers: Timers) {
        agent.role = Role::Resetting(timers);
    }

    /// Correction 7: no tree and no rank survive.
    fn reset(&self, agent: &mut State) {
        agent.role = Role::Collecting(Collection::starting_with(agent.name));
    }
}

impl Protocol for Sublinear {
    type State = State;

    fn new(tuning: &mut Tuning) -> Result<Self, SpecError> {
        let Tuning { spec, n, .. } = *tuning;
        let size = u32::from(n.get());
        let name_bits = size::ceil_log2(u64::from(size).pow(3));
        let (depth, form) = size::choose_form(spec.depth, n, SHARED_SIMULATED_LIMIT)?;
        let hops = f64::from(depth) + 1.0;
        // The margin keeps exact roots, such as 64^(1/3), from rounding up on some machines.
        let timer = (2.0 * hops * f64::from(size).powf(hops.recip()) - 1e-9).ceil() as u32;
        let timer_limit = u16::MAX.into();
        let shape = Shape {
            depth,
            sync_max: tuning.constant(Constant::SyncValues, size * size, 1..=u32::MAX)?,
            timer_max: tuning.constant(
                Constant::EdgeTimer,
                timer.min(timer_limit),
                0..=timer_limit,
            )? as u16,
        };
        // With a shorter delay, agents wake before their names are long enough to differ.
        let (dormancy, least_delay) = match spec.coins {
            Coins::Random => (name_bits, name_bits),
            Coins::Synthetic if size == 2 => return Err(SpecError::SyntheticPair),
            // Twice the mean wait lets nearly every agent finish its name.
            Coins::Synthetic => (2 * MEETINGS_PER_BIT * name_bits, MEETINGS_PER_BIT * name_bits),
        };
        let reset = PropagateReset::new(tuning, dormancy, least_delay)?;
        Ok(Self { n, name_bits, reset, shape, form, coins: spec.coins })
    }

    fn n(&self) -> FleetSize {
        self.n
    }

    /// Long enough for planted histories to expire and for a ghost to be noticed.
    fn hold(&self) -> u64 {
        self.n.meetings_in(f64::from(self.shape.timer_max) + 10.0 * self.n.ln())
    }

    fn state_bits(&self) -> Option<f64> {
        Some(self.count_states())
    }

    fn meet(&self, a: &mut State, b: &mut State, coin: Coin) {
        let chance = self.chance(a, b, coin);
        if let (Role::Collecting(ours), Role::Collecting(theirs)) = (&mut a.role, &mut b.role) {
            if !self.collect((a.name, ours), (b.name, theirs), chance.sync) {
                Self::enter_reset(a, self.reset.triggered());
                Self::enter_reset(b, self.reset.triggered());
            }
        } else {
            self.reset.meet(self, a, b);
            self.rename(a, chance.name_bits[0]);
            self.rename(b, chance.name_bits[1]);
        }
    }

    #[inline]
    fn output(&self, state: &State) -> Output {
        match &state.role {
            Role::Collecting(Collection { rank: Some(rank), .. }) => Output::settled(*rank),
            Role::Collecting(_) => Output::unranked(Phase::Collecting),
            Role::Resetting(timers) => timers.output(),
        }
    }

    fn fresh(&self, rng: &mut impl Rng) -> State {
        let (name, role) = match self.coins {
            Coins::Random => {
                let name = Name::random(self.name_bits, rng);
                (name, Role::Collecting(Collection::starting_with(name)))
            }
            // With no coin to draw a name from, the agent sleeps and grows one.
            Coins::Synthetic => (Name::EMPTY, Role::Resetting(self.reset.dormant())),
        };
        State { name, role, harvest: self.empty_harvest() }
    }

    fn legalize(&self, state: &mut State) {
        state.name = state.name.prefix(self.name_bits);
        state.harvest = self.empty_harvest().map(|empty| state.harvest.unwrap_or(empty));
        match &mut state.role {
            Role::Resetting(timers) => self.reset.legalize(timers),
            Role::Collecting(Collection { rank, roster, tree }) => {
                *rank = rank.filter(|rank| (1..=self.n.get()).contains(rank));
                roster.legalize(self.name_bits, self.n.count());
                let others = self.others(state.name, roster);
                tree.legalize(state.name, &others, (self.shape, self.form));
            }
        }
    }

    fn read(&self, bytes: &[u8]) -> State {
        let decoded = match self.coins {
            Coins::Random => {
                codec::decode(bytes).map(|(name, role)| State { name, role, harvest: None })
            }
            Coins::Synthetic => codec::decode(bytes),
        };
        let Ok(mut state) = decoded else {
            return self.arbitrary(&mut Seed(0).absorb(bytes).rng());
        };
        self.legalize(&mut state);
        state
    }

    fn in_first_format(&self, state: &State) -> Option<State> {
        let mut state = state.clone();
        if let Role::Collecting(Collection { tree, .. }) = &mut state.role {
            *tree = History::Copied(tree.to_copied(self.shape)?);
        }
        Some(state)
    }

    fn arbitrary(&self, rng: &mut impl Rng) -> State {
        corruption::arbitrary(self, rng)
    }

    fn worst_case(&self, seat: u16, rng: &mut impl Rng) -> State {
        corruption::hidden_namesakes(self, seat, rng)
    }

    fn plant_ghosts(&self, state: &mut State, rng: &mut impl Rng) {
        corruption::plant_ghosts(self, state, rng);
    }

    fn forge_history(&self, state: &mut State, rng: &mut impl Rng) {
        corruption::forge_history(self, state, rng);
    }
}
