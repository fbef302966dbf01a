//! Experiments: campaigns of trials on real fleets and in the simulator, and their results.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

mod campaign;
mod collect;
pub mod experiment;
mod hardware;
mod local;
mod measure;
mod report;
mod results;
mod search;
mod simulator;
mod spreadsheet;
mod start_file;
mod summary;
mod threads;

pub use campaign::{Campaign, Cell, Finished, Logbook};
pub use collect::{Collection, LogError, is_contact_log};
pub use local::{FleetFile, LaunchError, Listening, LocalFleet, Mode, Recipe};
pub use measure::{MeasureError, Measurer};
pub use report::{DrawError, ExperimentReport, Growth, Report};
pub use results::{Conditions, ReadError, ResultFile, Results, Run, Source};
pub use rollcall_simulator::{Progress, TrialSeeds};
pub use search::search;
pub use simulator::{simulate, simulate_trial};
pub use spreadsheet::to_csv;
pub use start_file::{Finding, StartFile, StartFileError};
pub use summary::{Spread, Summary};
pub use threads::map_on;
