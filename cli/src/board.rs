//! A fleet's ranks, drawn for a terminal.

use std::collections::HashMap;

use console::{Term, style};
use rollcall_api::{AgentStatus, Status};
use rollcall_proto::{Phase, Rank, Trial};
use rollcall_text::{printable, time_span};

use crate::output::counted;

/// The advice for a trial that was given up on its contacts.
pub const OUT_OF_ROLL_CALLS: &str =
    "on these contacts, try --protocol muster, or allow more --roll-calls";

type Cell = (Option<Rank>, Option<Phase>);

/// Cells in rows that fit `columns`.
pub fn grid(cells: &[Cell], columns: usize) -> Vec<String> {
    let per_row = (columns / sign_width(cells)).max(1);
    signs(cells).chunks(per_row).map(|row| row.concat().trim_end().into()).collect()
}

fn sign_width(cells: &[Cell]) -> usize {
    cells.len().to_string().len() + 2
}

/// All of one width. A rank that several hold is starred.
pub fn signs(cells: &[Cell]) -> Vec<String> {
    let mut holders = HashMap::<_, usize>::new();
    cells.iter().for_each(|(rank, _)| *holders.entry(*rank).or_default() += 1);
    let width = sign_width(cells);
    let draw = |&(rank, phase): &Cell| {
        let cell = |text: String| style(format!("{text:>width$}"));
        match (rank, phase) {
            (Some(held), _) if holders[&rank] > 1 => cell(format!("{held}*")).red().bold(),
            (Some(Rank::LEADER), _) => cell("1 ".into()).green().bold(),
            (Some(held), _) => cell(format!("{held} ")),
            (None, Some(Phase::Propagating)) => cell("! ".into()).yellow(),
            (None, Some(Phase::Dormant)) => cell("z ".into()).blue(),
            (None, _) => cell("- ".into()).dim(),
        }
    };
    cells.iter().map(|cell| draw(cell).to_string()).collect()
}

pub fn ranks(ranks: &[Option<Rank>]) -> String {
    let cells: Vec<_> = ranks.iter().map(|&rank| (rank, None)).collect();
    grid(&cells, 80).join("\n")
}

/// "5 agents, ranked, agent-2 leads".
pub fn headline(status: &Status) -> String {
    let verdict = if status.ranked { "ranked" } else { "not ranked" };
    let leader = match (&status.lead.leader, &status.lead.held_back) {
        (Some(name), _) => format!("{name} leads"),
        (None, Some(why)) => format!("no leader: {}", printable(why)),
        (None, None) => "no single leader".into(),
    };
    format!("{}, {verdict}, {leader}", counted(status.n, "agent"))
}

/// None unless the fleet moves.
pub fn last_heard(agent: &AgentStatus, status: &Status) -> Option<String> {
    let ago = time_span(agent.heard_seconds_ago?);
    Some(match agent.in_range {
        _ if status.seen_by.as_ref() == Some(&agent.name) => "the agent asked".into(),
        Some(true) => format!("heard of {ago} ago, and in range"),
        _ => format!("heard of {ago} ago"),
    })
}

/// "864 meetings, parallel time 54.0, 61.3 ms".
pub fn figures(trial: &Trial) -> String {
    let wall =
        trial.seconds.map(|seconds| format!(", {:.1} ms", seconds * 1e3)).unwrap_or_default();
    let meetings = counted(trial.meetings, "meeting");
    format!("{meetings}, parallel time {:.1}{wall}", trial.parallel_time)
}

/// A recovery beside its roll call, as a sentence.
pub fn roll_call(trial: &Trial) -> String {
    const MEANING: &str = "until all have heard of all";
    match (trial.contact_seconds.zip(trial.roll_call_seconds), trial.roll_call) {
        (Some((recovery, roll_call)), _) => {
            let [recovery, roll_call] = [recovery, roll_call].map(time_span);
            let place = trial.fault_at_seconds.zip(trial.loops).map(|(at, loops)| {
                let (at, loops) = (time_span(at), counted(loops, "time"));
                format!(" The fault struck {at} into the trace, which was begun again {loops}.")
            });
            let place = place.unwrap_or_default();
            format!(
                "In the contacts' own time that is {recovery}; it takes {roll_call} {MEANING}.{place}"
            )
        }
        (None, Some(time)) => format!("It takes parallel time {time:.1} {MEANING}."),
        (None, None) => "With an agent missing, there is no roll call to compare it to.".into(),
    }
}

/// Lines that are redrawn in place, and wiped when this is dropped.
pub struct Live {
    terminal: Term,
    drawn: usize,
}

impl Live {
    /// None unless stdout is a terminal.
    pub fn open() -> Option<Self> {
        Some(Self { terminal: Term::buffered_stdout(), drawn: 0 })
            .filter(|live| live.terminal.is_term())
    }

    pub fn show_ranks(&mut self, mut lines: Vec<String>, status: &Status) {
        let present = status.agents.iter().filter(|agent| agent.reachable);
        let cells = Vec::from_iter(present.map(|agent| (agent.rank, Some(agent.phase))));
        lines.extend(grid(&cells, usize::from(self.terminal.size().1).clamp(1, 80)));
        lines
            .push(style("  * shared rank   ! resetting   z dormant   - no rank").dim().to_string());
        self.show(&lines);
    }

    /// Only as much as fits: the cursor cannot go back to what has scrolled away or wrapped.
    pub fn show(&mut self, lines: &[String]) {
        let (rows, columns) = self.terminal.size();
        _ = self.terminal.clear_last_lines(self.drawn);
        self.drawn = lines.len().min(usize::from(rows).saturating_sub(1));
        for line in &lines[..self.drawn] {
            _ = self.terminal.write_line(&console::truncate_str(line, columns.into(), ""));
        }
        _ = self.terminal.flush();
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        self.show(&[]);
    }
}
