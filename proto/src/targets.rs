//! Whom a fault strikes.

use rand::{
    Rng,
    seq::{IndexedRandom, SliceRandom},
};
use serde::{Deserialize, Serialize};

use crate::{Fault, Overwrite, ProtocolName, Seed};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub enum Targets {
    /// Agents' names, or the words `all`, `leader` and `follower`.
    Agents(Vec<String>),
    /// So many agents, drawn at random.
    Count(usize),
    /// That share of the fleet, rounded up.
    Fraction(f64),
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum PlanError {
    #[error("no agent is named {0:?}; `rollcall status` lists them")]
    UnknownAgent(String),
    #[error("the fleet has no leader now; wait for one with `rollcall status --wait 30`")]
    NoLeader,
    #[error("this fault needs a follower, and every agent leads; use a ranked fleet of 2 or more")]
    NoFollower,
    #[error("cannot choose {count} of {n} agents; give a count from 1 to {n}")]
    Count { count: usize, n: usize },
    #[error("cannot choose a fraction of {0}; give one above 0 and at most 1")]
    Fraction(f64),
    #[error("{protocol} has no rosters, so {fault} does not apply; choose another fault")]
    NotApplicable { fault: Fault, protocol: ProtocolName },
    #[error("set needs a state and its targets; give --state FILE and --agents NAME")]
    IncompleteSet,
    #[error("set needs a state, which only `rollcall inject` takes; choose another fault")]
    SetOutsideInject,
    #[error("start needs a file that `rollcall search` wrote; give --start FILE, and no fault")]
    IncompleteStart,
    #[error("only real agents have members and addresses; use `rollcall measure` for this fault")]
    MembershipSimulated,
}

/// An agent as a fault sees it: its name, and whether it leads.
type Seat<'a> = (&'a str, bool);

impl Targets {
    /// The words that choose agents by role. No agent may have one as its name.
    pub const WORDS: [&str; 3] = ["all", "leader", "follower"];

    pub fn all() -> Self {
        Self::Agents(vec!["all".into()])
    }

    /// None if they must be given.
    pub fn default_for(fault: Fault) -> Option<Self> {
        let word = match fault {
            Fault::CloneLeader | Fault::Ghosts | Fault::ForgedHistory => "follower",
            Fault::NoLeader => "leader",
            Fault::Set => return None,
            _ => "all",
        };
        Some(Self::Agents(vec![word.into()]))
    }

    /// The chosen seats, ascending. A count or a fraction takes the seat `spared` only if it needs
    /// every seat.
    pub fn choose(
        &self,
        fleet: &[Seat],
        spared: Option<usize>,
        rng: &mut impl Rng,
    ) -> Result<Vec<usize>, PlanError> {
        let n = fleet.len();
        let mut draw = |count: usize| {
            let mut seats: Vec<_> = (0..n).filter(|&seat| Some(seat) != spared).collect();
            seats.shuffle(rng);
            seats.into_iter().chain(spared).take(count).collect()
        };
        let mut seats: Vec<usize> = match *self {
            Self::Count(count) if (1..=n).contains(&count) => draw(count),
            Self::Count(count) => return Err(PlanError::Count { count, n }),
            // In floating point 0.07 × 100 is just above 7, and would round up to 8 without the
            // margin.
            Self::Fraction(share) if share > 0.0 && share <= 1.0 => {
                draw(((share * n as f64 - 1e-9).ceil() as usize).max(1))
            }
            Self::Fraction(share) => return Err(PlanError::Fraction(share)),
            Self::Agents(ref words) if words.is_empty() => {
                return Err(PlanError::Count { count: 0, n });
            }
            Self::Agents(ref words) => {
                let mut chosen = vec![false; n];
                for word in words {
                    for seat in look_up(word, fleet, rng)? {
                        chosen[seat] = true;
                    }
                }
                (0..n).filter(|&seat| chosen[seat]).collect()
            }
        };
        seats.sort_unstable();
        Ok(seats)
    }
}

fn look_up(word: &str, fleet: &[Seat], rng: &mut impl Rng) -> Result<Vec<usize>, PlanError> {
    Ok(match word {
        "all" => (0..fleet.len()).collect(),
        "leader" => vec![any(fleet, true, rng).ok_or(PlanError::NoLeader)?],
        "follower" => vec![any(fleet, false, rng).ok_or(PlanError::NoFollower)?],
        name => {
            let seat = fleet.iter().position(|&(candidate, _)| candidate == name);
            vec![seat.ok_or_else(|| PlanError::UnknownAgent(name.into()))?]
        }
    })
}

/// A random seat among the leaders, or among the followers.
fn any(fleet: &[Seat], leads: bool, rng: &mut impl Rng) -> Option<usize> {
    let seats: Vec<_> = (0..fleet.len()).filter(|&seat| fleet[seat].1 == leads).collect();
    seats.choose(rng).copied()
}

/// A fault made concrete for one fleet. Scheduler and simulator carry out the same plan.
#[derive(Clone, Debug)]
pub struct Plan {
    fault: Fault,
    seed: Seed,
    /// The seat whose state is copied, if this fault copies.
    pub source: Option<usize>,
    targets: Vec<usize>,
}

impl Plan {
    pub fn new(
        fault: Fault,
        targets: Option<&Targets>,
        protocol: ProtocolName,
        fleet: &[Seat],
        seed: Seed,
    ) -> Result<Self, PlanError> {
        if !fault.applies_to(protocol) {
            return Err(PlanError::NotApplicable { fault, protocol });
        }
        let rng = &mut seed.derive("targets").rng();
        let source = match fault {
            Fault::CloneLeader | Fault::AllLeaders => {
                Some(any(fleet, true, rng).ok_or(PlanError::NoLeader)?)
            }
            Fault::NoLeader => Some(any(fleet, false, rng).ok_or(PlanError::NoFollower)?),
            _ => None,
        };
        let targets = targets.cloned().or_else(|| Targets::default_for(fault));
        let targets = targets.ok_or(PlanError::IncompleteSet)?.choose(fleet, source, rng)?;
        Ok(Self { fault, seed: seed.derive("overwrites"), source, targets })
    }

    /// Fails as [`Self::new`] would on a ranked fleet of these `names`, before one is started.
    pub fn rehearse(
        fault: Fault,
        targets: Option<&Targets>,
        protocol: ProtocolName,
        names: &[String],
    ) -> Result<(), PlanError> {
        match fault {
            Fault::Set => return Err(PlanError::SetOutsideInject),
            Fault::Start => return Err(PlanError::IncompleteStart),
            _ => {}
        }
        let fleet: Vec<_> = names.iter().enumerate().map(|(k, name)| (&**name, k == 0)).collect();
        Self::new(fault, targets, protocol, &fleet, Seed(0)).map(drop)
    }

    /// What to write at which seat. `states` has the encoded state of the source or of `set`, or
    /// for `start` that of each seat.
    pub fn overwrites(&self, states: &[Vec<u8>]) -> impl Iterator<Item = (usize, Overwrite)> {
        self.targets.iter().map(move |&seat| {
            let own = self.seed.nth(seat as u64);
            let overwrite = match self.fault {
                Fault::Random => Overwrite::Random(own),
                Fault::Garbage => Overwrite::Garbage(own),
                Fault::BitFlip => Overwrite::BitFlip(own),
                Fault::Wipe => Overwrite::Wipe(own),
                Fault::Ghosts => Overwrite::Ghosts(own),
                Fault::ForgedHistory => Overwrite::ForgedHistory(own),
                Fault::Membership => Overwrite::Membership(own),
                Fault::Extremes => Overwrite::Extremes(own),
                Fault::WorstCase => Overwrite::WorstCase { seat: seat as u16, shared: self.seed },
                Fault::CloneLeader | Fault::AllLeaders | Fault::NoLeader | Fault::Set => {
                    Overwrite::Bytes(states.first().cloned().unwrap_or_default())
                }
                Fault::Start => Overwrite::Bytes(states.get(seat).cloned().unwrap_or_default()),
            };
            (seat, overwrite)
        })
    }
}
