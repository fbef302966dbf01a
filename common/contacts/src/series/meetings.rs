//! What every series offers.

use rollcall_proto::Draw;

pub trait Meetings {
    /// The next meeting, unless the agent is alone.
    fn draw(&mut self) -> Option<Draw>;

    /// The time from the start of the series to the last meeting drawn.
    fn now_ms(&self) -> u64;
}
