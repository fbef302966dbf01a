//! The second layer: names differ, but a roster may hold false ones, and ages in any order.

use super::{
    explore::{Configuration, Layer, Meeting},
    flaw::{Flaw, Loaded, after_meeting},
    parts::{SEATS, entry, muster, name, place_among},
};
use crate::{
    Protocol,
    muster::{Muster, State},
    roster::Name,
};

/// The agents' own names. The false ones are 0 and 4, so one wins a tie of ages and one loses it.
const FIRST_LIVE: usize = 1;

/// Six entries have at most six ages above 0, which is special since a partner's own entry has it.
const AGES: u8 = 7;

/// Up to two names by their numbers, ascending, each with the place of its age in the whole fleet.
type Roster = [Option<(usize, u8)>; 2];

pub struct Ages {
    muster: Muster,
    flaw: Option<Flaw>,
    names: Vec<Name>,
    /// For each seat, ascending.
    rosters: [Vec<Roster>; 3],
}

impl Ages {
    pub fn new(false_names: usize, flaw: Option<Flaw>) -> Self {
        let names = Vec::from_iter((0..3 + false_names).map(name));
        let rosters = SEATS.map(|seat| {
            let others = (0..names.len()).filter(|&name| name != FIRST_LIVE + seat);
            let entries = others.flat_map(|name| (0..AGES).map(move |age| (name, age)));
            let mut rosters = vec![[None; 2]];
            for first in entries.clone() {
                rosters.push([Some(first), None]);
                let later = entries.clone().filter(|second| second.0 > first.0);
                rosters.extend(later.map(|second| [Some(first), Some(second)]));
            }
            rosters
        });
        Self { muster: muster(None), flaw, names, rosters }
    }

    fn decode(&self, number: Configuration) -> [Roster; 3] {
        let base = self.rosters[0].len();
        SEATS.map(|seat| self.rosters[seat][number / base.pow(seat as u32) % base])
    }

    fn state(&self, roster: Roster, seat: usize) -> State {
        let copy =
            |(name, age): (usize, u8)| entry(self.names[name], 0, |it| it.age_ms = age.into());
        State {
            own: Some(entry(self.names[FIRST_LIVE + seat], 0, |_| {})),
            others: roster.into_iter().flatten().map(copy).collect(),
            ..State::default()
        }
    }

    fn encode(&self, states: &[State; 3]) -> Configuration {
        let ages = states.iter().flat_map(State::other_reports).map(|report| report.age_ms);
        let ages = Vec::from_iter(ages.chain([0]));
        SEATS.into_iter().rev().fold(0, |number, seat| {
            let mut entries = states[seat].other_reports().map(|report| {
                (self.names.binary_search(&report.name).unwrap(), place_among(report.age_ms, &ages))
            });
            let roster = [entries.next(), entries.next()];
            assert_eq!(entries.next(), None, "a roster is overfull");
            number * self.rosters[seat].len() + self.rosters[seat].binary_search(&roster).unwrap()
        })
    }
}

impl Layer for Ages {
    /// Time passes after the meeting, or none does.
    const CHANCES: usize = 2;

    fn bound(&self) -> usize {
        self.rosters.iter().map(Vec::len).product()
    }

    /// The ages above 0 leave no place out.
    fn exists(&self, number: usize) -> bool {
        let entries = self.decode(number).into_iter().flatten().flatten();
        (entries.fold(1_u8, |places, (_, age)| places | 1 << age) + 1).is_power_of_two()
    }

    /// Each roster holds just the other two agents.
    fn is_legitimate(&self, configuration: Configuration) -> bool {
        let is_live = |entry: Option<(usize, u8)>| {
            entry.is_some_and(|(name, _)| (FIRST_LIVE..FIRST_LIVE + 3).contains(&name))
        };
        self.decode(configuration).into_iter().flatten().all(is_live)
    }

    fn after(&mut self, before: Configuration, meeting: Meeting, chance: usize) -> Configuration {
        let rosters = self.decode(before);
        let old = SEATS.map(|seat| self.state(rosters[seat], seat));
        let mut new = old.clone();
        for (me, partner) in meeting.halves() {
            let pair = [&old[me], &old[partner]];
            new[me] = after_meeting(&self.muster, self.flaw, pair, &mut Loaded(0));
        }
        if chance == 0 && self.flaw != Some(Flaw::NeverAges) {
            new.iter_mut().for_each(|state| self.muster.pass_time(state, 1));
        }
        self.encode(&new)
    }
}
