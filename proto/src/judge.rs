//! Decides from agents' outputs alone whether a fleet is ranked, and when a recovery is over.

use crate::{FleetSize, Output, Phase, Rank, Sample, Stages, Trial, words::words};

/// A running count of a fleet's outputs, updated in constant time.
#[derive(Clone, Debug)]
pub struct Tally {
    n: FleetSize,
    /// How many agents output each rank; rank r is at index r − 1.
    holders: Vec<u32>,
    counts: Counts,
}

#[derive(Clone, Copy, Debug, Default)]
struct Counts {
    leaders: u32,
    ranks_held: u32,
    phases: [u32; Phase::ALL.len()],
}

impl Counts {
    fn is_resetting(&self) -> bool {
        self.phases[Phase::Propagating as usize] + self.phases[Phase::Dormant as usize] > 0
    }

    fn sample(&self, meetings: u64) -> Sample {
        let phases = Phase::ALL.iter().copied().zip(self.phases).filter(|&(_, count)| count > 0);
        let Self { leaders, ranks_held, .. } = *self;
        Sample { meetings, leaders, ranks_held, phases: phases.collect() }
    }
}

/// Whether as many agents as there are `ranks` hold 1..n between them.
pub fn are_ranked(ranks: &[Option<Rank>]) -> bool {
    let outputs = ranks.iter().map(|&rank| Output { rank, phase: Phase::Settled });
    FleetSize::new(ranks.len()).map_or(ranks.is_empty(), |n| Tally::new(n, outputs).is_ranked())
}

impl Tally {
    /// The tally of at most n `outputs`. The other agents' outputs are unknown.
    pub fn new(n: FleetSize, outputs: impl IntoIterator<Item = Output>) -> Self {
        let mut tally = Self { n, holders: vec![0; n.count()], counts: Counts::default() };
        for output in outputs {
            tally.replace(None, Some(output));
        }
        tally
    }

    /// One agent's output changes. `old` must be what was last counted for it.
    pub fn replace(&mut self, old: Option<Output>, new: Option<Output>) {
        for (output, step) in [(old, -1), (new, 1)] {
            let Some(Output { rank, phase }) = output else { continue };
            let phase = &mut self.counts.phases[phase as usize];
            *phase = phase.wrapping_add_signed(step);
            // A rank above n is no rank of this fleet.
            let index = rank.map(|rank| usize::from(rank.get()) - 1);
            if let Some(holders) = index.and_then(|index| self.holders.get_mut(index)) {
                self.counts.ranks_held -= u32::from(*holders > 0);
                *holders = holders.wrapping_add_signed(step);
                self.counts.ranks_held += u32::from(*holders > 0);
            }
        }
        self.counts.leaders = self.holders[0];
    }

    pub fn n(&self) -> FleetSize {
        self.n
    }

    pub fn is_ranked(&self) -> bool {
        self.counts.ranks_held == u32::from(self.n.get())
    }

    pub fn is_resetting(&self) -> bool {
        self.counts.is_resetting()
    }

    pub fn sample(&self, meetings: u64) -> Sample {
        self.counts.sample(meetings)
    }
}

/// The three agents whose ranks changed most recently, the latest first.
#[derive(Clone, Debug)]
pub struct LastChanges<A>([Option<A>; 3]);

impl<A: Copy + PartialEq> LastChanges<A> {
    pub fn note(&mut self, agent: A) {
        let old = self.0.iter().position(|&it| it == Some(agent)).unwrap_or(self.0.len() - 1);
        for at in (0..old).rev() {
            self.0[at + 1] = self.0[at];
        }
        self.0[0] = Some(agent);
    }

    pub fn agents(&self) -> impl Iterator<Item = A> {
        self.0.into_iter().flatten()
    }
}

impl<A> Default for LastChanges<A> {
    fn default() -> Self {
        Self([None, None, None])
    }
}

words! {
    /// Where a trial ends.
    #[derive(Default)]
    "end of a trial" Until {
        #[default]
        Recovery = "recovery",
        /// When the first agent resets, or with the recovery if none does.
        Detection = "detection",
    }
}

/// Follows a fleet from a fault to the *last* time that it becomes ranked.
///
/// Its clock is the number of meetings since the fault, in the order drawn.
#[derive(Clone, Debug)]
pub struct Recovery {
    n: FleetSize,
    hold: u64,
    until: Until,
    /// `counts` have held since `changed_at`, and everything before that is accounted for.
    counts: Counts,
    changed_at: u64,
    ranked_since: Option<u64>,
    without_leader: u64,
    with_several_leaders: u64,
    reset_began: Option<u64>,
    reset_ended: u64,
    /// Entry k is the fleet after k · `stride` meetings.
    timeline: Vec<Counts>,
    stride: u64,
}

impl Recovery {
    /// When the timeline has this many samples, every second one goes.
    const TIMELINE_LIMIT: usize = 128;

    /// Starts from the fleet just after the fault.
    pub fn new(tally: &Tally, hold: u64) -> Self {
        let mut recovery = Self {
            n: tally.n,
            hold,
            until: Until::Recovery,
            counts: tally.counts,
            changed_at: 0,
            ranked_since: None,
            without_leader: 0,
            with_several_leaders: 0,
            reset_began: None,
            reset_ended: 0,
            timeline: Vec::new(),
            stride: 1,
        };
        recovery.observe(0, tally);
        recovery
    }

    pub fn until(self, until: Until) -> Self {
        Self { until, ..self }
    }

    /// Notes the fleet as meeting number `meetings` left it. A meeting that changed no output may
    /// be left out.
    pub fn observe(&mut self, meetings: u64, tally: &Tally) {
        self.account_until(meetings);
        (self.n, self.counts) = (tally.n, tally.counts);
        if tally.is_resetting() {
            self.reset_began.get_or_insert(meetings);
        }
        self.ranked_since = tally.is_ranked().then(|| self.ranked_since.unwrap_or(meetings));
    }

    pub fn ranked_since(&self) -> Option<u64> {
        self.ranked_since
    }

    /// The meeting that confirms the recovery, unless the fleet loses its ranking before.
    pub fn confirmed_at(&self) -> Option<u64> {
        self.detected_at().or(self.ranked_since.map(|since| since + self.hold))
    }

    /// The meeting up to which the figures will run, as things stand.
    pub fn ends_at(&self) -> Option<u64> {
        self.detected_at().or(self.ranked_since)
    }

    /// The trial's figures after `meetings`. The caller fills in the rest, such as ranks and bytes.
    pub fn finish(mut self, meetings: u64) -> Trial {
        let recovered = self.confirmed_at().is_some_and(|end| end <= meetings);
        let end = self.ends_at().filter(|_| recovered).unwrap_or(meetings);
        self.account_until(end);

        let time = |meetings| self.n.parallel_time(meetings);
        let reset_began = self.reset_began.unwrap_or(0);
        let reset_ended = self.reset_ended.max(reset_began);
        let grid = (0..).map(|k| k * self.stride).take_while(|&at| at < end);
        let mut timeline: Vec<_> = grid.zip(&self.timeline).map(|(at, c)| c.sample(at)).collect();
        timeline.push(self.counts.sample(end));
        Trial {
            recovered,
            meetings: end,
            parallel_time: time(end),
            time_without_leader: time(self.without_leader),
            time_with_several_leaders: time(self.with_several_leaders),
            stages: Stages {
                detection: time(reset_began),
                reset: time(reset_ended - reset_began),
                ranking: time(end - reset_ended),
            },
            timeline,
            ..Trial::default()
        }
    }

    fn detected_at(&self) -> Option<u64> {
        self.reset_began.filter(|_| self.until == Until::Detection)
    }

    fn account_until(&mut self, meetings: u64) {
        let elapsed = meetings.saturating_sub(self.changed_at);
        self.changed_at += elapsed;
        match self.counts.leaders {
            0 => self.without_leader += elapsed,
            1 => {}
            _ => self.with_several_leaders += elapsed,
        }
        if self.counts.is_resetting() {
            self.reset_ended = meetings;
        }
        while self.timeline.len() as u64 * self.stride < meetings {
            self.timeline.push(self.counts);
            if self.timeline.len() == Self::TIMELINE_LIMIT {
                self.timeline = self.timeline.iter().copied().step_by(2).collect();
                self.stride *= 2;
            }
        }
    }
}
