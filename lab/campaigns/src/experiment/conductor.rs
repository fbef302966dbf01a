//! Waits for a ranked fleet, hands it a plan, and sees a run through.

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use rand::RngExt;
use rollcall_api::plan::{Cast, Part, REQUEST_LIMIT_BYTES, Reply, Request};
use rollcall_client::ClientError;
use rollcall_net::{AgentName, Runtime};
use rollcall_proto::{Rank, are_ranked};
use rollcall_text::{listed, printable, time_span};

use super::{
    outcome::Run,
    plan::{FleetPlan, What},
    records::{Note, Records},
    schedule::{Experiment, ExperimentError},
    way::{Answers, Way},
};

type Result<T> = std::result::Result<T, ExperimentError>;

/// Between two looks at whether to stop.
const TICK: Duration = Duration::from_millis(200);
const SHORTEST_PAUSE: Duration = Duration::from_millis(5);

/// A longer wait for the fleet is explained.
const QUIET_WAIT: Duration = Duration::from_secs(5);

/// A start is this far off, and four times as long as it took to ask all agents.
const LEAST_NOTICE: Duration = Duration::from_millis(200);

/// After a run, agents that its faults had cut off have so long to be back and give their records.
const RETURN_TIME: (Duration, Duration) = (Duration::from_secs(30), Duration::from_secs(300));

/// The source of a copy, if there is one, has put its state by within this time on its own clock.
const LENDING_TIME: Duration = Duration::from_secs(1);

/// An agent's clock lags by the time that the start took to reach it. It is awaited for so long.
const LONGEST_LAG: Duration = Duration::from_secs(10);

/// Shared with whoever shows the progress, and may interrupt.
#[derive(Debug, Default)]
pub struct Progress {
    /// Of the plan's time, in all runs.
    pub played_ms: AtomicU64,
    pub is_stopped: AtomicBool,
}

pub struct Conductor<W> {
    pub way: W,
    pub runtime: Runtime,
    pub experiment: Experiment,
    /// For the fleet to be ranked, and for each agent to take its part.
    pub timeout: Duration,
    pub progress: Arc<Progress>,
}

/// The agents of a ranked fleet, in the order of their names.
pub struct Company {
    pub names: Vec<AgentName>,
    /// None under a scheduler.
    pub profile: Option<String>,
    addresses: Vec<Vec<SocketAddr>>,
    /// How long it took to ask all.
    round_trip: Duration,
}

impl<W: Way> Conductor<W> {
    /// Waits until the fleet has at `least` so many agents, and they are ranked and can all be reached.
    pub async fn gather(&self, least: usize) -> Result<Company> {
        let (start, mut seen, mut has_told) = (self.runtime.now(), BTreeMap::new(), false);
        loop {
            let asked_at = self.runtime.now();
            let Answers { replies, unreached, outdated } =
                self.way.ask(None, &|| Request::Report).await?;
            let unwilling =
                Vec::from_iter(replies.iter().filter(|it| !it.allows_faults).map(|it| &it.name));
            if !outdated.is_empty() {
                return Err(not_started(format!(
                    "the release is too old for plans on {}; upgrade it",
                    listed(&outdated)
                )));
            } else if !unwilling.is_empty() {
                return Err(not_started(format!(
                    "faults are not allowed on {}; start every agent with --allow-faults",
                    listed(&unwilling)
                )));
            }
            // Agents that move are seldom all in range at once, so an earlier reply counts too.
            seen.retain(|name: &AgentName, _| unreached.iter().any(|it| it == name.as_str()));
            seen.extend(replies.into_iter().map(|reply| (reply.name.clone(), reply)));
            let absent = Vec::from_iter(
                unreached.iter().filter(|it| !seen.keys().any(|name| name.as_str() == *it)),
            );
            let expected =
                seen.values().filter_map(|it| it.n).min().map_or(1, usize::from).max(least);
            let obstacle = match seen.len() {
                _ if !absent.is_empty() => format!("there is no answer from {}", listed(&absent)),
                n if n < expected => format!("only {n} of {expected} agents answer"),
                _ if !is_ranked(&seen) => "the fleet is not ranked".into(),
                n if n > FleetPlan::SIZE_LIMIT => {
                    return Err(not_started(format!(
                        "a plan takes at most {} agents",
                        FleetPlan::SIZE_LIMIT
                    )));
                }
                _ => return Ok(Company::of(seen, self.runtime.now() - asked_at)),
            };
            if self.runtime.now() - start > QUIET_WAIT && !std::mem::replace(&mut has_told, true) {
                tracing::info!("waiting, since {obstacle}");
            }
            if !self.pause_to_retry(start, self.timeout).await? {
                let time = time_span(self.timeout.as_secs_f64());
                return Err(not_started(format!(
                    "{obstacle} after {time}; see `rollcall status`, or give a longer --timeout"
                )));
            }
        }
    }

    /// Has the agents play these `repeats`, with a [rest](Note::begins) between two, from `start` or else
    /// at once. If not all take their parts in time, none plays. Returns the hand-out's note and its start.
    pub async fn hand_out(
        &self,
        company: &Company,
        repeats: Range<u32>,
        start: Option<Instant>,
    ) -> Result<(Note, Instant)> {
        let Experiment { plan, seed, .. } = &self.experiment;
        let id = self.runtime.rng().random();
        let note = Note {
            id,
            plan: plan.fingerprint(),
            seed: *seed,
            names: company.names.clone(),
            repeats,
        };
        let started = self.load_and_start(company, &note, start).await;
        if started.is_err() {
            _ = self.way.ask(None, &|| Request::Cancel(Some(id))).await;
        }
        started.map(|start| (note, start))
    }

    /// Plays one repeat. If it is interrupted, that ends its faults, and the run is what there is so far.
    pub async fn run(&self, company: &Company, repeat: u32) -> Result<(Run, Instant)> {
        let (note, start) = self.hand_out(company, repeat..repeat + 1, None).await?;
        let mut records = Records::of(note);
        if self.accompany(repeat, start).await.is_err() {
            let still_playing = self
                .cancel(Some(records.note.id), &company.names)
                .await
                .unwrap_or_else(|_| company.names.clone());
            if !still_playing.is_empty() {
                let advice = "its faults last there until its end, or until --cancel gets through";
                tracing::warn!(
                    "the plan could not be ended on {}, so {advice}",
                    listed(&still_playing)
                );
            }
        }
        let is_quick = company.profile.as_deref() == Some("lan");
        let (ended_at, limit) =
            (self.runtime.now(), if is_quick { RETURN_TIME.0 } else { RETURN_TIME.1 });
        while !records.fetch(&self.way, &self.runtime, true).await.unwrap_or(false) {
            if !self.pause_to_retry(ended_at, limit.min(self.timeout)).await.unwrap_or(false) {
                // A part of a record is better than none.
                _ = records.fetch(&self.way, &self.runtime, false).await;
                break;
            }
        }
        Ok((
            self.experiment.judge(records.note.id, repeat, self.experiment.lanes(&records, repeat)),
            start,
        ))
    }

    /// Ends the plan of this `id`, or any. Returns those of the `names`, and other members, that were not reached.
    pub async fn cancel(&self, id: Option<u32>, names: &[AgentName]) -> Result<Vec<AgentName>> {
        let Answers { replies, unreached, .. } =
            self.way.ask(None, &|| Request::Cancel(id)).await?;
        let mut missed = Vec::from_iter(
            names.iter().cloned().chain(unreached.iter().filter_map(|it| it.parse().ok())),
        );
        missed.retain(|name| !replies.iter().any(|reply| reply.name == *name));
        missed.sort();
        missed.dedup();
        Ok(missed)
    }

    async fn load_and_start(
        &self,
        company: &Company,
        note: &Note,
        start: Option<Instant>,
    ) -> Result<Instant> {
        let (id, began) = (note.id, self.runtime.now());
        let mut loads = self.loads(company, note)?;
        let limit = start.map_or(self.timeout, |start| start.saturating_duration_since(began));
        let mut waiting = company.names.clone();
        while !waiting.is_empty() {
            for name in waiting.clone() {
                let answers = self.way.ask(Some(&name), &|| loads[&name].clone()).await;
                strike_off(&mut waiting, answers)?;
            }
            self.retry_for(&waiting, began, limit).await?;
        }
        loads.clear();

        let start =
            start.unwrap_or_else(|| self.runtime.now() + LEAST_NOTICE + 4 * company.round_trip);
        let (text, began) = (serde_json::to_string(note).unwrap_or_default(), self.runtime.now());
        let request = || {
            let in_micros = start.saturating_duration_since(self.runtime.now()).as_micros() as u64;
            Request::Start { id, in_micros, note: text.clone() }
        };
        waiting.clone_from(&company.names);
        while !waiting.is_empty() {
            strike_off(&mut waiting, self.way.ask(None, &request).await)?;
            self.retry_for(&waiting, began, start.saturating_duration_since(began)).await?;
        }
        Ok(start)
    }

    fn loads(
        &self,
        Company { names, addresses, .. }: &Company,
        note: &Note,
    ) -> Result<BTreeMap<AgentName, Request>> {
        let part = |own_seat| Part {
            id: note.id,
            cast: Cast { own_seat, addresses: addresses.clone() },
            runs: Vec::new(),
        };
        let (mut parts, mut bytes) =
            (Vec::from_iter((0..names.len() as u16).map(part)), vec![0; names.len()]);
        for repeat in note.repeats.clone() {
            let runs = self.experiment.parts(
                names,
                repeat,
                note.begins(repeat, self.experiment.plan.duration),
            )?;
            for ((part, bytes), run) in parts.iter_mut().zip(&mut bytes).zip(runs) {
                // Half of the limit is left for the addresses, and for JSON's escapes.
                *bytes += serde_json::to_vec(&run).map_or(0, |json| json.len());
                if *bytes > REQUEST_LIMIT_BYTES / 2 {
                    return Err(ExperimentError::TooLarge);
                }
                part.runs.push(run);
            }
        }
        Ok(names.iter().cloned().zip(parts.into_iter().map(Request::Load)).collect())
    }

    /// Carries states from agent to agent for the faults that need one, until the run ends.
    async fn accompany(&self, repeat: u32, start: Instant) -> Result<()> {
        let mut shown = Duration::ZERO;
        let mut wait_until = async |time: Duration| loop {
            let played = self
                .runtime
                .now()
                .saturating_duration_since(start)
                .min(self.experiment.plan.duration);
            let news = played.as_millis() - std::mem::replace(&mut shown, played).as_millis();
            self.progress.played_ms.fetch_add(news as u64, Relaxed);
            match (start + time)
                .checked_duration_since(self.runtime.now())
                .filter(|it| !it.is_zero())
            {
                Some(left) => self.pause(left.min(TICK)).await?,
                None => return Result::Ok(()),
            }
        };
        let copies = (0..).zip(self.experiment.occurrences(repeat)).filter_map(|(event, it)| {
            matches!(it.event.what, What::Inject(fault, _) if fault.copies())
                .then_some((event, it.at_ms))
        });
        for (event, at_ms) in Vec::from_iter(copies) {
            let at = Duration::from_millis(at_ms);
            wait_until(at).await?;
            self.carry_state(event, at).await?;
        }
        wait_until(self.experiment.plan.duration).await
    }

    /// For the `event` that is due `at` that time of the run. If no agent has the source's role, it
    /// strikes nobody.
    async fn carry_state(&self, event: u32, at: Duration) -> Result<()> {
        let began = self.runtime.now();
        loop {
            let has_time = self.pause_to_retry(began, LONGEST_LAG).await?;
            let answers = self.way.ask(None, &|| Request::Lend(event)).await.unwrap_or_default();
            let clocks = answers.replies.iter().filter_map(|reply| Some(reply.clock?.seconds));
            let may_yet_lend =
                clocks.reduce(f64::min).is_none_or(|it| it < (at + LENDING_TIME).as_secs_f64());
            if let Some(state) = answers.replies.into_iter().find_map(|reply| reply.state) {
                _ = self.way.ask(None, &|| Request::Copy(event, state.clone())).await;
            } else if has_time && may_yet_lend {
                continue;
            }
            return Ok(());
        }
    }

    /// Pauses if agents are still `waiting`, and fails once the `limit` has passed.
    async fn retry_for(
        &self,
        waiting: &[AgentName],
        began: Instant,
        limit: Duration,
    ) -> Result<()> {
        if waiting.is_empty() || self.pause_to_retry(began, limit).await? {
            return Ok(());
        }
        let advice = "bring all in reach, or give a later --start-in";
        Err(not_started(format!("the plan did not get to {} in time; {advice}", listed(waiting))))
    }

    /// Pauses for a tenth of the time since something `began`. Says whether that is still within the `limit`.
    async fn pause_to_retry(&self, began: Instant, limit: Duration) -> Result<bool> {
        self.pause(((self.runtime.now() - began) / 10).clamp(SHORTEST_PAUSE, 5 * TICK)).await?;
        Ok(self.runtime.now() - began < limit)
    }

    async fn pause(&self, time: Duration) -> Result<()> {
        self.runtime.sleep(time).await;
        if self.progress.is_stopped.load(Relaxed) {
            Err(ExperimentError::Interrupted)
        } else {
            Ok(())
        }
    }
}

impl Company {
    fn of(replies: BTreeMap<AgentName, Reply>, round_trip: Duration) -> Self {
        let profile = replies.values().find_map(|reply| reply.profile.clone());
        let (names, addresses) =
            replies.into_iter().map(|(name, reply)| (name, reply.addresses)).unzip();
        Self { names, profile, addresses, round_trip }
    }
}

fn is_ranked(replies: &BTreeMap<AgentName, Reply>) -> bool {
    let n = replies.len() as u16;
    let rank = |reply: &Reply| reply.rank.filter(|_| reply.n == Some(n)).and_then(Rank::new);
    are_ranked(&Vec::from_iter(replies.values().map(rank)))
}

/// Takes those that have obeyed off the `waiting`. One that could not be reached stays on.
fn strike_off(
    waiting: &mut Vec<AgentName>,
    answers: std::result::Result<Answers, ClientError>,
) -> Result<()> {
    for Reply { name, refusal, .. } in answers.unwrap_or_default().replies {
        match refusal {
            Some(why) if waiting.contains(&name) => {
                return Err(not_started(format!("{name} refused: {}", printable(&why))));
            }
            _ => waiting.retain(|it| *it != name),
        }
    }
    Ok(())
}

fn not_started(why: String) -> ExperimentError {
    ExperimentError::Failed(format!("nothing was started: {why}"))
}
