//! Every encoding that a release read gives the same text, and broken text is refused.

use std::{fs, io, path::Path};

use rollcall_text::{decode, read, read_lossy};

fn encodings(text: &str) -> [Vec<u8>; 5] {
    [
        text.into(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
    ]
}

fn decoded(bytes: &[u8]) -> io::Result<String> {
    let (mut text, mut whole) = (decode(bytes)?, String::new());
    while text.append_to(&mut whole)? {}
    Ok(whole)
}

fn saved(bytes: &[u8], read: fn(&Path, u64) -> io::Result<String>) -> io::Result<String> {
    let file = tempfile::NamedTempFile::new()?;
    fs::write(file.path(), bytes)?;
    read(file.path(), 100)
}

#[test]
fn wide_text_is_read_with_or_without_a_mark() {
    let texts = [
        "{}".into(),
        // Of its first hundreds of characters, only one is ASCII.
        format!("#{}\nn = 3", "設定".repeat(200)),
        // Its first two bytes suggest the other byte order.
        "一郎 ann\nann bob\nbob eve\n".into(),
        // It must not pass for the decoder's own sign of damage.
        "ann \u{fffd}\n".into(),
        // The ends of pieces cut some of these in two.
        "a😀".repeat(100_000),
    ];
    for (number, text) in texts.iter().enumerate() {
        let marked = encodings(&format!("\u{feff}{text}"));
        for (form, bytes) in marked.into_iter().chain(encodings(text)).enumerate() {
            assert!(decoded(&bytes).is_ok_and(|read| read == *text), "text {number}, form {form}");
        }
    }
}

#[test]
fn one_zero_byte_does_not_make_text_wide() {
    for text in ["\0time,a,b\n", "t\0ime,a,b\n"] {
        assert_eq!(decoded(text.as_bytes()).unwrap(), text);
    }
}

#[test]
fn broken_wide_text_is_refused() {
    for bytes in [
        &b"\xff\xfea\0b"[..],
        b"\xff\xfea\0\x3d\xd8",
        b"\xff\xfea\0\x3d\xd8b\0",
        b"\xfe\xff\0a\xde\0",
        b"\xff\xfe\0\0a\0\0",
        b"\xff\xfe\0\0\0\0\x11\0",
    ] {
        for outcome in [decoded(bytes), saved(bytes, read), saved(bytes, read_lossy)] {
            assert!(outcome.unwrap_err().to_string().ends_with("save it as UTF-8"), "{bytes:?}");
        }
    }
}

#[test]
fn legacy_bytes_are_decoded_only_for_those_who_ask() {
    let joined = b"Zo\xc3\xab Zo\xeb";
    assert_eq!(decoded(joined).unwrap(), "Zoë Zoë");
    assert_eq!(saved(joined, read_lossy).unwrap(), "Zoë Zo\u{fffd}");
    assert!(saved(joined, read).is_err());
    assert_eq!(decoded(b"\x80\x81\x8d\x8f\x90\x9d\x9f").unwrap(), "€ƁƍƏƐƝŸ");
}

#[test]
fn a_file_is_tidied_and_has_a_limit() {
    assert_eq!(saved("a\u{a0}b\r\nc\rd\u{1a}".as_bytes(), read).unwrap(), "a b\nc\nd");
    assert_eq!(saved(b"", read).unwrap(), "");
    assert!(saved(&[b'a'; 100], read).is_ok());
    assert_eq!(saved(&[b'a'; 101], read).unwrap_err().kind(), io::ErrorKind::FileTooLarge);
}
