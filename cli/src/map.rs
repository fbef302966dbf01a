//! Wandering agents, drawn for a terminal.

use console::{measure_text_width, style};
use rollcall_api::{ContactsView, Status};

use crate::board;

/// A letter is about twice as high as it is wide.
const ROWS: usize = 18;
const COLUMNS: usize = 48;

/// Each agent's rank where the agent is, in a frame. None unless the agents wander.
pub fn lines(view: &ContactsView, status: &Status) -> Option<Vec<String>> {
    let positions = view.positions.as_ref().filter(|it| it.len() == status.agents.len())?;
    let cells = Vec::from_iter(status.agents.iter().map(|agent| (agent.rank, Some(agent.phase))));
    let signs = board::signs(&cells);
    let width = measure_text_width(signs.first()?);
    let blank = " ".repeat(width);
    let mut rows = vec![vec![&blank; COLUMNS / width]; ROWS];
    for (&[x, y], sign) in positions.iter().zip(&signs) {
        let place = |share: f64, count: usize| ((share * count as f64) as usize).min(count - 1);
        let (row, column) = (&mut rows[place(y, ROWS)], place(x, COLUMNS / width));
        // Agents that meet stand side by side, and not on top of each other.
        let free = (0..row.len()).filter(|&at| *row[at] == blank);
        free.min_by_key(|at| at.abs_diff(column)).inspect(|&at| row[at] = sign);
    }
    let (rule, side) = ("─".repeat(COLUMNS / width * width), style("│").dim());
    let inside = rows.into_iter().map(|row| {
        format!("{side}{}{side}", String::from_iter(row.into_iter().map(String::as_str)))
    });
    let [top, bottom] =
        [format!("┌{rule}┐"), format!("└{rule}┘")].map(|it| style(it).dim().to_string());
    Some([top].into_iter().chain(inside).chain([bottom]).collect())
}
