//! The *roll call*: the time until every agent has heard of every other, directly or not.
//!
//! It depends on the meetings alone, so it is worked out before a trial, on a copy of its series.

use std::sync::{MutexGuard, PoisonError};

use rollcall_proto::{Draw, FleetSize, Rules, Seed};

use crate::{
    Baseline, Contacts, Meetings, Series,
    contacts::{Length, Samples},
};

/// News of so many agents is followed at once. A larger fleet takes several passes.
const SOURCES_PER_PASS: usize = 4096;

/// A limit rests on the slowest roll call from so many fixed starts. On a trace, one may take
/// minutes and the next days; on other contacts they are all alike.
const SAMPLES_OF_A_TRACE: u64 = 32;
const SAMPLES_OTHERWISE: u64 = 4;

/// Works out a [`Baseline`] a little at a time, since on sparse contacts that can take long.
#[derive(Debug)]
pub struct RollCall {
    rules: Rules,
    contacts: Option<Contacts>,
    /// On the trial's own meetings.
    own: Spreading,
    /// The sample that is under way, if the contacts lack one, and its number.
    sample: Option<(u64, Spreading)>,
}

impl RollCall {
    /// For a trial on `series`, which is uniform unless it comes from `contacts`.
    pub fn new(rules: &Rules, contacts: Option<&Contacts>, series: &Series) -> Self {
        let own = Spreading::new(rules.n(), series.clone());
        Self { rules: rules.clone(), contacts: contacts.cloned(), own, sample: None }
    }

    /// Follows at most so many more `meetings`, on the trial's series and on a sample's.
    pub fn advance(&mut self, meetings: u64) -> Option<Baseline> {
        let (n, own) = (self.rules.n(), self.own.advance(meetings)?);
        let Some(contacts) = &self.contacts else {
            return Some(Baseline::uniform(&self.rules, own));
        };
        if let Some((number, spreading)) = &mut self.sample {
            let length = spreading.advance(meetings)?;
            samples(contacts).insert((n, *number), length);
        }
        let wanted =
            if self.own.start.is_a_trace() { SAMPLES_OF_A_TRACE } else { SAMPLES_OTHERWISE };
        let known =
            Vec::from_iter((0..wanted).map_while(|it| samples(contacts).get(&(n, it)).copied()));
        let number = known.len() as u64;
        if number < wanted {
            let series = contacts.series(n, Seed(number).derive("limit"));
            self.sample = Some((number, Spreading::new(n, series)));
            return None;
        }
        let slowest = known.into_iter().max().unwrap_or_default();
        Some(Baseline::on_contacts(&self.rules, contacts, self.own.start.lap(), [own, slowest]))
    }
}

fn samples(contacts: &Contacts) -> MutexGuard<'_, Samples> {
    contacts.samples.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Follows everybody's news along one series.
#[derive(Debug)]
struct Spreading {
    n: FleetSize,
    start: Series,
    pass: Pass,
    /// Of the passes that are finished.
    slowest: Length,
}

impl Spreading {
    fn new(n: FleetSize, start: Series) -> Self {
        Self { n, pass: Pass::new(n, 0, start.clone()), start, slowest: Length::default() }
    }

    fn advance(&mut self, meetings: u64) -> Option<Length> {
        for _ in 0..meetings {
            let Pass { first_source, uninformed, meetings, ref series, .. } = self.pass;
            if uninformed == 0 {
                self.slowest = self.slowest.max(Length { meetings, ms: series.now_ms() });
                let next_source = first_source + SOURCES_PER_PASS;
                if next_source >= self.n.count() {
                    return Some(self.slowest);
                }
                self.pass = Pass::new(self.n, next_source, self.start.clone());
            }
            self.pass.meet();
        }
        None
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
