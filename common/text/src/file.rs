//! Reads a small file whole: a key, settings, a dump or a result.

use std::{
    fs::File,
    io::{self, ErrorKind, Read},
    path::Path,
};

use crate::decode::{decode, not_unicode};

/// The file's text, from UTF-8, UTF-16 or UTF-32, with plain line ends and spaces.
pub fn read(path: &Path, limit_bytes: u64) -> io::Result<String> {
    unicode(&read_bytes(path, limit_bytes)?).map(tidy)
}

/// As [`read`], but a file in a legacy code page passes too. Which one cannot be told, so each of
/// its characters beyond ASCII may become U+FFFD, and the caller must refuse those that matter.
pub fn read_lossy(path: &Path, limit_bytes: u64) -> io::Result<String> {
    let bytes = read_bytes(path, limit_bytes)?;
    match unicode(&bytes) {
        Err(_) if !bytes.contains(&0) => Ok(tidy(String::from_utf8_lossy(&bytes).into())),
        text => text.map(tidy),
    }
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

fn unicode(bytes: &[u8]) -> io::Result<String> {
    let (mut text, mut whole) = (decode(bytes)?, String::new());
    while text.append_to(&mut whole)? {}
    if text.is_legacy() { Err(not_unicode()) } else { Ok(whole) }
}

fn tidy(text: String) -> String {
    // DOS editors mark the end of a file, and a copy from a web page brings no-break spaces.
    let text = text.trim_end_matches(['\0', '\u{1a}']);
    text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ")
}
