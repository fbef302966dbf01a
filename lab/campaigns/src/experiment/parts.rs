//! Makes each agent's part of a run.

use std::time::Duration;

use rand::RngExt;
use rollcall_api::plan::{Cue, Deed, REQUEST_LIMIT_BYTES, RangeCue, RunPart, Who};
use rollcall_contacts::RangeChange;
use rollcall_net::AgentName;
use rollcall_proto::{Fault, FleetSize, Overwrite, ProtocolName, Seed, Targets};

use super::{
    plan::{PlanError, What},
    schedule::{Experiment, ExperimentError, Occurrence},
};

/// No change of range takes less in a request.
const RANGE_CUE_BYTES: usize = 16;

impl Experiment {
    /// By seat, for a run that `begins` so long after the plan's start.
    pub(super) fn parts(
        &self,
        names: &[AgentName],
        repeat: u32,
        begins: Duration,
    ) -> Result<Vec<RunPart>, ExperimentError> {
        let (begins_ms, lasts_ms) =
            (begins.as_millis() as u64, self.plan.duration.as_millis() as u64);
        let blank =
            RunPart { begins_ms, lasts_ms, link: self.plan.link, range: None, cues: Vec::new() };
        let mut parts = vec![blank; names.len()];
        for (event, occurrence) in (0..).zip(self.occurrences(repeat)) {
            let Occurrence { at_ms, until_ms, .. } = occurrence;
            for (seat, who, deed) in self.deeds(&occurrence, names)? {
                parts[seat].cues.push(Cue { event, at_ms, until_ms, who, deed });
            }
        }
        if let Some((contacts, n)) = self.contacts.as_ref().zip(FleetSize::new(names.len())) {
            let mut ranges = contacts.ranges(n, self.run_seed(repeat).derive("range"))?;
            let mut cues = vec![Vec::new(); names.len()];
            for change in std::iter::from_fn(|| ranges.next_changes(lasts_ms)).flatten() {
                add_range_cues(&mut cues, change);
                if cues[usize::from(change.pair[0])].len() > REQUEST_LIMIT_BYTES / RANGE_CUE_BYTES {
                    return Err(ExperimentError::TooLarge);
                }
            }
            parts.iter_mut().zip(cues).for_each(|(part, cues)| part.range = Some(cues));
        }
        Ok(parts)
    }

    /// A deed for a role goes to every seat.
    fn deeds(
        &self,
        occurrence: &Occurrence,
        names: &[AgentName],
    ) -> Result<Vec<(usize, Who, Deed)>, PlanError> {
        let (Occurrence { event, seed, .. }, seats) = (*occurrence, 0..names.len());
        let deal = |targets: &Targets, deed: &dyn Fn(usize) -> Deed| {
            let chosen = self.choose(event, targets, names, seed)?;
            let others = seats.clone().filter(|seat| !chosen.seats.contains(seat));
            let by_role = others.flat_map(|seat| chosen.roles.iter().map(move |&who| (seat, who)));
            let all = chosen.seats.iter().map(|&seat| (seat, Who::You)).chain(by_role);
            Ok(Vec::from_iter(all.map(|(seat, who)| (seat, who, deed(seat)))))
        };
        match &event.what {
            What::Inject(fault, targets) if fault.copies() => {
                let follower = Who::Follower(seed.derive("source").rng().random());
                let source = if *fault == Fault::NoLeader { follower } else { Who::Leader };
                let lenders = seats.clone().map(|seat| (seat, source, Deed::Lend));
                deal(targets, &|_| Deed::Borrow).map(|borrowers| lenders.chain(borrowers).collect())
            }
            What::Inject(fault, targets) => {
                let overwrites = overwrites(*fault, names.len(), seed);
                deal(targets, &|seat| Deed::Overwrite(overwrites[seat].clone()))
            }
            What::Outage(outage, targets) => deal(targets, &|_| Deed::Outage(*outage)),
            What::Cut(targets) => deal(targets, &|_| Deed::Cut),
            What::Link(link, targets) => deal(targets, &|_| Deed::Link(*link)),
            What::Partition(sides) => {
                let side_of = self.sides(event, sides, names, seed)?;
                deal(&Targets::all(), &|seat| {
                    let side = seats.clone().filter(|&other| side_of[other] == side_of[seat]);
                    Deed::Split {
                        side: side.map(|it| it as u16).collect(),
                        is_apart: side_of[seat] != 0,
                    }
                })
            }
        }
    }
}

pub(super) fn add_range_cues(
    by_seat: &mut [Vec<RangeCue>],
    RangeChange { at_ms, is_near, pair: [a, b] }: RangeChange,
) {
    by_seat[usize::from(a)].push((at_ms, b, is_near));
    by_seat[usize::from(b)].push((at_ms, a, is_near));
}

/// What the fault would write at each seat.
fn overwrites(fault: Fault, n: usize, seed: Seed) -> Vec<Overwrite> {
    let all = rollcall_proto::Plan::new(
        fault,
        Some(&Targets::all()),
        ProtocolName::Muster,
        &vec![("", false); n],
        seed,
    );
    all.expect("muster takes every fault that needs no state")
        .overwrites(&[])
        .map(|(_, it)| it)
        .collect()
}
