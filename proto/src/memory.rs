//! One agent's state, under whichever protocol its fleet runs.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    Coin, Output, Overwrite, Owner, Parting, Protocol, ProtocolName, RosterEntry, Rules, Seed,
    Side, Visitor, codec,
};

/// A state that is always legal under its rules.
pub struct Memory {
    rules: Rules,
    state: Box<dyn Erased>,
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
        struct Fresh(Seed);
        impl Visitor for Fresh {
            type Result = Box<dyn Erased>;

            fn visit<P: Protocol>(self, protocol: &P) -> Self::Result {
                let state = protocol.fresh(&mut self.0.rng());
                Box::new(Typed { protocol: protocol.clone(), state })
            }
        }
        Self { rules: rules.clone(), state: rules.visit(Fresh(seed)) }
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
        memory.state.load(&dump.state)?;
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

    /// Meets a blank state, for an agent that has no partner. The agent so takes a name, which puts
    /// it ahead of later arrivals. Under `muster` it also forgets names that are too old.
    pub fn meet_nobody(&mut self, owner: &Owner, seed: Seed) {
        let blank = Self::fresh(&self.rules, seed).encode();
        self.sign(owner);
        self.meet(Side::Initiator, &blank, Coin(seed.nth(0).0));
    }

    /// See [`Protocol::is_blank`].
    pub fn is_blank(&self) -> bool {
        self.state.is_blank()
    }

    /// See [`Protocol::members`].
    pub fn members(&self) -> Vec<RosterEntry> {
        self.state.members()
    }

    /// See [`Protocol::part_with`].
    pub fn part_with(&mut self, label: &str, how: Parting) {
        self.state.part_with(label, how);
    }

    /// See [`Protocol::give_up_lead`].
    pub fn give_up_lead(&mut self) {
        self.state.give_up_lead();
    }

    /// See [`Protocol::take_lead`].
    pub fn take_lead(&mut self) {
        self.state.take_lead();
    }

    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    pub fn output(&self) -> Output {
        self.state.output()
    }

    pub fn encode(&self) -> Vec<u8> {
        self.state.encode()
    }

    pub fn dump(&self) -> StateDump {
        let (format, state) = self.state.to_json();
        StateDump { format, protocol: self.rules.spec().protocol, state }
    }

    /// Applies this agent's `side` of a meeting with the encoded state `partner`.
    pub fn meet(&mut self, side: Side, partner: &[u8], coin: Coin) {
        self.meet_late(side, partner, coin, 0);
    }

    /// As [`Self::meet`], but first ages `partner` by the time that it has spent in transit.
    pub fn meet_late(&mut self, side: Side, partner: &[u8], coin: Coin, under_way_ms: u64) {
        self.state.meet(side, partner, coin, under_way_ms);
    }

    /// See [`Protocol::pass_time`].
    pub fn pass_time(&mut self, elapsed_ms: u64) {
        self.state.pass_time(elapsed_ms);
    }

    /// See [`Protocol::sign`].
    pub fn sign(&mut self, owner: &Owner) {
        self.state.sign(owner);
    }

    pub fn overwrite(&mut self, overwrite: &Overwrite) {
        self.state.overwrite(overwrite);
    }
}

/// A protocol and its state with their types erased, so that [`Memory`] need not be generic.
trait Erased: Send {
    fn output(&self) -> Output;
    fn encode(&self) -> Vec<u8>;
    /// The earliest dump format that can hold the state, and the state in that format.
    fn to_json(&self) -> (u32, Value);
    fn load(&mut self, json: &Value) -> serde_json::Result<()>;
    fn is_blank(&self) -> bool;
    fn members(&self) -> Vec<RosterEntry>;
    fn part_with(&mut self, label: &str, how: Parting);
    fn give_up_lead(&mut self);
    fn take_lead(&mut self);
    fn meet(&mut self, side: Side, partner: &[u8], coin: Coin, under_way_ms: u64);
    fn pass_time(&mut self, elapsed_ms: u64);
    fn sign(&mut self, owner: &Owner);
    fn overwrite(&mut self, overwrite: &Overwrite);
}

struct Typed<P: Protocol> {
    protocol: P,
    state: P::State,
}

impl<P: Protocol> Erased for Typed<P> {
    fn output(&self) -> Output {
        self.protocol.announce(&self.state)
    }

    fn encode(&self) -> Vec<u8> {
        codec::encode(&self.state)
    }

    fn to_json(&self) -> (u32, Value) {
        let (format, json) = match self.protocol.in_first_format(&self.state) {
            Some(state) => (StateDump::FIRST_FORMAT, serde_json::to_value(state)),
            None => (StateDump::FORMAT, serde_json::to_value(&self.state)),
        };
        (format, json.expect("states hold no maps, so they are valid JSON"))
    }

    fn load(&mut self, json: &Value) -> serde_json::Result<()> {
        self.state = P::State::deserialize(json)?;
        self.protocol.legalize(&mut self.state);
        Ok(())
    }

    fn is_blank(&self) -> bool {
        self.protocol.is_blank(&self.state)
    }

    fn members(&self) -> Vec<RosterEntry> {
        self.protocol.members(&self.state)
    }

    fn part_with(&mut self, label: &str, how: Parting) {
        self.protocol.part_with(&mut self.state, label, how);
    }

    fn give_up_lead(&mut self) {
        self.protocol.give_up_lead(&mut self.state);
    }

    fn take_lead(&mut self) {
        self.protocol.take_lead(&mut self.state);
    }

    fn pass_time(&mut self, elapsed_ms: u64) {
        self.protocol.pass_time(&mut self.state, elapsed_ms);
    }

    fn sign(&mut self, owner: &Owner) {
        self.protocol.sign(&mut self.state, owner);
    }

    fn meet(&mut self, side: Side, partner: &[u8], coin: Coin, under_way_ms: u64) {
        let partner = &mut self.protocol.read(partner);
        self.protocol.pass_time(partner, under_way_ms);
        match side {
            Side::Initiator => self.protocol.meet(&mut self.state, partner, coin),
            Side::Responder => self.protocol.meet(partner, &mut self.state, coin),
        }
    }

    fn overwrite(&mut self, overwrite: &Overwrite) {
        overwrite.apply(&self.protocol, &mut self.state);
    }
}
