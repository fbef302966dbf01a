//! A state for every agent of a fleet: what `search` finds, and the fault `start` writes.

use serde::{Deserialize, Serialize};

use crate::{DumpError, FleetSize, Memory, ProtocolName, Rules, StateDump};

/// The states are in the order of the agents' names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(inline))]
pub struct Start(pub Vec<StateDump>);

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error("the start is for {found} agents, and the fleet has {n}; use a fleet of {found}")]
    OtherSize { found: usize, n: FleetSize },
    #[error(
        "the start is for {found}, and the fleet runs {expected}; search for one of {expected}"
    )]
    OtherProtocol { found: ProtocolName, expected: ProtocolName },
    #[error("state {0} of the start: {1}")]
    State(usize, DumpError),
}

impl Start {
    pub fn of(rules: &Rules, encoded: Vec<Vec<u8>>) -> Self {
        Self(encoded.into_iter().map(|bytes| Memory::read(rules, bytes).dump()).collect())
    }

    /// Each seat's state, made legal under these `rules`.
    pub fn encode(&self, rules: &Rules) -> Result<Vec<Vec<u8>>, StartError> {
        if self.0.len() != rules.n().count() {
            return Err(StartError::OtherSize { found: self.0.len(), n: rules.n() });
        }
        let encode = |(seat, dump)| match Memory::from_dump(rules, dump) {
            Ok(memory) => Ok(memory.encode()),
            Err(DumpError::OtherProtocol { found, expected }) => {
                Err(StartError::OtherProtocol { found, expected })
            }
            Err(error) => Err(StartError::State(seat + 1, error)),
        };
        self.0.iter().enumerate().map(encode).collect()
    }
}
