//! The Haggle project's traces: `a b start end`, then the contact's number for that pair, and the time
//! since the pair's last one.

use super::{data_lines, pairs};
use crate::{
    Options, columns::PairColumns, error::Problem, records::Records, sheet::Sheet, unpack::Text,
};

/// The last two columns follow from the others, which no other table does by chance.
pub fn fits(head: &str, options: &Options) -> bool {
    let row = |line: &str| {
        let numbers = line.split_whitespace().map(|word| word.parse::<u32>().ok());
        <[u32; 6]>::try_from(numbers.collect::<Option<Vec<_>>>()?).ok()
    };
    let rows = Vec::from_iter(data_lines(head).take(200).map(row));
    let follows = |at: &usize| match (at.checked_sub(1).and_then(|before| rows[before]), rows[*at])
    {
        (_, Some([_, _, start, end, 1, 0])) => start <= end,
        (Some([a, b, _, ended, count, _]), Some([c, d, start, _, next, pause])) => {
            (a, b, count.checked_add(1), start.checked_sub(ended))
                == (c, d, Some(next), Some(pause))
        }
        _ => false,
    };
    options.columns.is_none() && 10 * (0..rows.len()).filter(follows).count() > 9 * rows.len()
}

pub fn read(text: &mut Text, records: &mut Records) -> Result<(), Problem> {
    records.notes.push("a Haggle trace".into());
    if records.options.only.is_empty() {
        records.warnings.push(
            "a Haggle trace also lists passing Bluetooth devices, which count as agents here; to \
             keep the motes alone, which have the lowest ids, name them with --only"
                .into(),
        );
    }
    pairs::read_columns(Sheet::open(text)?, &PairColumns::new([0, 1], &[2, 3]), None, records)
}
