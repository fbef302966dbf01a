//! `rollcall experiment`: from a [`Plan`] to an [`Outcome`].
//!
//! The `schedule` draws a plan's events, and `parts` makes each agent's part of them. The
//! [`Conductor`] hands those out and collects the records, from which the `judge` takes the figures.
//! All of that is the same wherever the agents run: only the [`Way`] to them differs.

mod conductor;
mod expectation;
mod figures;
mod judge;
mod outcome;
mod parts;
mod plan;
mod ranger;
mod records;
mod schedule;
mod way;

pub(crate) use self::judge::Course;
pub use self::{
    conductor::{Company, Conductor, Progress},
    expectation::Verdict,
    figures::{Figure, Figures},
    outcome::{AgentLane, EventOutcome, Outcome, Place, Run},
    plan::{FleetPlan, Plan, PlanError, Setting},
    ranger::keep_in_range,
    records::{Note, Records},
    schedule::{Experiment, ExperimentError},
    way::{Answers, OverHttp, Way},
};
