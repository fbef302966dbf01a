//! Numbers the agents as the file first names them.

use std::borrow::Cow;

use foldhash::HashMap;
use rollcall_proto::AgentName;

use super::{
    limits, time,
    words::{grouped, quoted},
};

/// What programs write for a value that they lack.
const MISSING: [&str; 15] = [
    "", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "None", "#N/A", "#REF!", "#VALUE!",
    "#DIV/0!", "#NAME?", "#NUM!",
];

#[derive(Default)]
pub struct Names {
    /// By number.
    pub list: Vec<AgentName>,
    /// Holds other spellings too, so that most cells cost one look-up.
    numbers: HashMap<Box<str>, u16>,
    /// Two copies of parts of `numbers` that follow no pointer, and so halve the time for a large
    /// fleet: for ids that are small numbers, and for other short ones.
    small: Vec<Option<u16>>,
    short: HashMap<[u8; 16], u16>,
    pub has_decimal_ids: bool,
}

impl Names {
    pub fn number(&mut self, id: &str) -> Result<u16, String> {
        let found = match (small_number(id), short_key(id)) {
            (Some(at), _) => self.small.get(at).copied().flatten(),
            (_, Some(key)) => self.short.get(&key).copied(),
            _ => self.numbers.get(id).copied(),
        };
        found.map_or_else(|| self.add(id), Ok)
    }

    #[cold]
    fn add(&mut self, id: &str) -> Result<u16, String> {
        if MISSING.contains(&id) {
            return Err(format!("an id is missing ({}); fill it in or remove the row", quoted(id)));
        }
        let whole = whole_number(id);
        self.has_decimal_ids |= whole.is_some();
        let name = whole.unwrap_or(id.into());
        let number = match self.numbers.get(&*name) {
            Some(&number) => number,
            None if self.list.len() == limits::AGENTS => {
                return Err(format!(
                    "{} is one agent more than the limit of {}; check the columns, or give a part \
                     of the file",
                    quoted(id),
                    grouped(limits::AGENTS as u64)
                ));
            }
            None => {
                let number = self.list.len() as u16;
                let unfit = |advice| format!("{} cannot be an agent's name: {advice}", quoted(id));
                self.list.push(name.parse().map_err(unfit)?);
                self.numbers.insert(name.into(), number);
                number
            }
        };
        self.remember(id, number);
        Ok(number)
    }

    fn remember(&mut self, id: &str, number: u16) {
        if let Some(at) = small_number(id) {
            self.small.resize(self.small.len().max(at + 1), None);
            self.small[at] = Some(number);
        } else if id.len() <= 64 && self.numbers.len() < 4 * limits::AGENTS {
            self.numbers.insert(id.into(), number);
            self.short.extend(short_key(id).map(|key| (key, number)));
        }
    }
}

fn small_number(id: &str) -> Option<usize> {
    let is_plain = id.len() <= 6 && (id.len() == 1 || !id.starts_with('0'));
    is_plain.then(|| time::digits(id.as_bytes())).flatten().map(|number| number as usize)
}

/// The bytes, and their count.
fn short_key(id: &str) -> Option<[u8; 16]> {
    let mut key = [0; 16];
    key[..15].get_mut(..id.len())?.copy_from_slice(id.as_bytes());
    key[15] = id.len() as u8;
    Some(key)
}

/// The 7 that a spreadsheet writes as `7.0`, and NumPy as `7.000e+00`.
fn whole_number(id: &str) -> Option<Cow<'_, str>> {
    let number = time::number(id)?;
    // `7e1` may be hexadecimal, but `7e+1` is not.
    if id.contains("e+") || id.contains("E+") {
        return (number.fract() == 0.0 && number.abs() < 9e15).then(|| number.to_string().into());
    }
    let (whole, fraction) = id.split_once(['.', ','])?;
    let is_zero = !fraction.is_empty() && fraction.bytes().all(|digit| digit == b'0');
    (is_zero && !whole.is_empty() && !time::may_group_thousands(id, b',')).then_some(whole.into())
}

/// Two names that may be one agent, since they differ only in case, width, leading zeros, a last
/// period, or how an accent is stored. They may as well be two, so they are reported, not merged.
pub fn look_alikes(names: &[AgentName]) -> Option<[&AgentName; 2]> {
    let is_accent = |c: char| ('\u{300}'..='\u{36f}').contains(&c);
    let narrow = |c: char| match c {
        '！'..='～' => char::from((u32::from(c) - 0xfee0) as u8),
        _ => c,
    };
    let folded = |name: &AgentName| {
        let name: String = name.as_str().chars().map(narrow).collect();
        name.trim_start_matches('0').trim_end_matches('.').to_lowercase()
    };
    let masked = |name: &AgentName| {
        let mut masked = String::new();
        for c in name.as_str().chars() {
            if is_accent(c) {
                masked.pop();
            }
            masked.push(if c.is_ascii() { c } else { '\0' });
        }
        masked
    };
    let mut seen = HashMap::default();
    names.iter().find_map(|name| Some([seen.insert(folded(name), name)?, name])).or_else(|| {
        let (split, composed): (Vec<_>, Vec<_>) =
            names.iter().partition(|name| name.as_str().contains(is_accent));
        let composed: HashMap<_, _> = composed.into_iter().map(|n| (masked(n), n)).collect();
        split.into_iter().find_map(|name| Some([*composed.get(&masked(name))?, name]))
    })
}
