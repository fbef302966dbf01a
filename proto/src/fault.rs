//! Faults: what an operator asks for, and what that does to one agent's memory.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::{Protocol, ProtocolName, Seed, codec, fields::push_to_extremes, words::words};

words! {
    "fault" Fault {
        Random = "random",
        Garbage = "garbage",
        BitFlip = "bit-flip",
        Wipe = "wipe",
        CloneLeader = "clone-leader",
        AllLeaders = "all-leaders",
        NoLeader = "no-leader",
        WorstCase = "worst-case",
        Ghosts = "ghosts",
        ForgedHistory = "forged-history",
        Set = "set",
        Membership = "membership",
        Extremes = "extremes",
        Start = "start",
    }
}

impl Fault {
    /// Whether it writes states that the operator must give.
    pub fn needs_states(self) -> bool {
        matches!(self, Self::Set | Self::Start)
    }

    /// Whether it writes another agent's state.
    pub fn copies(self) -> bool {
        matches!(self, Self::CloneLeader | Self::AllLeaders | Self::NoLeader)
    }

    pub fn applies_to(self, protocol: ProtocolName) -> bool {
        protocol.has_rosters() || !matches!(self, Self::Ghosts | Self::ForgedHistory)
    }
}

/// One agent's part of a fault.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Overwrite {
    Random(Seed),
    Garbage(Seed),
    BitFlip(Seed),
    Wipe(Seed),
    WorstCase {
        seat: u16,
        shared: Seed,
    },
    Ghosts(Seed),
    ForgedHistory(Seed),
    /// An encoded state: another agent's, or one from a file.
    Bytes(Vec<u8>),
    /// Corrupts what the agent knows of members, addresses and n, and not the protocol's state.
    Membership(Seed),
    Extremes(Seed),
}

impl Overwrite {
    /// The fault as its target sees it. Every fault that copies a state looks like `set` there.
    pub fn fault(&self) -> Fault {
        match self {
            Self::Random(_) => Fault::Random,
            Self::Garbage(_) => Fault::Garbage,
            Self::BitFlip(_) => Fault::BitFlip,
            Self::Wipe(_) => Fault::Wipe,
            Self::WorstCase { .. } => Fault::WorstCase,
            Self::Ghosts(_) => Fault::Ghosts,
            Self::ForgedHistory(_) => Fault::ForgedHistory,
            Self::Bytes(_) => Fault::Set,
            Self::Membership(_) => Fault::Membership,
            Self::Extremes(_) => Fault::Extremes,
        }
    }

    pub fn apply<P: Protocol>(&self, protocol: &P, state: &mut P::State) {
        match self {
            Self::Random(seed) => *state = protocol.arbitrary(&mut seed.rng()),
            Self::Garbage(seed) => {
                let mut bytes = codec::encode(state);
                seed.rng().fill(bytes.as_mut_slice());
                *state = protocol.read(&bytes);
            }
            Self::BitFlip(seed) => {
                let mut bytes = codec::encode(state);
                let bit = seed.rng().random_range(0..8 * bytes.len() as u64);
                bytes[(bit / 8) as usize] ^= 1 << (bit % 8);
                *state = protocol.read(&bytes);
            }
            Self::Wipe(seed) => *state = protocol.fresh(&mut seed.rng()),
            Self::WorstCase { seat, shared } => {
                *state = protocol.worst_case(*seat, &mut shared.rng());
                protocol.legalize(state);
            }
            Self::Ghosts(seed) => protocol.plant_ghosts(state, &mut seed.rng()),
            Self::ForgedHistory(seed) => protocol.forge_history(state, &mut seed.rng()),
            Self::Bytes(bytes) => *state = protocol.read(bytes),
            Self::Membership(_) => {}
            Self::Extremes(seed) => push_to_extremes(protocol, state, &mut seed.rng()),
        }
    }
}
