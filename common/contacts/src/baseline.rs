//! The *roll call*: the time until every agent has heard of every other, directly or not.
//!
//! It depends on the meetings alone, so it is worked out before a trial, on a copy of its series.

use rollcall_proto::{Constant, Draw, FleetSize, Rules, Trial};

use crate::{Contacts, Meetings, Series};

/// News of so many agents is followed at once. A larger fleet takes several passes.
const SOURCES_PER_PASS: usize = 4096;

/// On contacts, a ranking must last so many roll calls before it is believed.
const HOLD_ROLL_CALLS: u64 = 2;

/// What a trial is measured against, and how long it may run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Baseline {
    n: FleetSize,
    meetings: u64,
    /// None unless the contacts have a time of their own.
    ms: Option<u64>,
    /// For how many meetings the fleet must stay ranked.
    pub hold: u64,
    /// The meeting after which the trial is given up. Under uniform pairs only a clock does that.
    pub cutoff: Option<u64>,
}

impl Baseline {
    /// Adds its figures to a trial that ended `end_ms` into its series.
    pub fn complete(&self, trial: Trial, end_ms: u64) -> Trial {
        let seconds = |ms| ms as f64 / 1e3;
        Trial {
            roll_call: Some(self.n.parallel_time(self.meetings)),
            roll_call_seconds: self.ms.map(seconds),
            contact_seconds: self.ms.map(|_| seconds(end_ms)),
            out_of_roll_calls: !trial.recovered && self.cutoff.is_some_and(|c| trial.meetings >= c),
            ..trial
        }
    }
}

/// Works out a [`Baseline`] a little at a time, since on sparse contacts that can take long.
#[derive(Debug)]
pub struct RollCall {
    rules: Rules,
    contacts: Option<Contacts>,
    start: Series,
    pass: Pass,
    /// The meetings and the time that the slowest finished pass took.
    slowest: (u64, u64),
}

impl RollCall {
    /// For a trial on `series`, which is uniform unless it comes from `contacts`.
    pub fn new(rules: &Rules, contacts: Option<&Contacts>, series: &Series) -> Self {
        let (pass, start) = (Pass::new(rules.n(), 0, series.clone()), series.clone());
        Self { rules: rules.clone(), contacts: contacts.cloned(), start, pass, slowest: (0, 0) }
    }

    /// Follows at most so many more `meetings`.
    pub fn advance(&mut self, meetings: u64) -> Option<Baseline> {
        for _ in 0..meetings {
            let Pass { first_source, uninformed, meetings, ref series, .. } = self.pass;
            if uninformed == 0 {
                self.slowest = self.slowest.max((meetings, series.now_ms()));
                let next_source = first_source + SOURCES_PER_PASS;
                if next_source >= self.rules.n().count() {
                    return Some(self.baseline());
                }
                self.pass = Pass::new(self.rules.n(), next_source, self.start.clone());
            }
            self.pass.meet();
        }
        None
    }

    fn baseline(&self) -> Baseline {
        let (n, hold, (meetings, ms)) = (self.rules.n(), self.rules.hold(), self.slowest);
        let Some(contacts) = &self.contacts else {
            return Baseline { n, meetings, ms: None, hold, cutoff: None };
        };
        // A silent protocol has no hold on any contacts.
        let hold = if hold == 0 { 0 } else { hold.max(HOLD_ROLL_CALLS * meetings) };
        // Without n, a false name stays until it is forgotten, however quick a roll call is.
        let constant = |letter| self.rules.constants().get(&letter).copied();
        let forget_ms = constant(Constant::MostNames).and(constant(Constant::ForgetAfter));
        let roll_calls =
            u64::from(contacts.roll_calls) + u64::from(forget_ms.unwrap_or(0)).div_ceil(ms.max(1));
        let cutoff = Some(roll_calls.saturating_mul(meetings).saturating_add(hold));
        Baseline { n, meetings, ms: contacts.has_own_time().then_some(ms), hold, cutoff }
    }
}

/// Follows the news of some of the agents, the *sources*, through the whole fleet.
#[derive(Debug)]
struct Pass {
    series: Series,
    first_source: usize,
    sources: usize,
    /// A row of `words` for each agent, with a bit for each source that it has heard of.
    heard: Vec<u64>,
    words: usize,
    /// For each agent, whether its row is full.
    is_informed: Vec<bool>,
    uninformed: usize,
    meetings: u64,
}

impl Pass {
    fn new(n: FleetSize, first_source: usize, series: Series) -> Self {
        let (n, sources) = (n.count(), SOURCES_PER_PASS.min(n.count() - first_source));
        let words = sources.div_ceil(64);
        let (mut heard, mut is_informed) = (vec![0; n * words], vec![false; n]);
        for k in 0..sources {
            heard[(first_source + k) * words + k / 64] = 1 << (k % 64);
        }
        is_informed[first_source] = sources == 1;
        let uninformed = n - usize::from(sources == 1);
        Self { series, first_source, sources, heard, words, is_informed, uninformed, meetings: 0 }
    }

    fn meet(&mut self) {
        let Some(Draw { initiator: a, responder: b, .. }) = self.series.draw() else { return };
        self.meetings += 1;
        if self.is_informed[a] || self.is_informed[b] || self.unite(a, b) == self.sources {
            for seat in [a, b] {
                self.uninformed -=
                    usize::from(!std::mem::replace(&mut self.is_informed[seat], true));
            }
        }
    }

    /// Returns how many sources the two have heard of.
    fn unite(&mut self, a: usize, b: usize) -> usize {
        let rows = [a, b].map(|seat| seat * self.words..(seat + 1) * self.words);
        let [a, b] = self.heard.get_disjoint_mut(rows).expect("two seats of n");
        let mut count = 0;
        for (a, b) in a.iter_mut().zip(b) {
            (*a, *b) = (*a | *b, *a | *b);
            count += a.count_ones() as usize;
        }
        count
    }
}
