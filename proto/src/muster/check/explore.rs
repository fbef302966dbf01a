//! Walks through all configurations of a layer.

use super::parts::SEATS;

/// A whole fleet's memory, by its number.
pub type Configuration = usize;

/// Two seats, and for each whether it applies the meeting. In a torn one, only one does.
#[derive(Clone, Copy, Debug)]
pub struct Meeting {
    pub seats: [usize; 2],
    pub applies: [bool; 2],
}

impl Meeting {
    /// Each agent that applies the meeting, and its partner.
    pub fn halves(self) -> impl Iterator<Item = (usize, usize)> {
        let sides = (0..2).filter(move |&side| self.applies[side]);
        sides.map(move |side| (self.seats[side], self.seats[1 - side]))
    }
}

pub trait Layer {
    /// The ways in which chance or time can make one meeting end.
    const CHANCES: usize;

    /// Every configuration's number is below this. Not every such number need be one.
    fn bound(&self) -> usize;

    fn exists(&self, number: usize) -> bool;

    fn is_legitimate(&self, configuration: Configuration) -> bool;

    fn after(&mut self, before: Configuration, meeting: Meeting, chance: usize) -> Configuration;
}

#[derive(Debug)]
#[allow(dead_code, reason = "the fields are printed")]
pub enum Verdict {
    Sound {
        configurations: usize,
        legitimate: usize,
    },
    /// No series of meetings leads from here into the legitimate set.
    Stuck(Configuration),
    Leaves(Configuration, Meeting),
}

/// Checks that no meeting at all leaves the legitimate set, whole or torn, and that whole meetings
/// with the agent in the `middle` can reach it from everywhere.
///
/// Torn meetings lead only to other configurations, and each is tried as a start. So a fleet whose
/// meetings are drawn at random, and may be whole, gets there with probability 1.
pub fn explore<L: Layer>(layer: &mut L, middle: usize) -> Verdict {
    let steps = |meetings: Vec<Meeting>| -> Vec<(Meeting, usize)> {
        let chances = |meeting| (0..L::CHANCES).map(move |chance| (meeting, chance));
        meetings.into_iter().flat_map(chances).collect()
    };
    let ways =
        |seats| [[true; 2], [true, false], [false, true]].map(|applies| Meeting { seats, applies });
    let any_step = steps([[0, 1], [0, 2], [1, 2]].into_iter().flat_map(ways).collect());
    let ends = SEATS.into_iter().filter(|&seat| seat != middle);
    let line_step = steps(ends.map(|end| ways([end, middle])[0]).collect());

    let mut search = Search::new(layer.bound());
    let (mut configurations, mut legitimate) = (0, 0);
    for start in 0..layer.bound() {
        if !layer.exists(start) {
            continue;
        }
        configurations += 1;
        if layer.is_legitimate(start) {
            legitimate += 1;
            for &(meeting, chance) in &any_step {
                let next = layer.after(start, meeting, chance);
                if !layer.is_legitimate(next) {
                    return Verdict::Leaves(start, meeting);
                }
            }
        } else if !search.finds_a_way(layer, start, &line_step) {
            return Verdict::Stuck(start);
        }
    }
    Verdict::Sound { configurations, legitimate }
}

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Unknown,
    /// By the search that is under way.
    Seen,
    /// A way from here into the legitimate set is known.
    Recovers,
}

/// A depth-first search. It remembers the ways that it has found, so most end after one step.
struct Search {
    marks: Vec<Mark>,
    /// The configurations on the way so far, each with how many of its steps have been tried.
    way: Vec<(Configuration, usize)>,
    dead_ends: Vec<Configuration>,
}

impl Search {
    fn new(bound: usize) -> Self {
        Self { marks: vec![Mark::Unknown; bound], way: Vec::new(), dead_ends: Vec::new() }
    }

    fn finds_a_way(
        &mut self,
        layer: &mut impl Layer,
        start: Configuration,
        steps: &[(Meeting, usize)],
    ) -> bool {
        let mut next = start;
        while self.marks[next] != Mark::Recovers && !layer.is_legitimate(next) {
            if self.marks[next] == Mark::Unknown {
                self.marks[next] = Mark::Seen;
                self.way.push((next, 0));
            }
            while let Some((dead_end, _)) = self.way.pop_if(|(_, tried)| *tried == steps.len()) {
                self.dead_ends.push(dead_end);
            }
            let Some((here, tried)) = self.way.last_mut() else { return false };
            let (meeting, chance) = steps[*tried];
            *tried += 1;
            next = layer.after(*here, meeting, chance);
        }
        self.way.drain(..).for_each(|(passed, _)| self.marks[passed] = Mark::Recovers);
        // These may have led only back onto the way, so nothing is known of them.
        self.dead_ends.drain(..).for_each(|passed| self.marks[passed] = Mark::Unknown);
        true
    }
}
