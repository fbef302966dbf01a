//! Turns bytes into text, piece by piece.
//!
//! `encoding_rs` decodes UTF-16 and Windows-1252. The rest is what released versions of rollcall
//! read and it does not: UTF-32, wide text without a byte order mark, and UTF-8 with legacy bytes.

use std::io::{self, ErrorKind, Read};

use encoding_rs::{Decoder, DecoderResult, UTF_16BE, UTF_16LE, WINDOWS_1252};

const PIECE_BYTES: u64 = 64 << 10;
/// Zero bytes are counted in this much of a file.
const HEAD_BYTES: usize = 256;

enum Encoding {
    /// UTF-8, with Windows-1252 for the bytes that are not.
    Narrow,
    Utf16(Decoder),
    Utf32(fn([u8; 4]) -> u32),
}

/// Text that is decoded as it is asked for, so that a file of any size takes little memory.
pub struct Text<R> {
    source: R,
    encoding: Encoding,
    /// Read, but not decoded yet: the start of a character that the next piece completes.
    bytes: Vec<u8>,
    /// Decoded, but not handed out yet.
    piece: String,
    is_legacy: bool,
    is_over: bool,
}

/// The text in `source`, without its byte order mark. Broken UTF-16 or UTF-32 is an error.
pub fn decode<R: Read>(mut source: R) -> io::Result<Text<R>> {
    let mut bytes = Vec::new();
    source.by_ref().take(PIECE_BYTES).read_to_end(&mut bytes)?;
    let encoding = detect(&bytes);
    let mut text =
        Text { source, encoding, bytes, piece: String::new(), is_legacy: false, is_over: false };
    text.decode_piece()?;
    text.piece = text.piece.trim_start_matches('\u{feff}').into();
    Ok(text)
}

impl<R: Read> Text<R> {
    /// Whether any byte so far had to be read as Windows-1252.
    pub fn is_legacy(&self) -> bool {
        self.is_legacy
    }

    /// The first piece, until it is handed out.
    pub fn peek(&self) -> &str {
        &self.piece
    }

    /// Appends the next piece. False at the end of the text.
    pub fn append_to(&mut self, text: &mut String) -> io::Result<bool> {
        while self.piece.is_empty() {
            if self.is_over {
                return Ok(false);
            }
            self.decode_piece()?;
        }
        text.push_str(&self.piece);
        self.piece.clear();
        Ok(true)
    }

    fn decode_piece(&mut self) -> io::Result<()> {
        self.is_over = self.source.by_ref().take(PIECE_BYTES).read_to_end(&mut self.bytes)? == 0;
        let used = match &mut self.encoding {
            Encoding::Narrow => Some(self.narrow()),
            Encoding::Utf16(decoder) => utf16(decoder, &self.bytes, self.is_over, &mut self.piece),
            Encoding::Utf32(unit) => utf32(&self.bytes, *unit, &mut self.piece),
        };
        self.bytes.drain(..used.ok_or_else(not_unicode)?);
        if self.is_over && !self.bytes.is_empty() { Err(not_unicode()) } else { Ok(()) }
    }

    /// Gives the number of bytes that it used, as do [`utf16`] and [`utf32`].
    fn narrow(&mut self) -> usize {
        // Far quicker than the loop, and nearly always enough.
        if let Ok(valid) = str::from_utf8(&self.bytes) {
            self.piece.push_str(valid);
            return valid.len();
        }
        let mut used = 0;
        for chunk in self.bytes.utf8_chunks() {
            self.piece.push_str(chunk.valid());
            used += chunk.valid().len();
            // The next piece may complete the character.
            if !self.is_over && used + chunk.invalid().len() == self.bytes.len() {
                break;
            }
            let (legacy, _) = WINDOWS_1252.decode_without_bom_handling(chunk.invalid());
            self.piece.extend(legacy.chars().map(letter_for_control));
            used += chunk.invalid().len();
            self.is_legacy |= !legacy.is_empty();
        }
        used
    }
}

pub(crate) fn not_unicode() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "it is not Unicode text; save it as UTF-8")
}

/// Separators, digits and keywords are ASCII, so without a mark the zero bytes give wide text away.
fn detect(piece: &[u8]) -> Encoding {
    let head = &piece[..piece.len().min(HEAD_BYTES)];
    let zeros = |first| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let has_zeros_at = |side: usize| zeros(side) > 2 * zeros(1 - side) + head.len() / 16 + 1;
    let utf16 = match head {
        [0xff, 0xfe, 0, 0, ..] | [_, 0, 0, 0, ..] | [_, _, 0, 0, _, _, _, 0, ..] => {
            return Encoding::Utf32(u32::from_le_bytes);
        }
        [0, 0, ..] => return Encoding::Utf32(u32::from_be_bytes),
        [0xff, 0xfe, ..] => UTF_16LE,
        [0xfe, 0xff, ..] => UTF_16BE,
        _ if has_zeros_at(1) => UTF_16LE,
        _ if has_zeros_at(0) => UTF_16BE,
        // Settings may open with a long comment in which only the `#` is ASCII.
        // A single zero in the whole piece is rather damage to narrow text.
        [_, 0, ..] if piece[2..].contains(&0) => UTF_16LE,
        [0, ..] if piece[1..].contains(&0) => UTF_16BE,
        _ => return Encoding::Narrow,
    };
    Encoding::Utf16(utf16.new_decoder_without_bom_handling())
}

fn utf16(decoder: &mut Decoder, bytes: &[u8], is_last: bool, text: &mut String) -> Option<usize> {
    text.reserve(decoder.max_utf8_buffer_length_without_replacement(bytes.len())?);
    let (result, used) = decoder.decode_to_string_without_replacement(bytes, text, is_last);
    (result == DecoderResult::InputEmpty).then_some(used)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32, text: &mut String) -> Option<usize> {
    let (units, _) = bytes.as_chunks();
    for &bytes in units {
        text.push(char::from_u32(unit(bytes))?);
    }
    Some(units.len() * 4)
}

/// Five bytes decode to control characters, which no agent's name may hold. In other code pages
/// they are letters, so each gets a letter of its own here, and different names stay different.
fn letter_for_control(character: char) -> char {
    match character {
        '\u{80}'..'\u{a0}' => char::from_u32(u32::from(character) + 0x100).unwrap_or(character),
        _ => character,
    }
}
