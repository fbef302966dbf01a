//! One file per command.

mod agent;
mod collect;
mod completions;
mod demo;
mod doctor;
mod dump;
mod events;
mod experiment;
mod hand_over;
mod health;
mod impair;
mod init;
mod inject;
mod keep;
mod keygen;
mod man;
mod measure;
mod members;
mod page;
mod priority;
mod range;
mod report;
mod run;
mod scheduler;
mod search;
mod simulate;
mod status;
mod token;
mod up;
mod watch;

use crate::{Failure, flags::LogFlags};

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    Demo(demo::Args),
    Up(up::Args),
    Init(init::Args),
    Keygen(keygen::Args),
    Token(token::Args),
    Scheduler(scheduler::Args),
    Agent(agent::Args),
    Run(run::Args),
    /// The process between `run` and its command
    #[command(hide = true)]
    Keep,
    Members(members::Args),
    Events(events::Args),
    Priority(priority::Args),
    HandOver(hand_over::Args),
    Status(status::Args),
    Watch(watch::Args),
    Page(page::Args),
    Health(health::Args),
    Inject(inject::Args),
    Impair(impair::Args),
    Dump(dump::Args),
    Range(range::Args),
    Experiment(experiment::Args),
    Measure(measure::Args),
    Simulate(simulate::Args),
    Search(search::Args),
    Collect(collect::Args),
    Report(report::Args),
    Doctor(doctor::Args),
    Completions(completions::Args),
    Man(man::Args),
}

impl Command {
    pub async fn run(self, log: &LogFlags) -> Result<(), Failure> {
        match self {
            Self::Demo(args) => demo::run(args, log).await,
            Self::Up(args) => up::run(args, log).await,
            Self::Init(args) => init::run(&args),
            Self::Keygen(args) => keygen::run(&args),
            Self::Token(args) => token::run(&args),
            Self::Scheduler(args) => scheduler::run(args).await,
            Self::Agent(args) => agent::run(args).await,
            Self::Run(args) => run::run(args, log).await,
            Self::Keep => keep::run().await,
            Self::Events(args) => events::run(args).await,
            Self::Members(args) => members::run(args).await,
            Self::Priority(args) => priority::run(args).await,
            Self::HandOver(args) => hand_over::run(args).await,
            Self::Status(args) => status::run(args).await,
            Self::Watch(args) => watch::run(args).await,
            Self::Page(args) => page::run(args).await,
            Self::Health(args) => health::run(args).await,
            Self::Inject(args) => inject::run(args).await,
            Self::Impair(args) => impair::run(args).await,
            Self::Doctor(args) => doctor::run(args).await,
            Self::Dump(args) => dump::run(args).await,
            Self::Range(args) => range::run(args).await,
            Self::Experiment(args) => experiment::run(args, log).await,
            Self::Measure(args) => measure::run(args, log).await,
            Self::Simulate(args) => simulate::run(args).await,
            Self::Search(args) => search::run(args).await,
            Self::Collect(args) => collect::run(&args),
            Self::Report(args) => report::run(&args),
            Self::Completions(args) => completions::run(&args),
            Self::Man(args) => man::run(&args),
        }
    }
}
