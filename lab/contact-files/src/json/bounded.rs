//! Hands text to the JSON parser, which would buffer a value of any length or depth.

use std::io::{self, Read};

use crate::{limits, unpack::Text};

pub struct Bounded<'a, 'b> {
    source: &'a mut Text<'b>,
    piece: String,
    used: usize,
    in_string: bool,
    is_escaped: bool,
    depth: usize,
    value_bytes: usize,
}

impl<'a, 'b> Bounded<'a, 'b> {
    pub fn new(source: &'a mut Text<'b>) -> Self {
        let piece = String::new();
        Self {
            source,
            piece,
            used: 0,
            in_string: false,
            is_escaped: false,
            depth: 0,
            value_bytes: 0,
        }
    }

    fn check_piece(&mut self) -> io::Result<()> {
        for byte in self.piece.bytes() {
            self.value_bytes += 1;
            match byte {
                _ if self.is_escaped => self.is_escaped = false,
                b'"' => self.in_string = !self.in_string,
                b'\\' if self.in_string => self.is_escaped = true,
                _ if self.in_string => {}
                b'[' | b'{' if self.depth == limits::JSON_DEPTH => {
                    let limit = limits::JSON_DEPTH;
                    let text = format!("it nests deeper than the limit of {limit} levels");
                    return Err(io::Error::other(text));
                }
                b'[' | b'{' => self.depth += 1,
                b']' | b'}' => self.depth = self.depth.saturating_sub(1),
                b',' | b':' | b' ' | b'\n' => self.value_bytes = 0,
                _ => {}
            }
            if self.value_bytes > limits::JSON_VALUE_BYTES {
                let limit = limits::JSON_VALUE_BYTES >> 20;
                let text = format!("a value is longer than the limit of {limit} MiB; remove it");
                return Err(io::Error::other(text));
            }
        }
        Ok(())
    }
}

impl Read for Bounded<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.used == self.piece.len() {
            self.piece.clear();
            self.used = 0;
            if !self.source.append_to(&mut self.piece)? {
                return Ok(0);
            }
            self.check_piece()?;
        }
        let length = (&self.piece.as_bytes()[self.used..]).read(buffer)?;
        self.used += length;
        Ok(length)
    }
}
