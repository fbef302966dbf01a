//! `rollcall experiment` on the simulated network. The agents play their parts as they would anywhere.

use std::{
    net::{Ipv4Addr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use rollcall_api::plan::Request;
use rollcall_client::ClientError;
use rollcall_daemon::{Agent, AgentName, Config, Rendezvous, Standing};
use rollcall_lab::experiment::{
    Answers, Conductor, Experiment, ExperimentError, Progress, Run, Way,
};
use tokio::sync::oneshot;
use tracing::subscriber::{NoSubscriber, with_default};

use crate::{Host, Sim, lock, settings::PORT};

/// The fleet of a plan. Keys, names, addresses and seeds are filled in for each run.
#[derive(Clone)]
pub struct Blueprint {
    pub agent: Config,
    pub scheduler: Option<rollcall_scheduler::Config>,
}

/// Requests take no time, and no packet.
struct Direct(Vec<Arc<Agent>>);

impl Way for Direct {
    async fn ask(
        &self,
        only: Option<&AgentName>,
        request: &(impl Fn() -> Request + Sync),
    ) -> Result<Answers, ClientError> {
        let is_meant =
            |agent: &&Arc<Agent>| only.is_none_or(|name| agent.standing().name == name.as_str());
        let replies = self.0.iter().filter(is_meant).map(|agent| agent.obey_plan(request()));
        Ok(Answers { replies: replies.collect(), ..Answers::default() })
    }
}

/// One repeat, on a new fleet that has so much simulated time to be ranked. Its agents log nothing.
pub fn simulate_run(
    blueprint: &Blueprint,
    experiment: &Experiment,
    repeat: u32,
    timeout: Duration,
    progress: Arc<Progress>,
) -> Result<Run, ExperimentError> {
    with_default(NoSubscriber::new(), || {
        let mut sim = Sim::new(experiment.run_seed(repeat).derive("network").0);
        lock(&sim.timeline).is_off = true;
        sim.build(blueprint, &experiment.plan_names);
        sim.conduct(experiment, repeat, timeout, progress, |_| {}).map(|(run, _)| run)
    })
}

impl Sim {
    /// Has the running agents play one repeat, and lets a test `look` at the end of each instant.
    /// Returns the run, and when it began.
    pub fn conduct(
        &mut self,
        experiment: &Experiment,
        repeat: u32,
        timeout: Duration,
        progress: Arc<Progress>,
        mut look: impl FnMut(&Self),
    ) -> Result<(Run, Duration), ExperimentError> {
        let agents =
            Vec::from_iter(self.agents().into_iter().filter_map(|it| self.agent(it).cloned()));
        let (n, laptop) = (agents.len(), self.host());
        let machine = self.boot(laptop);
        let (way, runtime, experiment) = (Direct(agents), machine.runtime(), experiment.clone());
        let conductor = Conductor { way, runtime, experiment, timeout, progress };
        let (done, mut outcome) = oneshot::channel();
        self.spawn(async move {
            let run = async { conductor.run(&conductor.gather(n).await?, repeat).await };
            _ = done.send(run.await);
        });
        while outcome.is_empty() {
            self.run_until(Duration::from_secs(3600), || {
                look(self);
                !outcome.is_empty()
            });
        }
        let (run, start) = outcome.try_recv().expect("it has been sent")?;
        Ok((run, start - machine.zero))
    }

    /// As a local fleet is started: with the first agent for the others' seed.
    fn build(&mut self, Blueprint { agent, scheduler }: &Blueprint, names: &[AgentName]) {
        let hosts = Vec::from_iter(names.iter().map(|_| self.host()));
        let hub = if scheduler.is_some() { self.host() } else { hosts[0] };
        let hub_addr = SocketAddr::from((self.ip(hub), PORT));
        if let Some(config) = scheduler.clone() {
            self.start_scheduler_as(hub, |seed| rollcall_scheduler::Config { seed, ..config });
        }
        for (host, name) in hosts.into_iter().zip(names) {
            self.start_as(host, |key, seed| {
                let mut config = agent.clone();
                (config.key, config.seed, config.name) = (key, seed, name.clone());
                (config.listen, config.allow_faults) = ((Ipv4Addr::UNSPECIFIED, PORT).into(), true);
                match &mut config.rendezvous {
                    Rendezvous::Scheduler(addr) => *addr = hub_addr.into(),
                    Rendezvous::Agents { seeds, .. } => {
                        seeds.extend((host != hub).then(|| hub_addr.into()))
                    }
                    _ => {}
                }
                config
            });
        }
    }

    /// What the agent on `host` tells its applications. None while a plan has it down.
    pub fn told(&self, host: Host) -> Option<Standing> {
        self.agent(host).filter(|agent| agent.is_up()).map(|agent| agent.standing())
    }
}
