//! Does to the agent what its stage says, and shows the stage what the agent tells.

use std::{
    future::pending,
    pin::pin,
    time::{Duration, Instant},
};

use futures_util::future::{Fuse, FusedFuture, FutureExt};
use rollcall_api::plan::{Link, Outage, Role};
use rollcall_net::{
    Endpoint, Impairment, Life, lock,
    message::{Answer, Control},
};
use tokio::sync::watch;

use super::{
    plans::Plans,
    run::{Order, Sight},
    stage::{Directions, Network},
};
use crate::{Config, Rendezvous, Standing, core::earliest};

/// Timers stand still while the host is suspended, and the plan does not.
const LONGEST_SLEEP: Duration = Duration::from_secs(10);

/// How a plan ends one of the agent's lives.
pub enum Exit {
    Crash,
    /// With the time for which its rank is to be kept.
    Goodbye(Option<Duration>),
}

pub struct Player {
    plans: Plans,
    standing: watch::Receiver<Standing>,
    is_mobile: bool,
    keep_rank_for: Option<Duration>,
    /// What the agent has sent in its earlier lives.
    earlier_bytes: u64,
    /// What the present endpoint plays, and since when. None if it is not impaired.
    impaired: Option<((Link, bool), Instant)>,
}

impl Player {
    pub fn new(plans: Plans, config: &Config) -> Self {
        Self {
            standing: plans.0.agent.standing.clone(),
            plans,
            is_mobile: matches!(config.rendezvous, Rendezvous::Mobile(_)),
            keep_rank_for: config.keep_rank_for,
            earlier_bytes: 0,
            impaired: None,
        }
    }

    /// Accompanies one life of the agent, and returns when that is to end.
    pub async fn play(&mut self, life: &Life, endpoint: &Endpoint) -> Exit {
        let shared = self.plans.0.clone();
        let mut stopping = pin!(Fuse::terminated());
        let network = lock(&shared.stage).network();
        self.impose(network, endpoint);
        self.set_outage(None);
        loop {
            let Directions { orders, outage, due } = self.advance(endpoint.sent_bytes());
            if let Some(network) = lock(&shared.stage).take_new_network() {
                self.impose(network, endpoint);
            }
            self.renew_impairment(endpoint);
            for order in orders {
                self.carry_out(order).await;
            }
            match outage {
                Some(Outage::Crash) => {
                    life.end();
                    return Exit::Crash;
                }
                Some(Outage::Stop) if stopping.is_terminated() => {
                    stopping.set(shared.agent.step_down_to_leave(self.keep_rank_for).fuse());
                }
                Some(Outage::Stop) => {}
                frozen => {
                    life.set_frozen(frozen.is_some());
                    if self.set_outage(frozen) {
                        continue;
                    }
                }
            }
            tokio::select! {
                biased;
                keep_rank_for = &mut stopping => return Exit::Goodbye(keep_rank_for),
                () = self.wait(due) => {}
            }
        }
    }

    /// The agent's life has ended, after it had sent so much.
    pub fn note_exit(&mut self, exit: &Exit, sent_bytes: u64) {
        let outage = if matches!(exit, Exit::Crash) { Outage::Crash } else { Outage::Stop };
        self.set_outage(Some(outage));
        (self.earlier_bytes, self.impaired) = (self.earlier_bytes + sent_bytes, None);
        self.advance(0);
    }

    /// Returns once the agent is to start again, and no sooner than `earliest_start`.
    pub async fn wait_for_restart(&mut self, earliest_start: Instant) {
        loop {
            let Directions { outage, due, .. } = self.advance(0);
            let is_early = self.plans.0.agent.runtime.now_with_suspends() < earliest_start;
            if outage.is_none() && !is_early {
                return;
            }
            self.wait(earliest([due, is_early.then_some(earliest_start)])).await;
        }
    }

    fn advance(&mut self, sent_bytes: u64) -> Directions {
        let agent = &self.plans.0.agent;
        self.standing.mark_unchanged();
        let (standing, is_up) = (agent.standing(), self.plans.is_up());
        let sight = Sight {
            role: match standing.leader {
                _ if !is_up => Role::Down,
                true => Role::Leader,
                false => Role::Follower,
            },
            rank: standing.rank.filter(|_| is_up),
            n: standing.n,
            is_alone: self.is_mobile && is_up && agent.counts.borrow().neighbours == 0,
            sent_bytes: self.earlier_bytes + sent_bytes,
        };
        lock(&self.plans.0.stage).advance(sight, agent.runtime.now_with_suspends())
    }

    /// An agent with no plan is woken by nothing but a request.
    async fn wait(&mut self, due: Option<Instant>) {
        let shared = &*self.plans.0;
        let (runtime, is_recording) = (&shared.agent.runtime, lock(&shared.stage).is_recording());
        let alarm = async {
            match due {
                Some(due) => {
                    runtime.sleep((due - runtime.now_with_suspends()).min(LONGEST_SLEEP)).await
                }
                None => pending().await,
            }
        };
        tokio::select! {
            biased;
            () = shared.news.notified() => {}
            Ok(()) = self.standing.changed(), if is_recording => {}
            () = alarm => {}
        }
    }

    async fn carry_out(&self, order: Order) {
        let shared = &*self.plans.0;
        let obey = |control| shared.agent.call(|core, now| core.obey(control, now));
        match order {
            Order::Overwrite(overwrite) => {
                if let Ok(Answer::Refused(why)) = obey(Control::Overwrite(overwrite)).await {
                    tracing::info!("the plan's fault changes nothing: {why}");
                }
            }
            Order::Lend(event) => {
                if let Ok(Answer::State(state)) = obey(Control::Dump).await {
                    lock(&shared.stage).loans.put_by(event, state.into());
                }
            }
            Order::Outage(outage, _) => tracing::info!("the plan orders an outage: {outage:?}"),
        }
    }

    /// Says whether that is a change.
    fn set_outage(&self, outage: Option<Outage>) -> bool {
        self.plans.0.outage.send_if_modified(|old| std::mem::replace(old, outage) != outage)
    }

    fn impose(&mut self, Network { filter, link, is_cut }: Network, endpoint: &Endpoint) {
        endpoint.set_filter(filter);
        let wanted = Some((link, is_cut)).filter(|&it| it != (Link::default(), false));
        if wanted != self.impaired.map(|(played, _)| played) {
            self.impair(wanted, endpoint);
        }
    }

    /// An impairment ends by itself after a day, and a plan may be longer.
    fn renew_impairment(&mut self, endpoint: &Endpoint) {
        if let Some((played, since)) = self.impaired
            && endpoint.runtime().now() - since > Impairment::DURATION_LIMIT / 2
        {
            self.impair(Some(played), endpoint);
        }
    }

    fn impair(&mut self, wanted: Option<(Link, bool)>, endpoint: &Endpoint) {
        let (Link { bandwidth, delay, loss }, cut) = wanted.unwrap_or_default();
        let duration = wanted.map_or(Duration::ZERO, |_| Impairment::DURATION_LIMIT);
        endpoint.impair(Impairment { loss, delay, cut, duration }, bandwidth);
        self.impaired = wanted.map(|played| (played, endpoint.runtime().now()));
    }
}
