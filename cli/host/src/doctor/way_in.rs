//! Whether an agent can get to its fleet: through a scheduler, seeds or mDNS.

use std::{
    net::{SocketAddr, UdpSocket},
    slice,
    time::Duration,
};

use futures_util::{StreamExt, stream::FuturesUnordered};
use rollcall_net::{
    AgentName, HostPort, LinkError, Role, Runtime,
    message::{AgentId, Approach, Hello, Introduction, Neighbour},
};
use rollcall_text::listed;
use tokio::time::{Instant, sleep, sleep_until};

use super::{
    AgentSettings, Findings, Problem, Trouble,
    probe::{Admission, AgentProber, source_for},
    turns::Turns,
};

/// Of one name, or of what is announced. Each takes two sockets.
pub const ADDRESSES_LIMIT: usize = 32;

const BROWSE_INTERVAL: Duration = Duration::from_millis(50);

/// What came of one address.
type Outcome = Result<Admission, Trouble>;

/// What came of one name.
#[derive(Default)]
struct Attempt {
    resolved: Option<Result<Vec<SocketAddr>, Trouble>>,
    is_only_this_agent: bool,
    outcomes: Vec<Outcome>,
}

impl AgentProber<'_> {
    pub async fn way_in(&self, findings: &mut Findings) -> Option<()> {
        if let Some(name) = &self.agent.scheduler {
            let names = slice::from_ref(name);
            let attempts = self.try_all(Role::Scheduler, names, Turns::all_at_once()).await;
            let outcomes = note_names(names, attempts, findings);
            return conclude("scheduler", outcomes, findings);
        }
        if !self.agent.seeds.is_empty() {
            let attempts = self.try_all(Role::Agent, &self.agent.seeds, Turns::all_at_once()).await;
            let has_others = attempts.iter().any(|attempt| !attempt.is_only_this_agent);
            let outcomes = note_names(&self.agent.seeds, attempts, findings);
            if has_others {
                return conclude("join", outcomes, findings);
            } else if !self.agent.mdns && !self.agent.is_mobile() {
                let advice = "every seed is this agent itself, so it can find no fleet when it \
                              starts; add another host to --join";
                return findings.note("join", Err(Problem::OnlyItself.with(advice)));
            }
        }
        if self.agent.is_mobile() {
            return Some(());
        } else if !self.agent.mdns {
            return findings.skip("join", "this agent waits for others to join it");
        }
        let (role, addrs) = findings.require("mdns", self.browse().await)?;
        findings.pass("mdns", format!("the fleet's {role} is announced at {}", listed(&addrs)));
        let outcomes = self.try_addresses(role, &addrs, Turns::all_at_once()).await;
        conclude(if role == Role::Scheduler { "scheduler" } else { "join" }, outcomes, findings)
    }

    /// Finds a scheduler if one is wanted and announced, and else other agents.
    async fn browse(&self) -> Result<(Role, Vec<SocketAddr>), Trouble> {
        let Self { prober, agent } = *self;
        let mdns = Runtime::os_on(&self.agent.interfaces)
            .start_mdns(prober.keys)
            .map_err(|e| Problem::Unresolved.with(e))?;
        let wants_scheduler = !agent.no_scheduler && agent.seeds.is_empty();
        let start = Instant::now();
        loop {
            let (schedulers, agents) = (mdns.found(Role::Scheduler), mdns.found(Role::Agent));
            let others = Vec::from_iter(agents.iter().copied().filter(|&at| !is_own(agent, at)));
            let patience = prober.patience;
            let limit = if others.is_empty() { patience.unannounced() } else { patience.near() };
            let is_over = start.elapsed() >= limit;
            if wants_scheduler && !schedulers.is_empty() {
                return Ok((Role::Scheduler, schedulers));
            } else if !others.is_empty() && (is_over || !wants_scheduler) {
                return Ok((Role::Agent, others));
            } else if is_over && agents.is_empty() {
                return Err(Problem::Unresolved.with(LinkError::Unannounced));
            } else if is_over {
                return Err(Problem::OnlyItself.with(
                    "only this agent is announced; start the others with --mdns, \
                     and let UDP port 5353 through",
                ));
            }
            sleep(BROWSE_INTERVAL).await;
        }
    }

    pub async fn try_addresses(
        &self,
        role: Role,
        addrs: &[SocketAddr],
        turns: Turns,
    ) -> Vec<Outcome> {
        let names = Vec::from_iter(addrs.iter().take(ADDRESSES_LIMIT).map(|&it| it.into()));
        self.try_all(role, &names, turns).await.into_iter().flat_map(|it| it.outcomes).collect()
    }

    /// Tries each address as soon as it is known and has its turn. The result is in the order of `names`.
    async fn try_all(&self, role: Role, names: &[HostPort], turns: Turns) -> Vec<Attempt> {
        let turns = &turns;
        let look_up = |(at, name)| async move { (at, self.prober.resolve(name).await) };
        let mut look_ups = FuturesUnordered::from_iter(names.iter().enumerate().map(look_up));
        let mut probes = FuturesUnordered::new();
        let mut attempts = Vec::from_iter(names.iter().map(|_| Attempt::default()));
        // Once one has answered, the silent are not waited out; the rest get time to object.
        let (mut grace, mut end) = (Duration::ZERO, None);
        while !(look_ups.is_empty() && probes.is_empty()) {
            tokio::select! {
                Some((at, resolved)) = look_ups.next() => {
                    let is_advertised = self.agent.advertise.as_ref() == Some(&names[at]);
                    let is_other = |addr: &SocketAddr| {
                        role == Role::Scheduler || !is_advertised && !is_own(self.agent, *addr)
                    };
                    let others = Vec::from_iter(resolved.iter().flatten().copied().filter(is_other));
                    attempts[at].is_only_this_agent = resolved.is_ok() && others.is_empty();
                    attempts[at].resolved = Some(resolved);
                    probes.extend(others.into_iter().take(ADDRESSES_LIMIT).map(|addr| async move {
                        (at, turns.take(self.try_address(role, addr)).await)
                    }));
                    end = end.map(|_| Instant::now() + grace);
                }
                Some((at, outcome)) = probes.next() => {
                    if let Ok(admission) = &outcome {
                        if role == Role::Agent {
                            grace = self.prober.patience.after_answer(admission.took);
                        }
                        end = Some(Instant::now() + grace);
                    }
                    attempts[at].outcomes.push(outcome);
                }
                () = sleep_until(end.unwrap_or_else(Instant::now)),
                    if end.is_some() && look_ups.is_empty() => break,
            }
        }
        attempts
    }

    async fn try_address(&self, role: Role, addr: SocketAddr) -> Outcome {
        let patience = self.prober.patience;
        let patience = if addr.ip().is_loopback() { patience.near() } else { patience.far() };
        self.prober.probe(addr, role, greeting(self.agent, role, addr), patience).await
    }
}

/// Notes the round trip to each address that answered, and then what they come to as a whole.
pub fn conclude(
    check: &'static str,
    outcomes: Vec<Outcome>,
    findings: &mut Findings,
) -> Option<()> {
    for admission in outcomes.iter().flatten() {
        findings.pass("round-trip", admission.describe_path());
        findings.round_trips.push(admission.round_trip);
    }
    let described = outcomes.into_iter().map(|outcome| outcome.map(|it| it.describe()));
    findings.conclude(check, described.collect())
}

/// A greeting is refused if the protocols differ. It makes no member: only gossip or a meeting does.
fn greeting(agent: &AgentSettings, role: Role, dialled: SocketAddr) -> Hello {
    let (spec, id) = (agent.spec.clone(), AgentId(rand::random()));
    if role == Role::Scheduler {
        Hello::Check
    } else if agent.is_mobile() {
        let caller = Neighbour { id, name: AgentName::unknown(), allows_faults: false };
        Hello::Approach(Box::new(Approach { spec, caller }))
    } else {
        Hello::Introduce(Introduction { spec, from: id, dialled })
    }
}

/// Whether what is sent to `addr` comes to the agent itself.
pub fn is_own(agent: &AgentSettings, addr: SocketAddr) -> bool {
    // Connecting sends nothing, but picks the source, which for a host's own address is that one.
    let is_local = || {
        let socket = UdpSocket::bind(source_for(addr));
        let source = socket.and_then(|socket| socket.connect(addr).and(socket.local_addr()));
        addr.ip().is_loopback() || source.is_ok_and(|source| source.ip() == addr.ip())
    };
    let listen = agent.listen;
    addr.port() == listen.port()
        && (addr.ip() == listen.ip() || listen.ip().is_unspecified() && is_local())
}

/// Notes what each name resolved to, and returns the outcomes at all their addresses.
fn note_names(names: &[HostPort], attempts: Vec<Attempt>, findings: &mut Findings) -> Vec<Outcome> {
    let mut outcomes = Vec::new();
    for (name, attempt) in names.iter().zip(attempts) {
        let remark = if attempt.is_only_this_agent {
            ", this agent itself"
        } else if attempt.outcomes.iter().any(Result::is_ok) {
            ""
        } else {
            ", which did not let this host in"
        };
        if let Some(resolved) = attempt.resolved {
            findings.note("name", resolved.map(|at| format!("{name} is {}{remark}", listed(&at))));
        }
        outcomes.extend(attempt.outcomes);
    }
    outcomes
}
