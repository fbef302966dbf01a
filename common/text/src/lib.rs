//! Text from people and for them: files as their editors save them, and words for messages.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

mod decode;
mod duration;
mod file;
mod words;

pub use decode::{Text, decode};
pub use duration::{duration, interval};
pub use file::{read, read_lossy};
pub use words::{counted, listed, printable, time_span};
