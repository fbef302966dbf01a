//! An agent's part in an experiment. It is kept apart from the core, so that no fault reaches it.
//!
//! `stage` and `run` decide, and are handed the time. The `player` carries out what they say.

mod http;
mod loans;
mod plans;
mod player;
mod reach;
mod run;
mod stage;

pub use self::{
    http::guard,
    plans::Plans,
    player::{Exit, Player},
};
