//! The first layer: agents may share a name, and a copy may have any version and be marked gone.
//!
//! A name that nobody holds any longer is left to the next layer, so no roster is short of room.

use std::{array, collections::HashMap};

use super::{
    explore::{Configuration, Layer, Meeting},
    flaw::{Flaw, Loaded, after_meeting},
    parts::{SEATS, entry, muster, name, place_among},
};
use crate::{
    Owner,
    muster::{Muster, State},
    roster::Name,
};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Held {
    Own,
    Live,
    Gone,
}

/// How each seat holds one name, if at all, and the place of its version among the others.
type Story = [Option<(Held, u8)>; 3];

/// Versions are so far apart that the least step passes none.
const SPACING: u64 = 10;

/// A configuration has a story for each seat: that of the name which it is the first to own, or an
/// empty one.
pub struct Names {
    muster: Muster,
    flaw: Option<Flaw>,
    names: [Name; 3],
    stories: [Vec<Story>; 3],
    numbers: [HashMap<Story, usize>; 3],
}

fn owners(story: &Story) -> impl Iterator<Item = usize> {
    SEATS.into_iter().filter(|&seat| matches!(story[seat], Some((Held::Own, _))))
}

fn reduced(story: [Option<(Held, u64)>; 3]) -> Story {
    let versions = Vec::from_iter(story.iter().flatten().map(|&(_, version)| version));
    story.map(|it| it.map(|(held, version)| (held, place_among(version, &versions))))
}

impl Names {
    pub fn new(flaw: Option<Flaw>) -> Self {
        let kinds = [Held::Own, Held::Live, Held::Gone];
        let holding = |code: usize| (code < 9).then(|| (kinds[code / 3], code as u64 % 3));
        let mut stories: [Vec<Story>; 3] = array::from_fn(|_| vec![[None; 3]]);
        for code in 0..1000 {
            let story = reduced([code % 10, code / 10 % 10, code / 100].map(holding));
            let first_owner = owners(&story).next();
            if let Some(seat) = first_owner.filter(|&seat| !stories[seat].contains(&story)) {
                stories[seat].push(story);
            }
        }
        let numbers = stories.each_ref().map(|all| all.iter().copied().zip(0..).collect());
        Self { muster: muster(Some(8)), flaw, names: SEATS.map(name), stories, numbers }
    }

    fn decode(&self, mut number: Configuration) -> [Story; 3] {
        self.stories.each_ref().map(|all| {
            let story = all[number % all.len()];
            number /= all.len();
            story
        })
    }

    fn state(&self, stories: &[Story; 3], seat: usize) -> State {
        let owner = |seat: usize| Owner::named(["a", "b", "c"][seat]);
        let mut state = State { owner: owner(seat), ..State::default() };
        for first_owner in SEATS {
            let Some((held, version)) = stories[first_owner][seat] else { continue };
            let entry = entry(self.names[first_owner], SPACING * u64::from(version), |report| {
                report.gone = held == Held::Gone;
                report.owner = owner(if held == Held::Own { seat } else { first_owner });
            });
            if held == Held::Own { state.own = Some(entry) } else { state.others.insert(&entry) }
        }
        state
    }

    fn encode(&self, states: &[State; 3]) -> Configuration {
        let own = |seat: usize| states[seat].own.as_ref().unwrap();
        // The loaded dice give two agents the same new name, which real ones would not.
        let is_new = |name| !self.names.contains(&name);
        SEATS.into_iter().rev().fold(0, |number, first| {
            let name = own(first).name;
            let story = reduced(SEATS.map(|seat| match states[seat].others.get(name) {
                _ if is_new(name) && seat != first => None,
                _ if own(seat).name == name => Some((Held::Own, own(seat).version)),
                copy => copy.map(|it| (if it.gone { Held::Gone } else { Held::Live }, it.version)),
            }));
            let story = if owners(&story).next() == Some(first) { story } else { [None; 3] };
            number * self.stories[first].len() + self.numbers[first][&story]
        })
    }
}

impl Layer for Names {
    /// Each side's version rises by the least step, or past all others.
    const CHANCES: usize = 4;

    fn bound(&self) -> usize {
        self.stories.iter().map(Vec::len).product()
    }

    fn exists(&self, number: usize) -> bool {
        let mut names_owned = [0; 3];
        self.decode(number).iter().flat_map(owners).for_each(|seat| names_owned[seat] += 1);
        names_owned == [1; 3]
    }

    /// Names differ, and each agent holds the other two as live, at no later version than theirs.
    fn is_legitimate(&self, configuration: Configuration) -> bool {
        self.decode(configuration).iter().zip(SEATS).all(|(story, owner)| {
            let Some((_, latest)) = story[owner] else { return false };
            let is_true = |seat: usize| matches!(story[seat], Some((Held::Live, v)) if v <= latest);
            SEATS.into_iter().all(|seat| seat == owner || is_true(seat))
        })
    }

    fn after(&mut self, before: Configuration, meeting: Meeting, chance: usize) -> Configuration {
        let stories = self.decode(before);
        let old = SEATS.map(|seat| self.state(&stories, seat));
        let mut new = old.clone();
        for (me, partner) in meeting.halves() {
            let leaps = chance >> usize::from(me < partner) & 1 == 1;
            let dice = &mut Loaded(if leaps { u64::MAX } else { 0 });
            new[me] = after_meeting(&self.muster, self.flaw, [&old[me], &old[partner]], dice);
        }
        self.encode(&new)
    }
}
