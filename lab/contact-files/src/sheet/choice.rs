//! Chooses the columns of a table of pairs, or refuses to.

use foldhash::HashSet;

use super::{
    Sample, Separator, cell, header, infer,
    profile::{Kind, Profile, Row, usual_width},
};
use crate::{columns::PairColumns, error::Problem, time, words::quoted_row};

/// So much of a file is kept, to be compared with its first rows.
const SPREAD_BYTES: usize = 4 << 20;

/// The one reading that the header and the first rows allow.
pub fn columns(sample: &Sample) -> Result<PairColumns, Problem> {
    let (names, rows) = (sample.names(), sample.rows());
    let (profiles, shown) = (Profile::all(&rows), quoted_row(&sample.lines[0].text));
    if names.is_empty() && sample.separator == Separator::Spaces && is_adjacency_list(&rows) {
        return Err(sample.problem(
            "it seems to be an adjacency list, with a row for each agent; give a row for each link, \
             as networkx.write_edgelist(networkx.read_adjlist(IN), OUT) does",
        ));
    }
    if profiles.len() < 2 {
        let advice = "give two ids a row, with spaces, tabs, commas or semicolons between them";
        return Err(sample.problem(format!("{shown} is not a contact; {advice}")));
    }
    // A matrix's header repeats its ids, and so may have passed for a row.
    let ways = [(&names, &rows[..]), (&rows[0], &rows[1..])];
    if sample.is_whole && ways.iter().any(|(names, rows)| is_adjacency_matrix(names, rows)) {
        return Err(sample.problem(
            "it is an adjacency matrix; save its links, as with NetworkX's write_graphml or \
             scipy.io.mmwrite of a sparse matrix",
        ));
    }
    let readings = match names.is_empty() {
        true => Ok(infer::readings(&rows, &profiles)),
        false => header::readings(&names, &rows, &profiles, sample.is_whole),
    };
    match readings {
        Ok(mut readings) if readings.len() == 1 => Ok(readings.remove(0)),
        Ok(readings) | Err(readings) => {
            let advice = offer(readings, &profiles);
            Err(sample.problem(format!("the columns of {shown} are in doubt; {advice}")))
        }
    }
}

/// Rows of many lengths, no two of which begin alike.
fn is_adjacency_list(rows: &[Row]) -> bool {
    let firsts = HashSet::from_iter(rows.iter().map(|row| cell(row, 0)));
    let usual = usual_width(rows);
    let unusual = Vec::from_iter(rows.iter().map(Vec::len).filter(|&width| width != usual));
    firsts.len() == rows.len()
        && 4 * unusual.len() > rows.len()
        && unusual.iter().any(|&it| it != unusual[0])
}

/// A row for each column, either under the same names or with zeros on the diagonal.
fn is_adjacency_matrix(names: &Row, rows: &[Row]) -> bool {
    let size = rows.len();
    let is_labelled = names.len().checked_sub(size).is_some_and(|skipped| {
        skipped <= 1 && rows.iter().zip(&names[skipped..]).all(|(row, name)| cell(row, 0) == *name)
    });
    let has_zeros = rows.iter().enumerate().all(|(at, row)| {
        let labels = row.len().wrapping_sub(size);
        labels <= 1 && time::number(row[at + labels]) == Some(0.0)
    });
    size >= 3 && is_labelled || size >= 4 && has_zeros
}

fn offer(readings: Vec<PairColumns>, profiles: &[Profile]) -> String {
    let flag = |mut columns: PairColumns| {
        // Were that column skipped, a weight of 0 would count as a link.
        let next = columns.ids[1] + 1;
        if columns.times.is_empty() && profiles.get(next).is_some_and(|it| it.kind == Kind::Numbers)
        {
            columns.weight.get_or_insert(next);
        }
        columns.named().flag()
    };
    let flags = Vec::from_iter(readings.into_iter().take(4).map(flag));
    let of_pairs = match flags.is_empty() {
        true => "name them as in --columns time,a,b (also start, end, duration, weight, and - to skip one)".into(),
        false => format!("name them, which by their values alone could be {}", flags.join(" or ")),
    };
    let may_be_positions =
        profiles.len() >= 4 && profiles.iter().filter(|it| it.kind == Kind::Numbers).count() >= 2;
    match may_be_positions {
        true => format!(
            "if the rows are positions, give --range and columns such as time,id,x,y; else {of_pairs}"
        ),
        false => of_pairs,
    }
}

/// Rows at even distances, however many are offered. The first rows of a sorted file can mislead,
/// so where only their values told the columns, rows from all over it must show the same ids.
pub struct Spread {
    lines: Vec<String>,
    bytes: usize,
    seen: usize,
    stride: usize,
}

impl Spread {
    pub fn new() -> Self {
        Self { lines: Vec::new(), bytes: 0, seen: 0, stride: 1 }
    }

    pub fn offer(&mut self, line: &str) {
        if self.seen.is_multiple_of(self.stride) {
            self.lines.push(line.into());
            self.bytes += line.len();
        }
        self.seen += 1;
        if self.bytes > SPREAD_BYTES {
            // Not a half: with an even stride, rows that come in pairs would show one side only.
            self.lines = self.lines.drain(..).step_by(3).collect();
            self.bytes = self.lines.iter().map(String::len).sum();
            self.stride = self.stride.saturating_mul(3);
        }
    }

    pub fn confirm(&self, sample: &Sample, columns: &PairColumns) -> Result<(), Problem> {
        let grid = sample.separator.split_all(&self.lines);
        let rows = grid.rows();
        let profiles = Profile::all(&rows);
        let mut readings = infer::readings(&rows, &profiles);
        if readings.iter().all(|reading| reading.ids == columns.ids) {
            return Ok(());
        }
        if !readings.contains(columns) {
            readings.push(columns.clone());
        }
        Err(format!("its columns are in doubt; {}", offer(readings, &profiles)).into())
    }
}
