//! A plan's `[fleet]`, read by the daemons' own flags.

use std::{
    ffi::OsString,
    path::{Path, PathBuf},
};

use clap::FromArgMatches;
use rollcall_contacts::{Contacts, agent_names};
use rollcall_lab::{
    Mode, Recipe,
    experiment::{Experiment, ExperimentError, FleetPlan, Plan, PlanError, Setting},
};
use rollcall_net::{AgentName, Key};
use rollcall_proto::{FleetSize, ProtocolName, Rules, Seed};
use rollcall_simnet::Blueprint;

use crate::{
    Failure,
    command::{agent, scheduler},
    flags::ContactFlags,
    local::program,
    settings,
};

const USUAL_SIZE: usize = 8;

pub struct PlannedFleet {
    path: PathBuf,
    /// With the contacts that agents keep to. A scheduler follows its own.
    pub experiment: Experiment,
    pub mode: Mode,
    pub protocol: ProtocolName,
    pub blueprint: Blueprint,
    fleet_flags: Vec<OsString>,
    agent_flags: Vec<OsString>,
}

impl PlannedFleet {
    /// Refuses whatever a daemon would.
    pub fn resolve(plan: Plan, path: &Path, seed: Seed) -> Result<Self, Failure> {
        let (fleet, mode) = (&plan.fleet, plan.fleet.mode.unwrap_or(Mode::Join));
        let reader = Reader { path, fleet };
        let is_for_agents = |setting: &&Setting| mode != Mode::Scheduler || setting.is_for_agents();
        let (for_agents, for_scheduler): (Vec<_>, Vec<_>) =
            fleet.settings.iter().partition(is_for_agents);
        let way_in = match mode {
            Mode::Scheduler => "--scheduler=127.0.0.1:1",
            Mode::Join => "--no-scheduler",
            Mode::Mobile => "--mobile",
        };
        let agent_line = ["agent", "--key=-", "--name=agent", way_in];
        let (agent, agent_flags) = reader.read(&agent_line, &for_agents, |args: agent::Args| {
            args.config_with(|| Ok(Key::generate()[0].clone()))
        })?;
        let for_scheduler = Vec::from_iter(for_scheduler.into_iter().chain(&fleet.contacts));
        let (scheduler, scheduler_flags) =
            reader.read(&["scheduler", "--key=-"], &for_scheduler, |args: scheduler::Args| {
                args.config()
            })?;

        let plan_names = reader.names(scheduler.contacts.as_ref())?;
        let spec = if mode == Mode::Scheduler { scheduler.spec.clone() } else { agent.spec() };
        let n = FleetSize::new(plan_names.len()).unwrap_or(FleetSize::ONE);
        Rules::new(&spec, n).map_err(|why| reader.refusal(fleet.line, why))?;
        scheduler
            .contacts
            .iter()
            .try_for_each(|it| it.check(n))
            .map_err(|why| reader.refusal(fleet.line, why))?;
        if let Some(setting) = fleet
            .settings
            .iter()
            .find(|it| it.key == "n" && scheduler.fixed_n.is_some_and(|fixed| fixed != n))
        {
            return Err(reader.refusal(
                setting.line,
                format!("n is not the fleet's, so it would never be ranked; give {n}"),
            ));
        }
        let has_scheduler = mode == Mode::Scheduler;
        let contacts = scheduler.contacts.clone().filter(|_| !has_scheduler);
        Ok(Self {
            path: path.into(),
            mode,
            protocol: spec.protocol,
            blueprint: Blueprint { agent, scheduler: has_scheduler.then_some(scheduler) },
            fleet_flags: if has_scheduler { scheduler_flags } else { Vec::new() },
            agent_flags,
            experiment: Experiment { plan, seed, contacts, plan_names },
        })
    }

    /// Fails if the plan does not fit a fleet of these `names`.
    pub fn check(&self, names: &[AgentName], protocol: ProtocolName) -> Result<(), Failure> {
        self.experiment.check(names, protocol).map_err(|error| self.explain(error))
    }

    /// Names the file, if the plan is at fault.
    pub fn explain(&self, error: impl Into<ExperimentError>) -> Failure {
        match error.into() {
            ExperimentError::Plan(error) => Failure::usage(error.in_file(&self.path)),
            ExperimentError::Contacts(why) => self.explain(PlanError {
                line: self.experiment.plan.fleet.line,
                problem: why.to_string(),
            }),
            other => other.into(),
        }
    }

    pub fn recipe(&self, log_flags: Vec<String>) -> Result<Recipe, Failure> {
        Ok(Recipe {
            program: program()?,
            names: self.experiment.plan_names.iter().map(AgentName::to_string).collect(),
            mode: self.mode,
            fleet_flags: self.fleet_flags.clone(),
            agent_flags: self.agent_flags.clone(),
            log_flags,
        })
    }
}

struct Reader<'a> {
    path: &'a Path,
    fleet: &'a FleetPlan,
}

impl Reader<'_> {
    /// What a daemon `makes` of these `settings`, and the settings as its flags.
    fn read<Args: FromArgMatches, T>(
        &self,
        line: &[&str],
        settings: &[&Setting],
        makes: impl FnOnce(Args) -> Result<T, Failure>,
    ) -> Result<(T, Vec<OsString>), Failure> {
        let given = settings.iter().map(|&Setting { line, key, values }| {
            // A file of contacts is relative to the plan.
            let value = |text: &String| match self.path.parent() {
                Some(dir) if key == "contacts" && !ContactFlags::is_kind(text) => {
                    dir.join(text).into()
                }
                _ => OsString::from(text),
            };
            (
                key.as_str(),
                values.iter().map(value).collect(),
                format!("line {line} of {:?}: {key}", self.path),
            )
        });
        let made =
            settings::daemon_with(line, given).and_then(|(args, flags)| Ok((makes(args)?, flags)));
        made.map_err(|failure| {
            let is_named = |it: &&&Setting| failure.message.contains(&format!("--{}", it.key));
            match settings.iter().find(is_named).or(settings.last()) {
                Some(setting) if !failure.message.starts_with("line ") => {
                    self.refusal(setting.line, &failure.message)
                }
                _ => failure,
            }
        })
    }

    fn names(&self, contacts: Option<&Contacts>) -> Result<Vec<AgentName>, Failure> {
        let FleetPlan { n, names, line, .. } = self.fleet;
        let n = n
            .or(contacts.and_then(Contacts::n))
            .or(FleetSize::new(USUAL_SIZE))
            .unwrap_or(FleetSize::ONE);
        if n.count() > FleetPlan::SIZE_LIMIT {
            return Err(self.refusal(
                *line,
                format!("the contacts have {n} agents, and a plan takes {}", FleetPlan::SIZE_LIMIT),
            ));
        } else if names.is_some() && contacts.and_then(Contacts::names).is_some() {
            return Err(
                self.refusal(*line, "a file of contacts names the agents itself; leave names out")
            );
        }
        Ok(names.clone().unwrap_or_else(|| {
            agent_names(contacts, n).iter().filter_map(|it| it.parse().ok()).collect()
        }))
    }

    fn refusal(&self, line: usize, problem: impl ToString) -> Failure {
        Failure::usage(
            PlanError { line: line.max(1), problem: problem.to_string() }.in_file(self.path),
        )
    }
}
