//! Draws recoveries beside their roll calls as horizontal bars, each with its value in words.

use plotters::prelude::*;

use super::{
    axis::is_drawable,
    chart::{Canvas, DrawError, Drawn, INK, Pixel, colour, sheet, write},
    drawing::{Drawing, Points},
};

const WIDTH: i32 = 920;
const TOP: i32 = 66;
const ROW_PIXELS: i32 = 48;
const BAR_PIXELS: i32 = 18;
/// Where the bars begin, and how long the longest is. The rest is for words.
const LEFT: i32 = 270;
const LONGEST: i32 = 340;

pub struct Bar {
    pub value: Option<f64>,
    pub text: String,
}

pub fn draw(title: &str, rows: &[(&str, [Bar; 2])]) -> Result<Drawing, DrawError> {
    let height = TOP + rows.len() as i32 * ROW_PIXELS;
    let bars = rows.iter().flat_map(|(_, bars)| bars);
    let means = bars.filter_map(|bar| bar.value).filter(|&mean| is_drawable(mean));
    let longest = means.reduce(f64::max).unwrap_or(1.0);
    let row = |(label, [recovery, roll_call]): &(&str, [Bar; 2])| {
        Points::row(&[label, &recovery.text], &[recovery.value, roll_call.value])
    };
    let columns = &["series", "remark", "recovery", "roll_call"];
    let points = Points { columns, rows: rows.iter().map(row).collect() };
    sheet((WIDTH, height), title, 20, points, |canvas| {
        for (k, name) in (0..).zip(["recovery", "roll call"]) {
            draw_bar(canvas, k, (LEFT + 120 * k, 46), 18, name)?;
        }
        for (row, (label, bars)) in (0..).zip(rows) {
            let top = TOP + row * ROW_PIXELS;
            write(canvas, label, (14, top + BAR_PIXELS), 17, LEFT - 24)?;
            for (k, Bar { value, text }) in (0..).zip(bars) {
                let mean = value.filter(|&mean| is_drawable(mean));
                let length = (f64::from(LONGEST) * mean.unwrap_or(0.0) / longest).ceil() as i32;
                let middle = top + k * BAR_PIXELS + BAR_PIXELS / 2;
                draw_bar(canvas, k, (LEFT, middle), length, text)?;
            }
        }
        canvas.draw(&PathElement::new([(LEFT, TOP - 4), (LEFT, height - 8)], INK))?;
        Ok(())
    })
}

/// The first of a pair is filled and the second hollow, which is enough in grey.
fn draw_bar(canvas: &Canvas, place: i32, (x, y): Pixel, length: i32, text: &str) -> Drawn {
    let style = if place == 0 { colour(0).filled() } else { INK.stroke_width(1) };
    let half = BAR_PIXELS / 2 - 2;
    if length > 0 {
        canvas.draw(&Rectangle::new([(x, y - half), (x + length, y + half)], style))?;
    }
    write(canvas, text, (x + length + 7, y), 16, WIDTH - x - length - 7)
}
