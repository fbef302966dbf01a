//! Draws a run as a lane for each agent, and the shares of its time as bars.

use plotters::prelude::*;
use rollcall_api::plan::{Change, Lane, Role};
use rollcall_text::time_span;

use super::{
    chart::{Canvas, DrawError, Drawn, INK, colour, sheet, write},
    drawing::{Drawing, Points},
};
use crate::experiment::{AgentLane, Course, Outcome, Run};

const WIDTH: i32 = 920;
/// Where the lanes begin, and how long they are. To their left are the names.
const LEFT: i32 = 130;
const LENGTH: i32 = 770;
const TOP: i32 = 84;
const LANE_PIXELS: i32 = 24;

const LEADS: RGBColor = RGBColor(0x00, 0x72, 0xb2);
/// In turn, so that each change of rank shows even where its number has no room.
const FOLLOWS: [RGBColor; 2] = [RGBColor(0xcf, 0xe3, 0xf0), RGBColor(0xae, 0xd0, 0xe6)];
const NO_RANK: RGBColor = RGBColor(0xf0, 0xb4, 0x3c);
const DOWN: RGBColor = RGBColor(0x55, 0x59, 0x5e);
const SEVERAL: RGBColor = RGBColor(0xb8, 0x57, 0x9a);
const OUT_OF_RANGE: RGBColor = RGBColor(0x9a, 0xa0, 0xa6);
const UNKNOWN: RGBColor = RGBColor(0xf3, 0xf4, 0xf5);

/// A stretch of a lane: when it begins, its colour, and its text.
type Span = (f64, RGBColor, String);

pub fn draw(title: &str, run: &Run) -> Result<Drawing, DrawError> {
    let bottom = TOP + (run.agents.len() as i32 + 1) * LANE_PIXELS + 8;
    sheet((WIDTH, bottom + 34), title, 20, changes(run), |canvas| {
        let keys = [
            (LEADS, "leads"),
            (FOLLOWS[0], "has this rank"),
            (NO_RANK, "no rank; no leader"),
            (SEVERAL, "several leaders"),
            (DOWN, "down"),
            (OUT_OF_RANGE, "out of range"),
            (colour(1), "fault"),
        ];
        legend(canvas, &keys)?;
        let lanes = Lanes { canvas, end: run.figures.seconds.max(1e-6) };
        let conditions = Course::of(&run.agents, lanes.end).conditions.into_iter();
        lanes.lane(
            TOP - 8,
            "one leader?",
            conditions.map(|(at, it)| (at, [NO_RANK, LEADS, SEVERAL][it.leaders], String::new())),
        )?;
        for (row, AgentLane { name, lane }) in (1..).zip(&run.agents) {
            let top = TOP + row * LANE_PIXELS;
            lanes.lane(top, name.as_str(), spans(lane.as_ref()).into_iter())?;
            let absences = lane.iter().flat_map(|lane| lane.out_of_range.chunks(2));
            lanes.underline(
                top + 17,
                OUT_OF_RANGE,
                absences.map(|it| [it[0], it.get(1).copied().unwrap_or(lanes.end)]),
            )?;
            let faults =
                Vec::from_iter(run.events.iter().filter(|event| event.agents.contains(name)));
            lanes.underline(
                top - 3,
                colour(1),
                faults.iter().filter_map(|it| Some([it.seconds, it.until_seconds?])),
            )?;
            let mut marks = Vec::from_iter(faults.iter().map(|fault| lanes.x(fault.seconds)));
            marks.dedup();
            for x in marks {
                canvas.draw(&Polygon::new(
                    [(x - 4, top - 4), (x + 4, top - 4), (x, top + 5)],
                    colour(1).filled(),
                ))?;
            }
        }
        lanes.axis(bottom)
    })
}

/// A bar for each result: with one leader, none and several. Beneath it is the share in which it was ranked.
pub fn shares(group: &[(String, &Outcome)]) -> Result<Drawing, DrawError> {
    const ROW_PIXELS: i32 = 46;
    let height = TOP - 10 + group.len() as i32 * ROW_PIXELS;
    let row = |(label, Outcome { summary: it, .. }): &(String, &Outcome)| {
        Points::row(
            &[label],
            &[it.one_leader, it.no_leader, it.several_leaders, it.ranked].map(Some),
        )
    };
    let columns = &["series", "one_leader", "no_leader", "several_leaders", "ranked"];
    let points = Points { columns, rows: group.iter().map(row).collect() };
    sheet((WIDTH, height), "Shares of the time", 20, points, |canvas| {
        legend(
            canvas,
            &[
                (LEADS, "one leader"),
                (NO_RANK, "no leader"),
                (SEVERAL, "several leaders"),
                (FOLLOWS[1], "ranked"),
            ],
        )?;
        let lanes = Lanes { canvas, end: 1.0 };
        for (row, (label, Outcome { summary: it, .. })) in (0..).zip(group) {
            let (top, percent) =
                (TOP - 12 + row * ROW_PIXELS, |share: f64| format!("{:.1}%", 100.0 * share));
            let leaders = [
                (0.0, LEADS, percent(it.one_leader)),
                (it.one_leader, NO_RANK, percent(it.no_leader)),
                (it.one_leader + it.no_leader, SEVERAL, percent(it.several_leaders)),
            ];
            lanes.lane(top, label, leaders.into_iter().filter(|span| span.0 < 1.0 - 1e-9))?;
            let ranked =
                [(0.0, FOLLOWS[1], percent(it.ranked)), (it.ranked, UNKNOWN, String::new())];
            lanes.lane(top + 18, "", ranked.into_iter())?;
        }
        Ok(())
    })
}

/// Each change in each agent's lane.
fn changes(run: &Run) -> Points {
    let rows = run.agents.iter().flat_map(|AgentLane { name, lane }| {
        lane.iter().flat_map(|lane| &lane.changes).map(|&Change(at, role, rank)| {
            let role = format!("{role:?}").to_lowercase();
            Points::row(&[name.as_str(), &role], &[Some(at), rank.map(f64::from)])
        })
    });
    Points { columns: &["agent", "role", "seconds", "rank"], rows: rows.collect() }
}

fn legend(canvas: &Canvas, keys: &[(RGBColor, &str)]) -> Drawn {
    let mut x = LEFT;
    for (colour, words) in keys {
        canvas.draw(&Rectangle::new([(x, 42), (x + 12, 54)], colour.filled()))?;
        write(canvas, words, (x + 16, 48), 15, 200)?;
        x += 36 + 6 * words.len() as i32;
    }
    Ok(())
}

fn spans(lane: Option<&Lane>) -> Vec<Span> {
    let Some(lane) = lane else { return vec![(0.0, UNKNOWN, "no record".into())] };
    let mut followings = FOLLOWS.into_iter().cycle();
    let spans = lane.changes.iter().map(|&Change(at, role, rank)| {
        let colour = match (role, rank) {
            (Role::Down, _) => DOWN,
            (Role::Leader, _) => LEADS,
            (_, None) => NO_RANK,
            (_, Some(_)) => followings.next().unwrap_or(FOLLOWS[0]),
        };
        (at, colour, rank.map(|rank| rank.to_string()).unwrap_or_default())
    });
    spans.chain(lane.overflowed.then(|| (lane.seconds, UNKNOWN, "overflowed".into()))).collect()
}

/// Lanes over the time from 0 to `end`.
struct Lanes<'a, 'b> {
    canvas: &'a Canvas<'b>,
    end: f64,
}

impl Lanes<'_, '_> {
    fn x(&self, time: f64) -> i32 {
        LEFT + (f64::from(LENGTH) * (time / self.end).clamp(0.0, 1.0)) as i32
    }

    /// Of the spans that are too short for a pixel, the first in each still gets one. So a flicker shows,
    /// and a picture has a bounded size.
    fn lane(&self, top: i32, name: &str, spans: impl Iterator<Item = Span>) -> Drawn {
        write(self.canvas, name, (14, top + 8), 15, LEFT - 20)?;
        let (mut spans, mut drawn_to) = (spans.filter(|span| span.0 < self.end).peekable(), LEFT);
        while let Some((at, colour, text)) = spans.next() {
            let (left, right) = (self.x(at), self.x(spans.peek().map_or(self.end, |next| next.0)));
            let (left, right) = (left.max(drawn_to), right.max(left + 1));
            if left < right {
                self.canvas
                    .draw(&Rectangle::new([(left, top), (right, top + 16)], colour.filled()))?;
                drawn_to = right;
            }
            if !text.is_empty() && right - left > 5 + 7 * text.len() as i32 {
                let ink = if [LEADS, DOWN, SEVERAL].contains(&colour) { WHITE } else { INK };
                self.canvas.draw_text(
                    &text,
                    &("sans-serif", 14).into_font().color(&ink),
                    (left + 4, top + 3),
                )?;
            }
        }
        Ok(())
    }

    /// Spans that touch are drawn as one.
    fn underline(
        &self,
        top: i32,
        colour: RGBColor,
        spans: impl Iterator<Item = [f64; 2]>,
    ) -> Drawn {
        let mut lines = Vec::from_iter(
            spans.map(|span| span.map(|time| self.x(time))).filter(|[left, right]| left < right),
        );
        lines.dedup_by(|next, kept| {
            let touches = next[0] <= kept[1];
            kept[1] = if touches { kept[1].max(next[1]) } else { kept[1] };
            touches
        });
        let line = |[left, right]: [i32; 2]| {
            Rectangle::new([(left, top), (right, top + 3)], colour.filled())
        };
        lines.into_iter().try_for_each(|ends| Ok(self.canvas.draw(&line(ends))?))
    }

    fn axis(&self, top: i32) -> Drawn {
        const STEPS: [f64; 17] = [
            0.1, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 60.0, 120.0, 300.0, 600.0, 1800.0, 3600.0,
            10_800.0, 43_200.0, 86_400.0, 432_000.0,
        ];
        let step = STEPS.into_iter().find(|step| self.end / step <= 8.0).unwrap_or(self.end);
        self.canvas.draw(&PathElement::new([(LEFT, top), (LEFT + LENGTH, top)], INK))?;
        for time in (0..=8).map(|count| f64::from(count) * step).filter(|&time| time <= self.end) {
            let (x, words) = (
                self.x(time),
                if time == 0.0 { "0".into() } else { time_span(time).replace(".0", "") },
            );
            self.canvas.draw(&PathElement::new([(x, top), (x, top + 5)], INK))?;
            write(self.canvas, &words, (x - 3 * words.len() as i32, top + 16), 15, 100)?;
        }
        Ok(())
    }
}
