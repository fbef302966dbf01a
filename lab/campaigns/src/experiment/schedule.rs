//! Draws all that a plan leaves to chance: when its events come, and whom they strike.

use std::{collections::BTreeSet, time::Duration};

use rand::RngExt;
use rollcall_api::plan::Who;
use rollcall_client::ClientError;
use rollcall_contacts::{Contacts, ContactsError};
use rollcall_net::AgentName;
use rollcall_proto::{Fault, FleetSize, ProtocolName, Seed, Targets};
use rollcall_text::listed;

use super::plan::{Event, Plan, PlanError, Sides, Timing, What};

#[derive(Debug, thiserror::Error)]
pub enum ExperimentError {
    #[error(transparent)]
    Plan(#[from] PlanError),
    #[error(transparent)]
    Contacts(#[from] ContactsError),
    #[error(transparent)]
    Client(#[from] ClientError),
    #[error(
        "an agent's part of this plan is too large to hand out; give a shorter duration, fewer repeats or events, or slower contacts"
    )]
    TooLarge,
    #[error("{0}")]
    Failed(String),
    #[error("interrupted")]
    Interrupted,
}

/// A plan, and all else that decides what happens.
#[derive(Clone, Debug)]
pub struct Experiment {
    pub plan: Plan,
    pub seed: Seed,
    /// The range to which agents are kept. None if they keep their real one.
    pub contacts: Option<Contacts>,
    /// What the plan's own fleet is called. In a fleet with other names, each stands for its place.
    pub plan_names: Vec<AgentName>,
}

/// One time that an event happens.
#[derive(Clone, Copy)]
pub struct Occurrence<'a> {
    pub event: &'a Event,
    pub at_ms: u64,
    pub until_ms: u64,
    pub seed: Seed,
}

/// Whom an occurrence is meant for.
#[derive(Default)]
pub struct Chosen {
    pub seats: BTreeSet<usize>,
    pub roles: Vec<Who>,
}

impl Experiment {
    pub fn run_seed(&self, repeat: u32) -> Seed {
        self.seed.nth(repeat.into())
    }

    /// Fails if the plan does not fit a fleet of these `names` that runs this protocol.
    pub fn check(
        &self,
        names: &[AgentName],
        protocol: ProtocolName,
    ) -> Result<(), ExperimentError> {
        for event in &self.plan.events {
            match &event.what {
                &What::Inject(fault, _) if !fault.applies_to(protocol) => {
                    return Err(refusal(event, format!("{protocol} has no rosters, so {fault} does not apply; choose another fault")).into());
                }
                What::Partition(sides) => drop(self.sides(event, sides, names, self.seed)?),
                What::Inject(_, targets)
                | What::Outage(_, targets)
                | What::Cut(targets)
                | What::Link(_, targets) => {
                    self.choose(event, targets, names, self.seed)?;
                }
            }
        }
        let n = FleetSize::new(names.len()).unwrap_or(FleetSize::ONE);
        Ok(self.contacts.iter().try_for_each(|contacts| contacts.ranges(n, self.seed).map(drop))?)
    }

    /// Fails if agents could not carry the plan out by themselves.
    pub fn check_detached(&self) -> Result<(), PlanError> {
        let copies =
            |event: &&Event| matches!(event.what, What::Inject(fault, _) if fault.copies());
        self.plan.events.iter().find(copies).map_or(Ok(()), |event| {
            let advice = format!("choose a fault such as {}, or leave out --detach", Fault::Random);
            Err(refusal(
                event,
                format!(
                    "{} needs another agent's state, which nobody would carry; {advice}",
                    event.what.name()
                ),
            ))
        })
    }

    /// In the order of their times. Each event has chance of its own, so adding one moves no other.
    pub(super) fn occurrences(&self, repeat: u32) -> Vec<Occurrence<'_>> {
        let ms = |time: Duration| time.as_millis() as u64;
        let (mut all, end_ms) = (Vec::new(), ms(self.plan.duration));
        for (index, event) in (0..).zip(&self.plan.events) {
            let seed = self.run_seed(repeat).derive("events").nth(index);
            for (count, at_ms) in (0..).zip(times(event.timing, seed).into_iter().map(ms)) {
                let until_ms = event.lasts.map_or(end_ms, |lasts| end_ms.min(at_ms + ms(lasts)));
                all.push(Occurrence { event, at_ms, until_ms, seed: seed.nth(count) });
            }
        }
        all.sort_by_key(|occurrence| occurrence.at_ms);
        all
    }

    pub(super) fn choose(
        &self,
        event: &Event,
        targets: &Targets,
        names: &[AgentName],
        seed: Seed,
    ) -> Result<Chosen, PlanError> {
        let (mut chosen, rng) = (Chosen::default(), &mut seed.derive("targets").rng());
        let Targets::Agents(words) = targets else {
            let drawn = targets.choose(&vec![("", false); names.len()], None, rng);
            chosen.seats.extend(drawn.map_err(|why| refusal(event, why.to_string()))?);
            return Ok(chosen);
        };
        for word in words {
            match word.as_str() {
                "all" => chosen.seats.extend(0..names.len()),
                "leader" => chosen.roles.push(Who::Leader),
                "follower" => chosen.roles.push(Who::Follower(rng.random())),
                name => _ = chosen.seats.insert(self.seat_of(event, name, names)?),
            }
        }
        Ok(chosen)
    }

    /// Each seat's side. Side 0 keeps any scheduler: it is the rest or, if all are named, the first list.
    pub(super) fn sides(
        &self,
        event: &Event,
        sides: &Sides,
        names: &[AgentName],
        seed: Seed,
    ) -> Result<Vec<usize>, PlanError> {
        let mut side_of = vec![0; names.len()];
        match sides {
            Sides::Share(share) => {
                let chosen = self.choose(event, &Targets::Fraction(*share), names, seed)?;
                chosen.seats.into_iter().for_each(|seat| side_of[seat] = 1);
            }
            Sides::Named(lists) => {
                for (side, name) in
                    (1..).zip(lists).flat_map(|(side, list)| list.iter().map(move |it| (side, it)))
                {
                    if std::mem::replace(&mut side_of[self.seat_of(event, name, names)?], side) != 0
                    {
                        return Err(refusal(
                            event,
                            format!("{name} is named twice; put it on one side"),
                        ));
                    }
                }
            }
        }
        if !side_of.contains(&0) {
            side_of.iter_mut().for_each(|side| *side -= 1);
        }
        if side_of.iter().all(|&side| side == 0) {
            return Err(refusal(
                event,
                format!("that leaves all {} agents on one side; split off fewer", names.len()),
            ));
        }
        Ok(side_of)
    }

    fn seat_of(&self, event: &Event, name: &str, names: &[AgentName]) -> Result<usize, PlanError> {
        let among = |names: &[AgentName]| names.iter().position(|it| it.as_str() == name);
        let are_all_others = !names.iter().any(|name| self.plan_names.contains(name));
        let by_place = among(&self.plan_names).filter(|&seat| are_all_others && seat < names.len());
        among(names).or(by_place).ok_or_else(|| {
            let advice = "give one of those, or other `names` under [fleet]";
            refusal(
                event,
                format!(
                    "no agent is named {name:?}, and the fleet has {}; {advice}",
                    listed(names)
                ),
            )
        })
    }
}

fn times(timing: Timing, seed: Seed) -> Vec<Duration> {
    match timing {
        Timing::At(time) => vec![time],
        Timing::Every { mean, from, until } => {
            let mut rng = seed.derive("times").rng();
            let next =
                |time: &Duration| Some(*time + mean.mul_f64(-(1.0 - rng.random::<f64>()).ln()));
            std::iter::successors(Some(from), next)
                .skip(1)
                .take_while(|&time| time < until)
                .collect()
        }
    }
}

fn refusal(event: &Event, problem: String) -> PlanError {
    PlanError { line: event.line, problem }
}
