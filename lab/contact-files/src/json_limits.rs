//! Hands text to the JSON parser, which would buffer a value of any length or depth.

use std::io::{self, Read};

use crate::limits;

pub struct Bounded<R> {
    source: R,
    in_string: bool,
    is_escaped: bool,
    depth: usize,
    value_bytes: usize,
}

impl<R> Bounded<R> {
    pub fn new(source: R) -> Self {
        Self { source, in_string: false, is_escaped: false, depth: 0, value_bytes: 0 }
    }

    fn check(&mut self, piece: &[u8]) -> io::Result<()> {
        for &byte in piece {
            self.value_bytes += 1;
            match byte {
                _ if self.is_escaped => self.is_escaped = false,
                b'"' => self.in_string = !self.in_string,
                b'\\' if self.in_string => self.is_escaped = true,
                _ if self.in_string => {}
                b'[' | b'{' if self.depth == limits::DEPTH => {
                    let limit = limits::DEPTH;
                    let text = format!("it nests deeper than the limit of {limit} levels");
                    return Err(io::Error::other(text));
                }
                b'[' | b'{' => self.depth += 1,
                b']' | b'}' => self.depth = self.depth.saturating_sub(1),
                b',' | b':' | b' ' | b'\n' => self.value_bytes = 0,
                _ => {}
            }
            if self.value_bytes > limits::VALUE_BYTES {
                let limit = limits::VALUE_BYTES >> 20;
                let text = format!("a value is longer than the limit of {limit} MiB; remove it");
                return Err(io::Error::other(text));
            }
        }
        Ok(())
    }
}

impl<R: Read> Read for Bounded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.source.read(buffer)?;
        self.check(&buffer[..length])?;
        Ok(length)
    }
}
