//! Numbers the agents as the file first names them.

use std::borrow::Cow;

use foldhash::{HashMap, HashSet};
use rollcall_proto::AgentName;

use super::{
    error::RowError,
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
    /// The names that `--only` keeps. Empty for all.
    wanted: HashSet<String>,
    has_decimal_ids: bool,
    /// The first id that lost its commas, and its name.
    with_commas: Option<[String; 2]>,
}

impl Names {
    pub fn keeping(only: &[String]) -> Self {
        let wanted = only.iter().map(|id| with_plain_spaces(&name_of(id.trim())));
        Self { wanted: wanted.collect(), ..Self::default() }
    }

    /// None for an agent that `--only` leaves out.
    pub fn number(&mut self, id: &str) -> Result<Option<u16>, RowError> {
        let found = match (small_number(id), short_key(id)) {
            (Some(at), _) => self.small.get(at).copied().flatten(),
            (_, Some(key)) => self.short.get(&key).copied(),
            _ => self.numbers.get(id).copied(),
        };
        if found.is_some() { Ok(found) } else { self.add(id) }
    }

    /// Those of `--only` that the file has not named, in order.
    pub fn not_found(&self) -> Vec<String> {
        let missing = self.wanted.iter().filter(|name| !self.numbers.contains_key(name.as_str()));
        let mut missing = Vec::from_iter(missing.map(|name| quoted(name)));
        missing.sort();
        missing
    }

    /// How ids were changed into names.
    pub fn notes(&self) -> impl Iterator<Item = String> {
        let decimals = self.has_decimal_ids.then(|| "ids such as 7.0 read as 7".into());
        let commas = self.with_commas.iter().map(|[id, name]| {
            format!(
                "ids such as {} read as {}, since a name has no comma",
                quoted(id),
                quoted(name)
            )
        });
        decimals.into_iter().chain(commas)
    }

    #[cold]
    fn add(&mut self, id: &str) -> Result<Option<u16>, RowError> {
        let name = name_of(id);
        let key = with_plain_spaces(&name);
        if !self.wanted.is_empty() && !self.wanted.contains(&key) {
            return Ok(None);
        } else if is_missing(id) {
            let id = quoted(id);
            return Err(format!("an id is missing ({id}); fill it in or remove the row").into());
        }
        let unfit = |advice| format!("{} cannot be an agent's name: {advice}", quoted(id));
        let parsed: AgentName = name.parse().map_err(unfit)?;
        if whole_number(id).is_some() {
            self.has_decimal_ids = true;
        } else if name != id {
            self.with_commas.get_or_insert_with(|| [id.into(), name.into()]);
        }
        let number = match self.numbers.get(&*key) {
            Some(&number) => {
                // Of two spellings, that with plain spaces stays, whichever came first.
                let known = &mut self.list[usize::from(number)];
                if parsed.as_str() < known.as_str() {
                    *known = parsed;
                }
                number
            }
            None if self.list.len() == limits::AGENTS => {
                return Err(RowError::Fatal(format!(
                    "{} is one agent more than the limit of {}; check the columns, or keep some \
                     with --only",
                    quoted(id),
                    grouped(limits::AGENTS as u64)
                )));
            }
            None => {
                self.numbers.insert(key.into(), self.list.len() as u16);
                self.list.push(parsed);
                (self.list.len() - 1) as u16
            }
        };
        self.remember(id, number);
        Ok(Some(number))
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

pub fn is_missing(cell: &str) -> bool {
    MISSING.contains(&cell)
}

/// A name has no commas, so `Lee, Ann` becomes `Lee Ann`, and the tuple `(0,1)` becomes `(0 1)`.
fn name_of(id: &str) -> Cow<'_, str> {
    match whole_number(id) {
        Some(number) => number,
        None if id.starts_with('(') => id.replace(", ", " ").replace(',', " ").into(),
        None if id.contains(", ") => id.replace(", ", " ").into(),
        None => id.into(),
    }
}

/// Word processors and web pages put in spaces that look like any other, or like nothing.
fn with_plain_spaces(name: &str) -> String {
    let visible = name.chars().filter(|c| !matches!(c, '\u{200b}' | '\u{2060}' | '\u{feff}'));
    visible.map(|c| if c.is_whitespace() && !c.is_control() { ' ' } else { c }).collect()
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

/// Two names that may be one agent, since they differ only in case, width, spaces, leading zeros, a
/// last period, or how an accent is stored. They may as well be two, so they are reported, not merged.
pub fn look_alikes(names: &[AgentName]) -> Option<[&AgentName; 2]> {
    let is_accent = |c: char| ('\u{300}'..='\u{36f}').contains(&c);
    let narrow = |c: char| match c {
        '！'..='～' => char::from((u32::from(c) - 0xfee0) as u8),
        _ => c,
    };
    let folded = |name: &AgentName| {
        let name: String = name.as_str().chars().filter(|c| *c != ' ').map(narrow).collect();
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

/// A few negative ids among natural numbers. Scanners log those for "nobody" and "a stranger".
pub fn markers(names: &[AgentName]) -> Option<Vec<String>> {
    let numbers = names.iter().map(|name| name.as_str().parse::<i64>().ok());
    let numbers = numbers.collect::<Option<Vec<_>>>()?;
    let negative = Vec::from_iter(numbers.iter().filter(|&&it| it < 0).map(i64::to_string));
    (!negative.is_empty() && negative.len() < numbers.len()).then_some(negative)
}
