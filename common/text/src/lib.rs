//! Text from people and for them: files as their editors save them, and words for messages.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

use std::{
    fmt::Display,
    fs::File,
    io::{self, ErrorKind, Read},
    path::Path,
};

/// The file's text, from UTF-8, UTF-16 or UTF-32, with plain line ends and spaces.
pub fn read(path: &Path, limit_bytes: u64) -> io::Result<String> {
    decode(&read_bytes(path, limit_bytes)?).map(tidy).ok_or_else(not_unicode)
}

/// As [`read`], but a file in a legacy code page passes too. Which one cannot be told, so each of
/// its characters beyond ASCII may become U+FFFD, and the caller must refuse those that matter.
pub fn read_lossy(path: &Path, limit_bytes: u64) -> io::Result<String> {
    let bytes = read_bytes(path, limit_bytes)?;
    let narrow = || (!bytes.contains(&0)).then(|| String::from_utf8_lossy(&bytes).into());
    decode(&bytes).or_else(narrow).map(tidy).ok_or_else(not_unicode)
}

fn read_bytes(path: &Path, limit_bytes: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(limit_bytes + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit_bytes {
        let problem = format!("it is larger than the limit of {limit_bytes} bytes");
        return Err(io::Error::new(ErrorKind::FileTooLarge, problem));
    }
    Ok(bytes)
}

fn not_unicode() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "it is not Unicode text; save it as UTF-8")
}

fn tidy(text: String) -> String {
    // The last two are what a copy from a web page, and a DOS editor, leave behind.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\u{1a}']);
    text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ")
}

/// Our files begin with ASCII, so zero bytes give away a wide encoding even without a mark.
fn decode(bytes: &[u8]) -> Option<String> {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, ..] => utf32(bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8(bytes.to_vec()).ok(),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (units, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok).collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    let (units, []) = bytes.as_chunks() else { return None };
    units.iter().copied().map(unit).map(char::from_u32).collect()
}

/// Text from a peer, made safe for one line of a log or a terminal.
pub fn printable(text: &str) -> String {
    text.chars().take(400).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect()
}

/// "1 agent", "2 agents".
pub fn counted(count: impl Display, noun: &str) -> String {
    let count = count.to_string();
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// "12 ms", "40.0 s", "3.5 min", "11.2 h", "12.0 days".
pub fn time_span(seconds: f64) -> String {
    if (0.0..0.9995).contains(&seconds) {
        return format!("{:.0} ms", seconds * 1e3);
    }
    let units = [(86_400.0, "days"), (3600.0, "h"), (60.0, "min")];
    let (unit, word) =
        units.into_iter().find(|(unit, _)| seconds >= 2.0 * unit).unwrap_or((1.0, "s"));
    format!("{:.1} {word}", seconds / unit)
}

/// The first few of `names`.
pub fn listed(names: &[impl Display]) -> String {
    const SHOWN: usize = 4;
    let shown: Vec<_> = names.iter().take(SHOWN).map(ToString::to_string).collect();
    match names.len().saturating_sub(SHOWN) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
