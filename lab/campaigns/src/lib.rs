//! Experiments: campaigns of trials on real fleets and in the simulator, and their results.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

mod campaign;
mod censored;
mod collect;
pub mod experiment;
mod hardware;
mod local;
mod measure;
mod report;
mod results;
mod search;
mod simulator;
mod spread;
mod spreadsheet;
mod start_file;
mod summary;
mod threads;

pub use campaign::{Campaign, Cell, Done, Finished, Logbook, Part};
pub use censored::{Censored, Unit};
pub use collect::{Collection, LogError, Measured, is_contact_log};
pub use local::{FleetFile, LaunchError, Listening, LocalFleet, Mode, Recipe};
pub use measure::{MeasureError, Measurer, heal};
pub use report::{DrawError, ExperimentReport, Growth, Page, Report};
pub use results::{Conditions, ReadError, ResultFile, Results, Run, Source, Sweep};
pub use rollcall_simulator::{Progress, TrialSeeds};
pub use search::search;
pub use simulator::{simulate, simulate_trial, write_steps};
pub use spread::Spread;
pub use spreadsheet::to_csv;
pub use start_file::{Finding, StartFile, StartFileError};
pub use summary::Summary;
pub use threads::map_on;
