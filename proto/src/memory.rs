//! One agent's state, under whichever protocol its fleet runs.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    Coin, Output, Overwrite, Owner, Parting, Protocol, ProtocolName, Rank, RosterEntry, Rules,
    Seed, Side, census, codec, muster, n_state, optimal_silent, rules::Chosen, sublinear,
};

/// A state that is always legal under its rules.
pub struct Memory {
    rules: Rules,
    typed: Typed,
}

/// A protocol and its state. It is an enum so that [`Memory`] need not be generic.
enum Typed {
    NState(n_state::NState, n_state::State),
    OptimalSilent(optimal_silent::OptimalSilent, optimal_silent::State),
    Sublinear(sublinear::Sublinear, sublinear::State),
    Census(census::Census, census::State),
    Muster(muster::Muster, muster::State),
}

/// Evaluates `$body` with the protocol and the state of a [`Typed`], whichever their types are.
macro_rules! with {
    ($typed:expr, |$protocol:pat_param, $state:pat_param| $body:expr) => {
        match $typed {
            Typed::NState($protocol, $state) => $body,
            Typed::OptimalSilent($protocol, $state) => $body,
            Typed::Sublinear($protocol, $state) => $body,
            Typed::Census($protocol, $state) => $body,
            Typed::Muster($protocol, $state) => $body,
        }
    };
}

/// A state as JSON: what `dump` prints and `inject set` takes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(rename = "State"))]
pub struct StateDump {
    pub format: u32,
    pub protocol: ProtocolName,
    /// Its form depends on the protocol.
    pub state: Value,
}

#[derive(Debug, thiserror::Error)]
pub enum DumpError {
    #[error("the state has format {0}, which is newer than this rollcall; upgrade rollcall")]
    Newer(u32),
    #[error("the state is for {found}, but the fleet runs {expected}; dump one from this fleet")]
    OtherProtocol { found: ProtocolName, expected: ProtocolName },
    #[error("not a state of this protocol: {0}; `rollcall dump NAME` shows the form")]
    Shape(#[from] serde_json::Error),
}

impl StateDump {
    const FIRST_FORMAT: u32 = 1;
    /// Format 2 adds shared history trees. It is written only for a tree that is too large to copy.
    const FORMAT: u32 = 2;

    /// The most JSON that is read as a state.
    pub const LIMIT_BYTES: usize = 64 << 20;
}

impl Memory {
    pub fn fresh(rules: &Rules, seed: Seed) -> Self {
        let rng = &mut seed.rng();
        let typed = match &rules.chosen {
            Chosen::NState(it) => Typed::NState(it.clone(), it.fresh(rng)),
            Chosen::OptimalSilent(it) => Typed::OptimalSilent(it.clone(), it.fresh(rng)),
            Chosen::Sublinear(it) => Typed::Sublinear(it.clone(), it.fresh(rng)),
            Chosen::Census(it) => Typed::Census(it.clone(), it.fresh(rng)),
            Chosen::Muster(it) => Typed::Muster(it.clone(), it.fresh(rng)),
        };
        Self { rules: rules.clone(), typed }
    }

    /// The legal state that `bytes` stand for.
    pub fn read(rules: &Rules, bytes: Vec<u8>) -> Self {
        let mut memory = Self::fresh(rules, Seed(0));
        memory.overwrite(&Overwrite::Bytes(bytes));
        memory
    }

    pub fn from_dump(rules: &Rules, dump: &StateDump) -> Result<Self, DumpError> {
        let expected = rules.spec().protocol;
        if dump.format > StateDump::FORMAT {
            return Err(DumpError::Newer(dump.format));
        } else if dump.protocol != expected {
            return Err(DumpError::OtherProtocol { found: dump.protocol, expected });
        }
        let mut memory = Self::fresh(rules, Seed(0));
        with!(&mut memory.typed, |protocol, state| {
            *state = Deserialize::deserialize(&dump.state)?;
            protocol.legalize(state);
        });
        Ok(memory)
    }

    /// This memory under other rules. It keeps what is still legal there, so that a change of n
    /// is one more fault for the protocol to repair. Only another protocol starts afresh.
    pub fn adopt(&self, rules: &Rules, seed: Seed) -> Self {
        if self.rules.spec().protocol == rules.spec().protocol {
            Self::read(rules, self.encode())
        } else {
            Self::fresh(rules, seed)
        }
    }

    /// Wipes the memory and meets the encoded state `senior`, so that the agent is ranked after
    /// every agent that `senior` knows of.
    pub fn go_behind(&mut self, senior: &[u8], owner: &Owner, seed: Seed) {
        self.overwrite(&Overwrite::Wipe(seed));
        self.sign(owner);
        self.meet(Side::Responder, senior, Coin(seed.nth(0).0));
    }

    /// Gives up the agent's place, under any protocol. The paper's then deal all ranks anew.
    pub fn go_to_back(&mut self, owner: &Owner, seed: Seed) {
        if self.rules.spec().protocol.keeps_order() {
            self.go_behind(&self.encode(), owner, seed);
        } else if let Typed::OptimalSilent(protocol, state) = &mut self.typed {
            *state = protocol.reset_without_standing();
        } else if let Typed::NState(protocol, state) = &mut self.typed {
            *state = protocol.furthest_from_the_lead();
        } else {
            self.overwrite(&Overwrite::Random(seed));
        }
    }

    /// Under `sublinear`: makes it unlikely that the reset under way, if any, gives the agent rank 1.
    pub fn stand_back(&mut self, seed: Seed) {
        if let Typed::Sublinear(protocol, state) = &mut self.typed {
            protocol.take_late_name(state, seed);
        }
    }

    /// Meets a blank state, for an agent that has no partner. The agent so takes a name, which puts
    /// it ahead of later arrivals. Under `muster` it also forgets names that are too old.
    pub fn meet_nobody(&mut self, owner: &Owner, seed: Seed) {
        let blank = Self::fresh(&self.rules, seed).encode();
        self.sign(owner);
        self.meet(Side::Initiator, &blank, Coin(seed.nth(0).0));
    }

    /// See [`Protocol::is_blank`].
    pub fn is_blank(&self) -> bool {
        with!(&self.typed, |protocol, state| protocol.is_blank(state))
    }

    /// Under `muster`: the agent itself, and then the others that it takes to be alive.
    pub fn members(&self) -> Vec<RosterEntry> {
        if let Typed::Muster(_, state) = &self.typed { state.members() } else { Vec::new() }
    }

    /// See [`Protocol::part_with`].
    pub fn part_with(&mut self, label: &str, how: Parting) {
        with!(&mut self.typed, |protocol, state| protocol.part_with(state, label, how));
    }

    /// Under `muster`: drops any claim to rank 1.
    pub fn give_up_lead(&mut self) {
        if let Typed::Muster(_, state) = &mut self.typed {
            state.give_up_lead();
        }
    }

    /// Under `muster`: takes `rank` from its holder, which so becomes the heir to rank 1.
    pub fn displace(&mut self, rank: Rank) {
        if let Typed::Muster(_, state) = &mut self.typed {
            state.displace(rank);
        }
    }

    /// Under `muster`: claims rank 1 without the usual wait, since the leader has handed it over.
    pub fn take_lead(&mut self) {
        if let Typed::Muster(protocol, state) = &mut self.typed {
            state.take_lead(protocol);
        }
    }

    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    pub fn output(&self) -> Output {
        with!(&self.typed, |protocol, state| protocol.announce(state))
    }

    pub fn encode(&self) -> Vec<u8> {
        with!(&self.typed, |_, state| codec::encode(state))
    }

    /// In the earliest format that can hold the state.
    pub fn dump(&self) -> StateDump {
        let (format, json) = with!(&self.typed, |protocol, state| {
            match protocol.in_first_format(state) {
                Some(state) => (StateDump::FIRST_FORMAT, serde_json::to_value(state)),
                None => (StateDump::FORMAT, serde_json::to_value(state)),
            }
        });
        let state = json.expect("states hold no maps, so they are valid JSON");
        StateDump { format, protocol: self.rules.spec().protocol, state }
    }

    /// Applies this agent's `side` of a meeting with the encoded state `partner`.
    pub fn meet(&mut self, side: Side, partner: &[u8], coin: Coin) {
        self.meet_late(side, partner, coin, 0);
    }

    /// As [`Self::meet`], but first ages `partner` by the time that it has spent in transit.
    pub fn meet_late(&mut self, side: Side, partner: &[u8], coin: Coin, under_way_ms: u64) {
        with!(&mut self.typed, |protocol, state| {
            let partner = &mut protocol.read(partner);
            protocol.pass_time(partner, under_way_ms);
            match side {
                Side::Initiator => protocol.meet(state, partner, coin),
                Side::Responder => protocol.meet(partner, state, coin),
            }
        });
    }

    /// See [`Protocol::pass_time`].
    pub fn pass_time(&mut self, elapsed_ms: u64) {
        with!(&mut self.typed, |protocol, state| protocol.pass_time(state, elapsed_ms));
    }

    /// See [`Protocol::sign`].
    pub fn sign(&mut self, owner: &Owner) {
        with!(&mut self.typed, |protocol, state| protocol.sign(state, owner));
    }

    pub fn overwrite(&mut self, overwrite: &Overwrite) {
        with!(&mut self.typed, |protocol, state| overwrite.apply(protocol, state));
    }
}
