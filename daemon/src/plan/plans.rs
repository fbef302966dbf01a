//! The way to an agent's [`Stage`], for requests from HTTP and from links.

use std::{
    net::SocketAddr,
    sync::{Arc, Mutex},
};

use rollcall_api::plan::{Outage, Reply, Request};
use rollcall_net::{AgentName, lock};
use rollcall_text::printable;
use tokio::sync::{Notify, watch};

use super::stage::Stage;
use crate::{Config, Rendezvous, handle::Handle};

/// A host with more has many that nobody dials, such as those of its containers.
const ADDRESSES_LIMIT: usize = 64;

#[derive(Clone)]
pub struct Plans(pub(super) Arc<Shared>);

pub(super) struct Shared {
    pub agent: Handle,
    pub name: AgentName,
    allows_faults: bool,
    profile: Option<String>,
    bound: SocketAddr,
    pub stage: Mutex<Stage>,
    /// Wakes the player.
    pub news: Notify,
    /// What the player has done to the agent.
    pub outage: watch::Sender<Option<Outage>>,
}

impl Plans {
    pub fn new(config: &Config, bound: SocketAddr, agent: Handle) -> Self {
        let has_own_pace =
            config.chooses_protocol() || matches!(config.rendezvous, Rendezvous::Mobile(_));
        Self(Arc::new(Shared {
            agent,
            name: config.name.clone(),
            allows_faults: config.allow_faults,
            profile: has_own_pace.then(|| format!("{:?}", config.rules.profile).to_lowercase()),
            bound,
            stage: Mutex::default(),
            news: Notify::new(),
            outage: watch::Sender::default(),
        }))
    }

    pub fn obey(&self, request: Request) -> Reply {
        let (mut reply, now) = (self.report(), self.0.agent.runtime.now_with_suspends());
        let mut stage = lock(&self.0.stage);
        reply.refusal = stage.obey(request, &mut reply, now).err().map(Into::into);
        self.0.news.notify_one();
        Reply { clock: stage.clock(now), ..reply }
    }

    /// As [`Self::obey`], from JSON to JSON.
    pub fn obey_text(&self, request: &str) -> String {
        let reply =
            serde_json::from_str(request).map(|request| self.obey(request)).unwrap_or_else(|why| {
                let refusal =
                    format!("it cannot read the request ({why}); run the same release everywhere");
                Reply { refusal: Some(printable(&refusal)), ..self.report() }
            });
        serde_json::to_string(&reply).unwrap_or_default()
    }

    /// Whether the agent is running, as far as any plan goes.
    pub fn is_up(&self) -> bool {
        self.0.outage.borrow().is_none()
    }

    fn report(&self) -> Reply {
        let Shared { agent, name, allows_faults, profile, bound, .. } = &*self.0;
        let ips = match bound.ip() {
            ip if ip.is_unspecified() => {
                agent.runtime.interfaces().iter().map(|it| it.ip).collect()
            }
            ip => vec![ip.to_canonical()],
        };
        let standing = Some(agent.standing()).filter(|_| self.is_up());
        Reply {
            name: name.clone(),
            refusal: None,
            allows_faults: *allows_faults,
            profile: profile.clone(),
            addresses: ips
                .into_iter()
                .take(ADDRESSES_LIMIT)
                .map(|ip| (ip, bound.port()).into())
                .collect(),
            n: standing.as_ref().and_then(|it| it.n),
            rank: standing.and_then(|it| it.rank),
            clock: None,
            record: None,
            state: None,
        }
    }
}

impl std::fmt::Debug for Plans {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Plans").finish_non_exhaustive()
    }
}
