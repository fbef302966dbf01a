//! Draws curves as an SVG that can stand alone: with its title, its legend and a background.

use plotters::{
    coord::Shift,
    element::DashedPathElement,
    prelude::*,
    style::text_anchor::{HPos, Pos, VPos},
};

use super::{
    axis::{Axis, is_drawable},
    drawing::{Drawing, Points},
};

pub type Xy = (f64, f64);
pub type Pixel = (i32, i32);
pub type Drawn = Result<(), DrawError>;
pub type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;

#[derive(Debug, thiserror::Error)]
#[error("cannot draw a chart: {0}")]
pub struct DrawError(#[from] DrawingAreaErrorKind<std::io::Error>);

/// The number of curves that one chart can tell apart.
pub const STYLES: usize = 8;

pub const INK: RGBColor = RGBColor(0x22, 0x26, 0x2b);
const GRID: RGBColor = RGBColor(0xe6, 0xe8, 0xeb);

#[derive(Debug, Default)]
pub struct Curve {
    /// Picks the colour and the marker, which alone is enough in grey.
    pub style: usize,
    pub label: String,
    /// Stands to the right of the label.
    pub remark: String,
    pub line: Vec<Xy>,
    pub dashed: Vec<Xy>,
    pub markers: Vec<Xy>,
    /// The two ends of each interval.
    pub bars: Vec<[Xy; 2]>,
}

#[derive(Clone, Copy, Debug)]
pub enum Size {
    /// As wide as the page, with a line of the legend for each curve.
    Full,
    /// Two abreast, with short labels.
    Half,
}

#[derive(Debug)]
pub struct Chart {
    pub title: String,
    pub size: Size,
    pub x: Axis,
    pub y: Axis,
    pub curves: Vec<Curve>,
}

/// An SVG with a white background and a title, on which `content` draws the `points`.
pub fn sheet(
    (width, height): Pixel,
    title: &str,
    title_size: i32,
    points: Points,
    content: impl FnOnce(&Canvas) -> Drawn,
) -> Result<Drawing, DrawError> {
    let mut svg = String::new();
    {
        let backend = SVGBackend::with_string(&mut svg, (width as u32, height as u32));
        let canvas = backend.into_drawing_area();
        canvas.fill(&WHITE)?;
        write(&canvas, title, (14, 18), title_size, width - 20)?;
        content(&canvas)?;
        canvas.present()?;
    }
    Ok(Drawing { title: title.into(), svg, points })
}

impl Curve {
    /// The percentage of `all` that have recovered by each of the ascending `times`.
    pub fn staircase(times: &[f64], all: usize) -> Self {
        const STEP_LIMIT: usize = 200;
        let (mut line, mut done) = (Vec::new(), 0);
        for step in times.chunks(times.len().div_ceil(STEP_LIMIT).max(1)) {
            let counts = [done, done + step.len()];
            done += step.len();
            if let Some(&time) = step.last().filter(|&&time| is_drawable(time)) {
                line.extend(counts.map(|count| (time, 100.0 * count as f64 / all as f64)));
            }
        }
        let markers = Vec::from_iter(line.get(line.len() / 4 * 2 + 1).copied());
        Self { line, markers, ..Self::default() }
    }
}

impl Chart {
    const ROW_PIXELS: i32 = 21;

    pub fn draw(&self) -> Result<Drawing, DrawError> {
        let (width, plot_height, columns) = match self.size {
            Size::Full => (920, 470, 1),
            Size::Half => (450, 300, 3),
        };
        let rows = (self.curves.len() as u32).div_ceil(columns as u32) as i32;
        let height = plot_height + rows * Self::ROW_PIXELS + 10;
        let title_size = if columns == 1 { 20 } else { 16 };
        sheet((width, height), &self.title, title_size, self.points(), |canvas| {
            self.plot(canvas, height - plot_height)?;
            let column_width = (width - 70) / columns;
            for (k, curve) in (0..).zip(&self.curves) {
                let x = 66 + k % columns * column_width;
                let y = plot_height + 10 + k / columns * Self::ROW_PIXELS;
                legend_entry(canvas, curve, (x, y), column_width)?;
            }
            Ok(())
        })
    }

    /// A marker's row has the ends of the intervals that pass through it.
    fn points(&self) -> Points {
        let rows = self.curves.iter().flat_map(|curve| {
            let parts =
                [("marker", &curve.markers), ("line", &curve.line), ("dashed", &curve.dashed)];
            let points =
                parts.into_iter().flat_map(|(part, all)| all.iter().map(move |at| (part, at)));
            points.map(|(part, &(x, y))| {
                let bars = || curve.bars.iter().filter(|_| part == "marker");
                let across = bars().find(|[a, b]| a.1 == y && b.1 == y && a.0 != b.0);
                let upright = bars().find(|[a, b]| a.0 == x && b.0 == x);
                let [x_low, x_high] = [0, 1].map(|end| across.map(|bar| bar[end].0));
                let [y_low, y_high] = [0, 1].map(|end| upright.map(|bar| bar[end].1));
                Points::row(
                    &[&curve.label, part],
                    &[Some(x), Some(y), x_low, x_high, y_low, y_high],
                )
            })
        });
        let columns = &["series", "part", "x", "y", "x_low", "x_high", "y_low", "y_high"];
        Points { columns, rows: rows.collect() }
    }

    fn plot(&self, canvas: &Canvas, legend_height: i32) -> Drawn {
        let mut plot = ChartBuilder::on(canvas)
            .margin_top(38)
            .margin_left(10)
            .margin_right(18)
            .margin_bottom(legend_height + 6)
            .x_label_area_size(42)
            .y_label_area_size(if matches!(self.size, Size::Full) { 70 } else { 56 })
            .build_cartesian_2d(self.x.clone(), self.y.clone())?;
        plot.configure_mesh()
            .x_desc(&self.x.title)
            .y_desc(&self.y.title)
            .bold_line_style(GRID)
            .axis_style(INK)
            .label_style(font(15))
            .axis_desc_style(font(16))
            .draw()?;

        let inside = |&&(x, y): &&Xy| self.x.holds(x) && self.y.holds(y);
        let pixels = |points: &[Xy]| {
            Vec::from_iter(points.iter().filter(inside).map(|point| plot.backend_coord(point)))
        };
        for curve in &self.curves {
            let colour = colour(curve.style);
            canvas.draw(&DashedPathElement::new(pixels(&curve.dashed), 6, 5, colour))?;
            canvas.draw(&PathElement::new(pixels(&curve.line), colour.stroke_width(2)))?;
            // An interval may reach below 0; it then ends at the edge, without a cap.
            for ends in &curve.bars {
                canvas.draw(&PathElement::new(ends.map(|end| plot.backend_coord(&end)), colour))?;
                let (dx, dy) = if ends[0].0 == ends[1].0 { (4, 0) } else { (0, 4) };
                for (x, y) in pixels(ends) {
                    canvas.draw(&PathElement::new([(x - dx, y - dy), (x + dx, y + dy)], colour))?;
                }
            }
        }
        for curve in &self.curves {
            pixels(&curve.markers)
                .into_iter()
                .try_for_each(|at| marker(canvas, curve.style, at))?;
        }
        Ok(())
    }
}

fn legend_entry(canvas: &Canvas, curve: &Curve, (x, y): Pixel, width: i32) -> Drawn {
    const REMARK_PIXELS: i32 = 370;
    canvas.draw(&PathElement::new([(x, y), (x + 26, y)], colour(curve.style).stroke_width(2)))?;
    marker(canvas, curve.style, (x + 13, y))?;
    if curve.remark.is_empty() {
        return write(canvas, &curve.label, (x + 33, y), 16, width - 33);
    }
    write(canvas, &curve.label, (x + 33, y), 16, width - 33 - REMARK_PIXELS)?;
    write(canvas, &curve.remark, (x + width - REMARK_PIXELS, y), 16, REMARK_PIXELS)
}

/// Without fonts to measure, a text's width is a guess. One that is too long shrinks, then is cut.
pub fn write(canvas: &Canvas, text: &str, at: Pixel, size: i32, room: i32) -> Drawn {
    let letters_at = |size: i32| (room * 12 / (size * 5)) as usize;
    let length = text.chars().count();
    let size = (12..=size).rev().find(|&size| length <= letters_at(size)).unwrap_or(12);
    let mut shown = String::from_iter(text.chars().take(letters_at(size)));
    if shown.len() < text.len() {
        shown.push('…');
    }
    Ok(canvas.draw_text(&shown, &font(size).pos(Pos::new(HPos::Left, VPos::Center)), at)?)
}

fn font(size: i32) -> TextStyle<'static> {
    ("sans-serif", size).into_font().color(&INK)
}

/// After Okabe and Ito's palette for colour-blind readers, without its yellow.
pub fn colour(style: usize) -> RGBColor {
    const COLOURS: [u32; STYLES] =
        [0x0072b2, 0xd55e00, 0x009e73, 0xb8579a, 0x333333, 0xc98a00, 0x3d9bd1, 0x7a4b2a];
    let [_, red, green, blue] = COLOURS[style % STYLES].to_be_bytes();
    RGBColor(red, green, blue)
}

/// Four shapes, filled and then hollow.
fn marker(canvas: &Canvas, style: usize, (x, y): Pixel) -> Drawn {
    let colour = colour(style);
    let fill = if style % STYLES < 4 { colour } else { WHITE }.filled();
    let corners: &[Pixel] = match style % 4 {
        0 => {
            canvas.draw(&Circle::new((x, y), 4, fill))?;
            return Ok(canvas.draw(&Circle::new((x, y), 4, colour))?);
        }
        1 => &[(-4, -4), (4, -4), (4, 4), (-4, 4), (-4, -4)],
        2 => &[(0, -5), (5, 4), (-5, 4), (0, -5)],
        _ => &[(0, -5), (5, 0), (0, 5), (-5, 0), (0, -5)],
    };
    let outline = Vec::from_iter(corners.iter().map(|(dx, dy)| (x + dx, y + dy)));
    canvas.draw(&Polygon::new(outline.clone(), fill))?;
    Ok(canvas.draw(&PathElement::new(outline, colour))?)
}
