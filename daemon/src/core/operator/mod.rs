//! Operators: those who act on this agent, and those who look at the fleet through it.

mod fleet_view;
mod observer;
mod operators;
mod readings;
mod recollection;

pub use self::{
    operators::Operators,
    readings::Readings,
    recollection::{Nearby, Recollection},
};
