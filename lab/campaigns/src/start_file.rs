//! The JSON in which a start is stored.

use std::{
    io,
    path::{Path, PathBuf},
};

use rollcall_api::Setup;
use rollcall_contacts::Description;
use rollcall_proto::{FleetSize, Seed, Start, StateDump};
use rollcall_text::printable;
use serde::{Deserialize, Serialize};

use crate::Summary;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StartFile {
    format: u64,
    #[serde(flatten)]
    pub setup: Setup,
    pub n: FleetSize,
    /// None in a file that was put together by hand.
    pub search: Option<Finding>,
    pub states: Start,
}

/// How a start was found, and how slow it is.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Finding {
    pub seed: Seed,
    /// None if anybody meets anybody.
    pub contacts: Option<Description>,
    pub candidates: u64,
    /// Whether the search was interrupted.
    pub unfinished: bool,
    /// Of trials that played no part in the search. `simulate --start` repeats them from the seed.
    pub found: Summary,
    /// The same trials, from the fault `worst-case`.
    pub worst_case: Summary,
}

#[derive(Debug, thiserror::Error)]
pub enum StartFileError {
    #[error("cannot read {0:?}: {1}; give a file that `rollcall search` wrote with --out")]
    Unreadable(PathBuf, io::Error),
    #[error("{0:?} is not a start: {1}; give a file that `rollcall search` wrote with --out")]
    NotAStart(PathBuf, String),
    #[error("{0:?} has format {1}, which is newer than this rollcall; upgrade it")]
    Newer(PathBuf, u64),
}

impl StartFile {
    const FORMAT: u64 = 1;

    pub fn new(setup: Setup, search: Option<Finding>, n: FleetSize, states: Start) -> Self {
        Self { format: Self::FORMAT, setup, n, search, states }
    }

    pub fn read(path: &Path) -> Result<Self, StartFileError> {
        /// All that a later format is sure to share with this one.
        #[derive(Deserialize)]
        struct Cover {
            format: u64,
            /// Results and dumps have a `format` too.
            #[serde(rename = "states")]
            _states: serde::de::IgnoredAny,
        }

        let text = rollcall_text::read(path, StateDump::LIMIT_BYTES as u64)
            .map_err(|error| StartFileError::Unreadable(path.into(), error))?;
        let invalid = |why: String| StartFileError::NotAStart(path.into(), printable(&why));
        let Cover { format, .. } =
            serde_json::from_str(&text).map_err(|e| invalid(e.to_string()))?;
        if format > Self::FORMAT {
            return Err(StartFileError::Newer(path.into(), format));
        }
        let file: Self = serde_json::from_str(&text).map_err(|e| invalid(e.to_string()))?;
        match file.states.0.len() {
            count if count != file.n.count() => {
                Err(invalid(format!("its n is {}, but it has {count} states", file.n)))
            }
            _ if file.setup.spec().is_none() => {
                Err(invalid("its depth is no number, nor log".into()))
            }
            _ => Ok(file),
        }
    }

    /// Tells the states from those of another start, so that results of the two are never pooled.
    pub fn fingerprint(&self) -> String {
        let mut json = serde_json::to_value(&self.states).unwrap_or_default();
        json.sort_all_objects();
        format!("start-{:08x}", Seed(0).absorb(json.to_string().as_bytes()).0 as u32)
    }
}
