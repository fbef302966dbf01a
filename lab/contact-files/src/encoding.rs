//! Turns bytes into text, piece by piece.

use std::{
    io::{self, Read},
    mem,
};

const PIECE_BYTES: u64 = 64 << 10;

#[derive(Clone, Copy)]
enum Encoding {
    /// UTF-8, with Windows-1252 for the bytes that are not.
    Narrow,
    Utf16(fn([u8; 2]) -> u16),
    Utf32(fn([u8; 4]) -> u32),
}

pub struct Text<'a> {
    source: &'a mut dyn Read,
    encoding: Encoding,
    /// Read, but not decoded yet.
    bytes: Vec<u8>,
    /// Decoded, but not handed out yet.
    peeked: String,
    is_legacy: bool,
}

impl<'a> Text<'a> {
    pub fn new(source: &'a mut dyn Read) -> io::Result<Self> {
        let mut bytes = Vec::new();
        source.take(256).read_to_end(&mut bytes)?;
        let encoding = detect(&bytes);
        Ok(Self { source, encoding, bytes, peeked: String::new(), is_legacy: false })
    }

    /// Whether any byte so far had to be read as Windows-1252.
    pub fn is_legacy(&self) -> bool {
        self.is_legacy
    }

    /// The first piece, which is still handed out afterwards.
    pub fn peek(&mut self) -> io::Result<&str> {
        let mut piece = String::new();
        self.append_to(&mut piece)?;
        self.peeked = piece.trim_start_matches('\u{feff}').to_owned();
        Ok(&self.peeked)
    }

    /// Appends the next piece. False at the end of the file.
    pub fn append_to(&mut self, text: &mut String) -> io::Result<bool> {
        if !self.peeked.is_empty() {
            text.push_str(&mem::take(&mut self.peeked));
            return Ok(true);
        }
        let is_last = self.source.take(PIECE_BYTES).read_to_end(&mut self.bytes)? == 0;
        if self.bytes.is_empty() {
            return Ok(false);
        }
        let used = match self.encoding {
            Encoding::Narrow => Some(self.narrow(is_last, text)),
            Encoding::Utf16(unit) => utf16(&self.bytes, unit, text),
            Encoding::Utf32(unit) => utf32(&self.bytes, unit, text),
        };
        let used = used.filter(|&used| used > 0 || !is_last).ok_or_else(|| {
            io::Error::other("it is not text, or is broken UTF-16 or UTF-32; save it as UTF-8")
        })?;
        self.bytes.drain(..used);
        Ok(true)
    }

    fn narrow(&mut self, is_last: bool, text: &mut String) -> usize {
        if let Ok(valid) = str::from_utf8(&self.bytes) {
            text.push_str(valid);
            return valid.len();
        }
        let mut used = 0;
        for chunk in self.bytes.utf8_chunks() {
            text.push_str(chunk.valid());
            used += chunk.valid().len();
            // The next piece may complete the character.
            if !is_last && used + chunk.invalid().len() == self.bytes.len() {
                break;
            }
            text.extend(chunk.invalid().iter().copied().map(windows_1252));
            used += chunk.invalid().len();
            self.is_legacy |= !chunk.invalid().is_empty();
        }
        used
    }
}

/// Separators and digits are ASCII, so without a mark the zero bytes give a wide encoding away.
fn detect(head: &[u8]) -> Encoding {
    let zeros = |first| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    match head {
        [0xff, 0xfe, 0, 0, ..] | [_, _, 0, 0, _, _, _, 0, ..] => {
            Encoding::Utf32(u32::from_le_bytes)
        }
        [0, 0, ..] => Encoding::Utf32(u32::from_be_bytes),
        [0xff, 0xfe, ..] => Encoding::Utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] => Encoding::Utf16(u16::from_be_bytes),
        _ if zeros(1) > 2 * zeros(0) + head.len() / 16 + 1 => Encoding::Utf16(u16::from_le_bytes),
        _ if zeros(0) > 2 * zeros(1) + head.len() / 16 + 1 => Encoding::Utf16(u16::from_be_bytes),
        _ => Encoding::Narrow,
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16, text: &mut String) -> Option<usize> {
    let units = match bytes.as_chunks().0 {
        // The first half of a surrogate pair waits for the second.
        [rest @ .., last] if (0xd800..0xdc00).contains(&unit(*last)) => rest,
        units => units,
    };
    for character in char::decode_utf16(units.iter().copied().map(unit)) {
        text.push(character.ok()?);
    }
    Some(units.len() * 2)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32, text: &mut String) -> Option<usize> {
    let units = bytes.as_chunks().0;
    for &bytes in units {
        text.push(char::from_u32(unit(bytes))?);
    }
    Some(units.len() * 4)
}

fn windows_1252(byte: u8) -> char {
    // The five bytes without a meaning get letters too, so that different names stay different.
    const FROM_0X80: &str = "€Ɓ‚ƒ„…†‡ˆ‰Š‹ŒƍŽƏƐ‘’“”•–—˜™š›œƝžŸ";
    match byte {
        0x80..0xa0 => FROM_0X80.chars().nth(usize::from(byte - 0x80)).unwrap_or('\u{fffd}'),
        _ => byte.into(),
    }
}
