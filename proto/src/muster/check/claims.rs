//! The third layer: rosters are true, and each copy is one that its owner issued, but it may be old
//! and hold any claim.

use super::{
    explore::{Configuration, Layer, Meeting},
    flaw::{Flaw, Loaded, after_meeting},
    parts::{SEATS, entry, muster, name, place_among},
};
use crate::muster::{
    Muster, State,
    entry::{Claim, Report},
};

/// What is kept of a claim's turn.
#[derive(Clone, Copy, PartialEq)]
pub enum Turns {
    Equal,
    /// Whether it is 0.
    Two,
}

/// A claim by its place in [`Claims::claims`], and the place of its version among the others.
type Sighting = (u8, u8);

/// What each seat holds under one agent's name.
type Story = [Sighting; 3];

/// A sighting is packed into so many bits.
const BITS: usize = 5;

/// What half a meeting does to the agent that applies it.
#[derive(Clone, Copy)]
struct Effect {
    claim: u8,
    /// For each name, whether the agent ends with the partner's sighting of it.
    copies: [bool; 3],
}

/// A configuration has a story for each agent's name.
pub struct Claims {
    muster: Muster,
    flaw: Option<Flaw>,
    priorities: [u8; 3],
    turns: Turns,
    claims: Vec<Option<Claim>>,
    stories: [Vec<Story>; 3],
    /// For each name: the place of a story in `stories`, by its packed form.
    numbers: [Vec<u16>; 3],
    /// The transition sees so little of a configuration that most of its calls would be repeats.
    effects: Vec<Option<Effect>>,
}

fn packed(story: Story) -> usize {
    story.iter().fold(0, |all, &(claim, version)| all << BITS | usize::from(claim << 2 | version))
}

fn reduced(story: Story) -> Story {
    let versions = story.map(|(_, version)| version);
    story.map(|(claim, version)| (claim, place_among(version, &versions)))
}

impl Claims {
    pub fn new(priorities: [u8; 3], turns: Turns, flaw: Option<Flaw>) -> Self {
        let turns_kept = 0..if turns == Turns::Two { 2 } else { 1 };
        let ranks = |turn| (1..=3).map(move |rank| Some(Claim { rank, among: 0, turn }));
        let claims = Vec::from_iter([None].into_iter().chain(turns_kept.flat_map(ranks)));
        let sighting = |code: usize| ((code >> 2 & 7) as u8, (code & 3) as u8);
        let all =
            (0..1 << (3 * BITS)).map(|code| SEATS.map(|seat| sighting(code >> (BITS * seat))));
        let stories = SEATS.map(|owner| {
            let is_issued = |story: &Story, &(claim, version): &Sighting| {
                let agrees = |other: &Sighting| other.1 != version || other.0 == claim;
                usize::from(claim) < claims.len()
                    && version <= story[owner].1
                    && story.iter().all(agrees)
            };
            let is_sound = |story: &Story| story.iter().all(|it| is_issued(story, it));
            Vec::from_iter(all.clone().filter(|story| is_sound(story) && reduced(*story) == *story))
        });
        let numbers = stories.each_ref().map(|stories| {
            let mut numbers = vec![u16::MAX; 1 << (3 * BITS)];
            (0..).zip(stories).for_each(|(number, &story)| numbers[packed(story)] = number);
            // A meeting leaves gaps between versions.
            all.clone().for_each(|story| numbers[packed(story)] = numbers[packed(reduced(story))]);
            numbers
        });
        let effects = vec![None; 2 * 9 * (8 * 8 * 3) * (8 * 8 * 3) * 8];
        Self { muster: muster(None), flaw, priorities, turns, claims, stories, numbers, effects }
    }

    fn decode(&self, number: Configuration) -> [Story; 3] {
        let (number, base) = (number as u32, self.stories[0].len() as u32);
        let places = [number % base, number / base % base, number / base / base];
        SEATS.map(|name| self.stories[name][places[name] as usize])
    }

    fn effect(&mut self, stories: &[Story; 3], me: usize, partner: usize, chance: usize) -> Effect {
        let mut key = ((chance * 3 + me) * 3 + partner) * 8 + usize::from(stories[me][me].0);
        for name in [(me + 1) % 3, (me + 2) % 3] {
            let (ours, theirs) = (stories[name][me], stories[name][partner]);
            let order = (ours.1.cmp(&theirs.1) as i8 + 1) as usize;
            key = ((key * 8 + usize::from(ours.0)) * 8 + usize::from(theirs.0)) * 3 + order;
        }
        let effect =
            self.effects[key].unwrap_or_else(|| self.work_out(stories, me, partner, chance));
        *self.effects[key].insert(effect)
    }

    fn work_out(&self, stories: &[Story; 3], me: usize, partner: usize, chance: usize) -> Effect {
        let state = |seat: usize| {
            let sighted = |owner: usize| {
                let (claim, version) = stories[owner][seat];
                entry(name(owner), version.into(), |report| {
                    report.claim = self.claims[usize::from(claim)];
                    report.owner.priority = self.priorities[owner];
                    report.age_ms = (owner != seat).into();
                })
            };
            let others = SEATS.into_iter().filter(|&owner| owner != seat).map(sighted).collect();
            let claimed_ms = if chance == 0 { 0 } else { u32::MAX };
            State { own: Some(sighted(seat)), others, claimed_ms, ..State::default() }
        };
        let next =
            after_meeting(&self.muster, self.flaw, [&state(me), &state(partner)], &mut Loaded(0));
        let sighting = |report: &Report| {
            let keeps_turn = |claim: Claim| u32::from(self.turns == Turns::Two && claim.turn > 0);
            let claim = report.claim.map(|claim| Claim { turn: keeps_turn(claim), ..claim });
            (self.claims.iter().position(|&it| it == claim).unwrap() as u8, report.version as u8)
        };
        let (claim, version) = sighting(next.own.as_ref().unwrap());
        assert!(version > stories[me][me].1, "a version was not raised");
        let copies = SEATS.map(|owner| {
            let Some(copy) = next.others.get(name(owner)) else {
                assert_eq!(owner, me, "a true name was lost");
                return false;
            };
            let is_ours = sighting(copy) == stories[owner][me];
            assert!(is_ours || sighting(copy) == stories[owner][partner], "a copy was made up");
            !is_ours
        });
        Effect { claim, copies }
    }
}

impl Layer for Claims {
    /// A claim is too young to go back to turn 0, or old enough.
    const CHANCES: usize = 2;

    fn bound(&self) -> usize {
        self.stories.iter().map(Vec::len).product()
    }

    fn exists(&self, _: usize) -> bool {
        true
    }

    /// The ranks are 1, 2 and 3, a greatest priority leads, and each copy has its owner's rank.
    fn is_legitimate(&self, configuration: Configuration) -> bool {
        let rank = |(claim, _): Sighting| self.claims[usize::from(claim)].map_or(0, |it| it.rank);
        let mut held = 0;
        for (story, owner) in self.decode(configuration).into_iter().zip(SEATS) {
            let own = rank(story[owner]);
            let is_outdone = self.priorities.iter().any(|&it| it > self.priorities[owner]);
            if story.into_iter().any(|copy| rank(copy) != own) || own == 1 && is_outdone {
                return false;
            }
            held |= 1 << own;
        }
        held == 0b1110
    }

    fn after(&mut self, before: Configuration, meeting: Meeting, chance: usize) -> Configuration {
        let old = self.decode(before);
        let mut new = old;
        for (me, partner) in meeting.halves() {
            let Effect { claim, copies } = self.effect(&old, me, partner, chance);
            for name in SEATS.into_iter().filter(|&name| copies[name]) {
                new[name][me] = old[name][partner];
            }
            new[me][me] = (claim, old[me][me].1 + 1);
        }
        SEATS.into_iter().rev().fold(0, |number, name| {
            number * self.stories[name].len() + usize::from(self.numbers[name][packed(new[name])])
        })
    }
}
