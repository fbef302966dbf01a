//! A sparse matrix in Matrix Market's form: a banner, its size, and `row column [value]` for each entry.

use crate::{
    Options,
    error::{Problem, RowError},
    limits,
    records::Records,
    sheet::{Sheet, SplitRow},
    time,
    unpack::Text,
    words::{count, grouped, quoted},
};

pub fn fits(head: &str, _: &Options) -> bool {
    banner(head).starts_with("matrixmarket")
}

/// Some collections write it with one percent sign.
fn banner(head: &str) -> String {
    let line = head.trim_start().lines().next().filter(|line| line.starts_with('%'));
    line.unwrap_or_default().trim_start_matches(['%', ' ']).to_ascii_lowercase()
}

pub fn read(text: &mut Text, records: &mut Records) -> Result<(), Problem> {
    if !banner(text.peek()).contains("coordinate") {
        return Err("it is a dense Matrix Market array; save it as a sparse matrix, as with \
                    scipy.io.mmwrite(OUT, scipy.sparse.coo_matrix(scipy.io.mmread(IN)))"
            .into());
    }
    records.notes.push("Matrix Market".into());
    if records.options.columns.is_some() {
        records.notes.push("--columns ignored".into());
    }
    let (mut promised, mut entries): (Option<[usize; 2]>, usize) = (None, 0);
    Sheet::open(text)?.read(records, |row, records| {
        let Some([nodes, _]) = promised else {
            promised = Some(size(row, records)?);
            return Ok(());
        };
        entries += 1;
        let is_index =
            |cell: &str| cell.parse().is_ok_and(|index: usize| (1..=nodes).contains(&index));
        let ids = [row.cell(0), row.cell(1)];
        if !ids.into_iter().all(is_index) {
            return Err(
                format!("{} is no entry of {nodes} rows; correct it", quoted(&row.text)).into()
            );
        }
        // A complex value has two parts, and is 0 only if both are.
        let parts = row.cells.iter().skip(2).map(|part| time::number(part).map_or(1.0, f64::abs));
        records.add_edge(ids, parts.reduce(f64::max))
    })?;
    match promised {
        Some([_, promised]) if promised != entries => {
            let (found, promised) = (count(entries, "link"), grouped(promised as u64));
            Err(format!("it has {found}, and its size says {promised}; fetch it again").into())
        }
        _ => Ok(()),
    }
}

/// Declares the nodes, and gives their number and that of the entries.
fn size(row: &SplitRow, records: &mut Records) -> Result<[usize; 2], RowError> {
    let fatal = |problem: &str| Err(RowError::Fatal(format!("{} {problem}", quoted(&row.text))));
    let [Ok(rows), Ok(columns), Ok(entries)] = [0, 1, 2].map(|at| row.cell(at).parse()) else {
        return fatal("is not the matrix's size; give its rows, columns and entries");
    };
    if rows != columns {
        return fatal("is not square, so its rows and columns are not the same agents");
    } else if rows > limits::ROWS {
        return fatal(&format!("has more rows than the limit of {}", grouped(limits::ROWS as u64)));
    }
    (1..=rows).try_for_each(|index: usize| records.declare(&index.to_string()).map(drop))?;
    Ok([rows, entries])
}
