//! What an operator does to a fleet: inject, impair and dump.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use rand::RngExt;
use rollcall_contacts::Baseline;
use rollcall_net::{
    AgentName, Impairment, Runtime,
    message::{Answer, Control},
};
use rollcall_pace::Path;
use rollcall_proto::{Fault, Memory, Plan, PlanError, Seed, StateDump, Targets};
use rollcall_text::printable;
use tokio::sync::{Mutex, oneshot};

use crate::{
    ApiError, Handle, Impair, Impaired, Injected, Injection, Reseed, Seat, Seconds, Setup,
    Snapshot, Verdict, open_trial::TrialStart,
};

type Result<T, E = ApiError> = std::result::Result<T, E>;

/// An agent that falls silent is given up sooner; this is for one that only fails to answer.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(60);

/// Longer than any one meeting may take.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(120);

/// On slow paths, both of those waits are longer by the time of so many answers.
const SLOW_ANSWERS: u32 = 4;

/// How long a recovery that nobody waits for is followed.
const UNWATCHED_TRIAL: Duration = Duration::from_secs(3600);

/// A roll call may take as long to work out as its trial to run, within these bounds.
const ROLL_CALL_TIME: (Duration, Duration) = (Duration::from_secs(10), Duration::from_secs(60));

/// In meetings.
const ROLL_CALL_SLICE: u64 = 128;

#[derive(Clone, Debug)]
pub struct Operator {
    pub fleet: Handle,
    pub(crate) runtime: Runtime,
    /// Held through a fault or a hand-over, so that no two mix.
    turn: Arc<Mutex<()>>,
}

impl Operator {
    pub fn new(fleet: Handle, runtime: Runtime) -> Self {
        Self { fleet, runtime, turn: Arc::default() }
    }

    pub async fn inject(&self, injection: Injection) -> Result<Injected> {
        let (operator, waits) = (self.clone(), injection.wait.is_some());
        let struck = self.in_turn(async move { operator.strike_halted(injection).await });
        let (mut injected, verdict) = struck.await?;
        if waits {
            injected.trial = Some(verdict.await.map_err(|_| ApiError::Interrupted)?);
        }
        Ok(injected)
    }

    /// In a task of its own, so that a client who hangs up cannot leave the `work` half done.
    pub(crate) async fn in_turn<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        let turn = self.turn.clone().lock_owned().await;
        let (done, outcome) = oneshot::channel();
        self.runtime.spawn(async move {
            _ = done.send(work.await);
            drop(turn);
        });
        outcome.await.map_err(|_| ApiError::ShuttingDown)?
    }

    async fn strike_halted(&self, injection: Injection) -> Result<(Injected, Verdict)> {
        self.fleet.once(|fleet, _| fleet.halt()).await?;
        let struck = self.strike(injection).await;
        self.fleet.once(|fleet, _| fleet.resume()).await?;
        struck
    }

    /// Overwrites the memories of a halted fleet, and opens the trial.
    async fn strike(&self, injection: Injection) -> Result<(Injected, Verdict)> {
        let Injection { fault, targets, state, start, seed, wait, then_pause, uniform } = injection;
        let seed = seed.unwrap_or_else(|| Seed(self.runtime.rng().random::<u32>().into()));
        let Snapshot { rules, seats } = self.drained().await?;
        let plan = Plan::new(fault, targets.as_ref(), rules.spec().protocol, &roles(&seats), seed)?;
        let malformed = |why: &str| Err(ApiError::Malformed(why.into()));
        let states = match (fault, state, start, plan.source) {
            (Fault::Set, Some(state), None, _) => vec![Memory::from_dump(&rules, &state)?.encode()],
            (Fault::Set, None, ..) => return Err(PlanError::IncompleteSet.into()),
            (Fault::Start, None, Some(start), _) => {
                start.encode(&rules).map_err(|error| ApiError::Malformed(error.to_string()))?
            }
            (Fault::Start, _, None, _) => return Err(PlanError::IncompleteStart.into()),
            (_, None, None, Some(source)) => vec![self.read(&seats[source]).await?],
            (_, None, None, None) => Vec::new(),
            (Fault::Set, ..) | (_, None, ..) => return malformed("only start takes a start"),
            (_, Some(_), ..) => return malformed("only set takes a state"),
        };
        let reseed = Reseed { seed, then_pause, uniform };
        let time_limit = wait.map_or(UNWATCHED_TRIAL, Seconds::get);
        let baseline = self.baseline(reseed, time_limit).await?;
        let overwrites = plan.overwrites(&states);
        let orders = overwrites.map(|(seat, write)| (&seats[seat], Control::Overwrite(write)));
        let (targets, unreached) = self.disturb(orders.collect()).await?;

        let struck = if fault == Fault::Membership {
            // The targets now have another n, so there is no snapshot of the whole.
            let output = |seat: &Seat| seat.output.filter(|_| !targets.contains(&seat.name));
            seats.iter().map(|seat| Seat { output: output(seat), ..seat.clone() }).collect()
        } else {
            self.drained().await?.seats
        };
        let start =
            TrialStart { fault, targets: targets.len(), before: seats, time_limit, baseline };
        let opened = self.fleet.once(move |fleet, now| {
            fleet.reseed(reseed);
            (fleet.monitor().open_trial(start, now), fleet.status(now))
        });
        let (verdict, status) = opened.await?;
        tracing::info!(%fault, %seed, targets = targets.len(), "injected a fault");
        let injected = Injected {
            fault,
            seed,
            setup: Setup::of(&rules),
            contacts: status.contacts.filter(|_| !uniform),
            n: rules.n(),
            rate: Some(status.rate).filter(|_| !status.adaptive),
            sampled_ms: status.sampled_ms,
            ranks: struck.iter().map(Seat::rank).collect(),
            agents: struck.into_iter().map(|seat| seat.name).collect(),
            targets,
            seen_by: status.seen_by,
            unreached,
            trial: None,
        };
        Ok((injected, verdict))
    }

    /// In slices, so that the event loop goes on answering its agents.
    async fn baseline(&self, reseed: Reseed, limit: Duration) -> Result<Option<Baseline>> {
        let roll_call = self.fleet.once(move |fleet, _| fleet.roll_call(reseed)).await?;
        let Some(mut roll_call) = roll_call else { return Ok(None) };
        let deadline = self.runtime.now() + limit.clamp(ROLL_CALL_TIME.0, ROLL_CALL_TIME.1);
        while self.runtime.now() < deadline {
            match roll_call.advance(ROLL_CALL_SLICE) {
                None => tokio::task::yield_now().await,
                baseline => return Ok(baseline),
            }
        }
        Err(ApiError::SlowRollCall)
    }

    pub async fn impair(&self, impair: Impair) -> Result<Impaired> {
        let control = impair.control()?;
        let seats = self.snapshot().await?.seats;
        let targets = impair.targets.unwrap_or_else(Targets::all);
        let chosen = targets.choose(&roles(&seats), None, &mut self.runtime.rng())?;
        let orders = chosen.into_iter().map(|seat| (&seats[seat], control.clone()));
        // A bad network may be why an agent is unreachable, and that must not keep it on the rest.
        let is_end = impair.seconds.get().is_zero();
        let (missed, orders): (Vec<_>, _) = orders.partition(|(seat, _)| is_end && !seat.reachable);
        let (targets, unreached) = self.disturb(orders).await?;
        if let Some((seat, _)) = missed.first() {
            return Err(ApiError::StillImpaired(seat.name.clone()));
        }
        self.runtime.sleep(Impairment::NOTICE).await;
        Ok(Impaired { targets, unreached, seconds: impair.seconds })
    }

    /// `name` may also be `leader` or `follower`.
    pub async fn dump(&self, name: String) -> Result<StateDump> {
        if name == "all" {
            return Err(PlanError::UnknownAgent(name).into());
        }
        let Snapshot { rules, seats } = self.snapshot().await?;
        let chosen =
            Targets::Agents(vec![name]).choose(&roles(&seats), None, &mut self.runtime.rng())?;
        Ok(Memory::read(&rules, self.read(&seats[chosen[0]]).await?).dump())
    }

    pub(crate) async fn snapshot(&self) -> Result<Snapshot> {
        self.fleet.once(|fleet, _| fleet.snapshot()).await?
    }

    async fn drained(&self) -> Result<Snapshot> {
        let drained = self.fleet.until(|fleet, _| fleet.is_drained().then(|| fleet.snapshot()));
        let stuck = || ApiError::NotRunning("a meeting does not end; see the logs".into());
        let limit = DRAIN_TIMEOUT + self.time_for_slow_paths().await?;
        self.runtime.timeout(limit, drained).await.ok_or_else(stuck)??
    }

    pub(crate) async fn answer_deadline(&self) -> Result<Instant> {
        Ok(self.runtime.now() + ANSWER_TIMEOUT + self.time_for_slow_paths().await?)
    }

    /// What a wait for agents needs on top of its timeout. A queue that is filling up makes its
    /// round trip longer, so this allows for several.
    async fn time_for_slow_paths(&self) -> Result<Duration> {
        let slowest = self.fleet.once(|fleet, now| fleet.status(now).longest_round_trip_ms());
        let slowest = slowest.await?.and_then(|ms| Duration::try_from_secs_f64(ms / 1e3).ok());
        Ok(SLOW_ANSWERS * Path::new(slowest.unwrap_or_default()).answer_time())
    }

    async fn read(&self, seat: &Seat) -> Result<Vec<u8>> {
        match self.ask_one(seat, Control::Dump).await? {
            Answer::State(bytes) => Ok(bytes.into()),
            _ => Err(ApiError::Refused(seat.name.clone(), "it sent no state".into())),
        }
    }

    pub(crate) async fn ask_one(&self, seat: &Seat, control: Control) -> Result<Answer> {
        let answer = self.ask(vec![(seat, control)]).await?.pop().and_then(|(_, answer)| answer);
        answer.ok_or_else(|| ApiError::OutOfRange(seat.name.clone()))
    }

    /// Sends nothing unless every target is there and willing, or in a fleet that moves every one
    /// in range. Returns the names of those that obeyed, and of those that were out of range.
    async fn disturb(
        &self,
        orders: Vec<(&Seat, Control)>,
    ) -> Result<(Vec<AgentName>, Vec<AgentName>)> {
        orders.iter().try_for_each(|&(seat, _)| match seat {
            Seat { allows_faults: false, .. } => Err(ApiError::FaultsNotAllowed(seat.name.clone())),
            Seat { reachable: false, .. } => Err(ApiError::Unreachable(seat.name.clone())),
            _ => Ok(()),
        })?;
        let (mut reached, mut unreached) = (Vec::new(), Vec::new());
        for (name, answer) in self.ask(orders).await? {
            if answer.is_some() { &mut reached } else { &mut unreached }.push(name);
        }
        match unreached.first() {
            Some(name) if reached.is_empty() => Err(ApiError::OutOfRange(name.clone())),
            _ => Ok((reached, unreached)),
        }
    }

    /// An agent that moves may give no answer. Any other must.
    async fn ask(&self, orders: Vec<(&Seat, Control)>) -> Result<Vec<(AgentName, Option<Answer>)>> {
        let (seats, requests): (Vec<_>, Vec<_>) =
            orders.into_iter().map(|(seat, control)| (seat, (seat.id, control))).unzip();
        let sent = self.fleet.once(|fleet, _| {
            Vec::from_iter(requests.into_iter().map(|(id, control)| fleet.ask(id, control)))
        });
        let pending = sent.await?;

        let deadline = self.answer_deadline().await?;
        let mut answers = Vec::new();
        for (Seat { name, in_range, .. }, answer) in seats.into_iter().zip(pending) {
            let answer = self.runtime.timeout_at(deadline, answer).await.and_then(Result::ok);
            match answer {
                Some(Answer::Refused(why)) => {
                    return Err(ApiError::Refused(name.clone(), printable(&why)));
                }
                None if in_range.is_none() => return Err(ApiError::Unreachable(name.clone())),
                answer => answers.push((name.clone(), answer)),
            }
        }
        Ok(answers)
    }
}

fn roles(seats: &[Seat]) -> Vec<(&str, bool)> {
    seats.iter().map(|seat| (seat.name.as_str(), seat.leads())).collect()
}
