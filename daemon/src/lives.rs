//! An agent has one life, unless a plan crashes or stops it. The next then starts from nothing: with
//! new sockets, tasks and memory. Only the process, its HTTP server and the plan go on.

use std::{convert::Infallible, time::Duration};

use rand::{SeedableRng, rngs::SmallRng};
use rollcall_net::{BeaconSocket, Endpoint, Life, Role, Runtime, lock};

use crate::{
    Config, Rendezvous, StartError,
    contact_log::ContactLog,
    core::Core,
    event_loop::{Desk, EventLoop, Extras},
    handle::Handle,
    plan::{Exit, Plans, Player},
};

/// Time for the tasks of the last life to let go of its socket.
const LEAST_DOWNTIME: Duration = Duration::from_millis(2);
const RETRY: Duration = Duration::from_secs(1);

/// All that a crash destroys.
pub struct Body {
    life: Life,
    pub endpoint: Endpoint,
    pub core: Core,
    extras: Extras,
}

impl Body {
    pub fn new(host: &Runtime, config: &Config) -> Result<Self, StartError> {
        let life = Life::new(host.clone());
        let runtime = life.runtime();
        let endpoint =
            Endpoint::bind_on(runtime.clone(), config.listen, config.keys(), config.name.as_str())?;
        warn_if_unchosen(&endpoint);
        let extras = prepare_mode(config, &endpoint)?;
        let rng = SmallRng::from_rng(&mut runtime.rng());
        let core = Core::new(config, endpoint.addr(), rng, runtime.now());
        Ok(Self { life, endpoint, core, extras })
    }
}

/// Runs until it is dropped. Requests wait while the agent is down.
pub async fn live(
    first: Body,
    mut config: Config,
    mut desk: Desk,
    plans: Plans,
    agent: Handle,
) -> Infallible {
    let (mut body, mut player) = (first, Player::new(plans, &config));
    // Its peers have been told of this port.
    config.listen = body.endpoint.addr();
    loop {
        let Body { life, endpoint, core, extras } = body;
        let mut event_loop =
            Box::pin(life.run(EventLoop::new(core, endpoint.clone(), extras, &mut desk).run()));
        let exit = tokio::select! {
            biased;
            exit = player.play(&life, &endpoint) => exit,
            () = &mut event_loop => Exit::Crash,
        };
        *lock(&agent.endpoint) = None;
        player.note_exit(&exit, endpoint.sent_bytes());
        // The links are still there for this. Had they ended before, that would pass for a mere loss.
        if let Exit::Goodbye(keep_rank_for) = exit {
            endpoint.leave(keep_rank_for).await;
        }
        life.end();
        drop((event_loop, endpoint));
        desk.outputs.resign();
        desk.put_requests_by();

        config.seed = config.seed.derive("next life");
        let mut pause = LEAST_DOWNTIME;
        body = loop {
            player.wait_for_restart(agent.runtime.now_with_suspends() + pause).await;
            match Body::new(&agent.runtime, &config) {
                Ok(body) => break body,
                Err(why) => tracing::warn!("cannot start again after the plan's outage: {why}"),
            }
            pause = RETRY;
        };
        *lock(&agent.endpoint) = Some(body.endpoint.clone());
    }
}

/// An agent that listens at one address can make itself known from that alone.
fn warn_if_unchosen(endpoint: &Endpoint) {
    let (ip, addrs) = (endpoint.addr().ip(), endpoint.runtime().interfaces());
    if addrs.iter().filter(|it| it.ip == ip).map(|it| it.is_chosen).max() == Some(false) {
        tracing::warn!(
            "--interface leaves out {ip}, the only address of --listen, so neither beacons nor \
             mDNS will show this agent; make the two agree"
        );
    }
}

/// Opens whatever else the agent's mode needs.
fn prepare_mode(config: &Config, endpoint: &Endpoint) -> Result<Extras, StartError> {
    let (runtime, mut extras) = (endpoint.runtime(), Extras::default());
    if let Rendezvous::Mobile(mobility) = &config.rendezvous {
        let ip = endpoint.addr().ip();
        let is_named = || runtime.interfaces().iter().any(|it| it.ip == ip && it.is_chosen);
        extras.beacons =
            if ip.is_ipv4() && ip.is_loopback() && !config.interfaces.is_empty() && is_named() {
                vec![BeaconSocket::bind_on_loopback(runtime, &config.keys())?]
            } else {
                BeaconSocket::bind(runtime, &config.keys(), ip)?
            };
        let open = |path| ContactLog::open(path, mobility.contact_log_bytes);
        extras.contact_log = mobility.contact_log.as_deref().map(open).transpose()?;
    } else if config.has_mdns() {
        let mdns = runtime.start_mdns(&config.keys())?;
        mdns.announce(Role::Agent, endpoint.addr())?;
        extras.mdns = Some(mdns);
    }
    Ok(extras)
}
