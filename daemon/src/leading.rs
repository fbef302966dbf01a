//! What an application does about the lead: choose, find, hand over and rely on it.

use std::time::Duration;

use rollcall_api::HandOverRequest;
use rollcall_net::Key;
use tokio::sync::watch;

use crate::{
    Agent, Leader, Members, RequestError, Standing,
    lead_users::{LeadUse, LeadUsers},
};

/// Stands for work that only the leader may do. Drop it once that has ended: a hand-over, and the
/// lease of a quorum, wait for that.
#[derive(Debug)]
pub struct Lead {
    standing: watch::Receiver<Standing>,
    _use: LeadUse,
}

impl Lead {
    /// Returns once the agent no longer leads. With a quorum, [`Agent::lease_left`] then says how
    /// long the work may still take to end.
    pub async fn lost(&mut self) {
        _ = self.standing.wait_for(|standing| !standing.leader).await;
    }
}

impl Agent {
    /// Waits until this agent leads. Once the lead is lost, the [`Lead`] is waited for for `grace`.
    ///
    /// ```
    /// # use std::{num::NonZeroU16, time::Duration};
    /// # use rollcall_daemon::{Agent, Config, FleetRules, Key, Profile, Rendezvous, Role};
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let keys = tempfile::tempdir()?;
    /// # let key = Key::load(&Key::generate_into(keys.path())?[0], Role::Agent)?;
    /// # let rendezvous = Rendezvous::Agents { seeds: Vec::new(), mdns: false };
    /// # let mut config = Config::new(key, "gateway".parse()?, rendezvous);
    /// # config.listen = "127.0.0.1:0".parse()?;
    /// config.rules = FleetRules::muster(Profile::Lan);
    /// (config.priority, config.quorum) = (200, NonZeroU16::new(1));
    /// config.tags.insert("uplink", "lte")?;
    /// let agent = Agent::start(config).await?;
    ///
    /// let mut lead = agent.lead(Duration::from_secs(3)).await?;
    /// let members = agent.members().await?;
    /// assert_eq!(members.leading().and_then(|it| it.tags.get("uplink")), Some("lte"));
    ///
    /// agent.set_priority(0).await?; // The uplink has failed.
    /// lead.lost().await;
    /// drop(lead);
    /// # Ok(())
    /// # }
    /// ```
    pub async fn lead(&self, grace: Duration) -> Result<Lead, RequestError> {
        let mut standing = self.watch();
        loop {
            // In this order, no hand-over can come between the two.
            let lead_use = self.handle.users.add_local(grace);
            standing.mark_unchanged();
            if self.standing().leader {
                return Ok(Lead { standing, _use: lead_use });
            }
            drop(lead_use);
            standing.changed().await.map_err(|_| RequestError::Stopped)?;
        }
    }

    /// For how long no other agent can lead, counted from before this call. None without a quorum.
    ///
    /// Hold a [`Lead`] to count on it. Without one, a lead that is given up frees the lease at once.
    pub fn lease_left(&self) -> Option<Duration> {
        self.handle.lease_left()
    }

    /// Changes [`Config::priority`](crate::Config::priority) until the agent stops.
    pub async fn set_priority(&self, priority: u8) -> Result<(), RequestError> {
        self.handle.set_priority(priority).await
    }

    /// Says how the host's latest check went, and why if it failed. After a failure the agent does
    /// not lead until one has passed. See [`Config::needs_check`](crate::Config::needs_check).
    pub async fn report_check(&self, outcome: Result<(), &str>) {
        self.reporter().check(outcome.map_err(Into::into)).await;
    }

    /// For a leader whose work keeps failing: lets others lead, and for twice as long each time.
    /// Returns that time. If no other agent may lead, this one tries again sooner.
    pub async fn yield_lead(&self) -> Result<Duration, RequestError> {
        self.handle.yield_lead().await
    }

    /// The fleet as this agent knows it. It is empty until the agent has first joined.
    pub async fn members(&self) -> Result<Members, RequestError> {
        self.handle.members(None).await
    }

    /// Waits until the members differ from those `seen`, in more than when each was heard of.
    pub async fn next_members(&self, seen: &Members) -> Result<Members, RequestError> {
        self.handle.members(Some(seen.version)).await
    }

    /// Who leads, as far as this agent knows, now and whenever that or its address changes.
    /// Under any protocol but `muster` it is None.
    pub fn watch_leader(&self) -> watch::Receiver<Option<Leader>> {
        let ((sender, receiver), handle) = (watch::channel(None), self.handle.clone());
        self.handle.runtime.spawn(async move {
            let (mut seen, mut standing, mut has_warned) = (None, handle.standing.clone(), false);
            while !sender.is_closed() {
                let members = handle.members(seen).await;
                if let Err(error @ RequestError::NeedsMuster(_)) = &members
                    && !std::mem::replace(&mut has_warned, true)
                {
                    tracing::warn!("cannot follow the leader: {error}");
                }
                let members = members.ok();
                let leading = members.as_ref().and_then(Members::leading);
                let leader = leading.map(|it| Leader { name: it.name.clone(), addr: it.addr });
                sender.send_if_modified(|told| std::mem::replace(told, leader) != *told);
                seen = members.map(|members| members.version);
                // A scheduler that brings another protocol changes the standing too.
                if seen.is_none() && standing.changed().await.is_err() {
                    return;
                }
            }
        });
        receiver
    }

    /// Has the fleet's leader, whichever agent that is, pass the lead on: `to` that member, or to
    /// its own choice. Returns the new leader's name once that leads.
    ///
    /// It takes the operator's key. In a fleet with a scheduler, ask that instead.
    pub async fn hand_over(&self, key: &Key, to: Option<&str>) -> Result<String, RequestError> {
        let refuse = |advice: &str| Err(RequestError::NotHandedOver(advice.into()));
        if self.keys.operator_from(&key.reveal()).is_none() {
            return refuse("a hand-over needs the fleet's own operator.key");
        } else if self.has_scheduler {
            return refuse("this agent has a scheduler; send the hand-over to that one's HTTP API");
        }
        self.operator().fleet.act_for(key.clone());
        match self.operator().hand_over(HandOverRequest { to: to.map(Into::into) }).await {
            Ok(handed) => Ok(handed.to.to_string()),
            Err(error) => refuse(&error.to_string()),
        }
    }

    /// For the command line, whose hook and state file use the lead too.
    #[doc(hidden)]
    pub fn lead_users(&self) -> LeadUsers {
        self.handle.users.clone()
    }
}
