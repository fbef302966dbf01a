//! The agent's memory, and the meetings that change it.

mod agenda;
mod call_timer;
mod calls;
mod counts;
mod directory;
mod exchanges;
mod headcount;
mod inbox;
mod meetings;
mod recorder;
mod roll;
mod stopwatch;
mod tenure;
mod thrift;

pub use self::{
    agenda::{Agenda, Done, Stance},
    calls::{Calls, Orders},
    counts::Counts,
    directory::Directory,
    exchanges::{Exchanges, Place},
    meetings::Meetings,
    recorder::Recorder,
};
