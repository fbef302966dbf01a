//! Opens a plain, gzip or zip file. The content tells which it is, never the name.

use std::{
    fmt::Display,
    fs::File,
    io::{self, BufReader, Cursor, ErrorKind, Read, Take},
    path::Path,
};

use flate2::bufread::{DeflateDecoder, MultiGzDecoder};
use rawzip::{CompressionMethod, FileReader, ZipArchive, ZipArchiveEntryWayfinder};
use ring::digest::{Context, Digest, SHA256, digest};
use rollcall_text::listed;

use super::{error::Problem, limits, words::quoted};

const BUFFER_BYTES: usize = 64 << 10;
/// Enough to reach the mark of a tar archive.
const HEAD_BYTES: u64 = 512;
const GZIP: &[u8] = b"\x1f\x8b";

pub type Text<'a> = rollcall_text::Text<&'a mut dyn Read>;

/// Hands the file's bytes, decompressed, to `parse`. Also returns their hash as they are stored.
pub fn open<T>(
    path: &Path,
    parse: impl FnOnce(&mut dyn Read) -> Result<T, Problem>,
) -> Result<(T, String), Problem> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    if metadata.len() > limits::BYTES {
        return Err(too_large().into());
    }
    // Limited before it is unpacked too, since a pipe could send empty gzip members for ever.
    let mut stored = Hashed(limited(&file), Context::new(&SHA256));
    let head = read_head(&mut stored)?;
    let parse = |bytes: &mut dyn Read| {
        let head = read_head(bytes)?;
        refuse_other_formats(&head)?;
        parse(&mut limited(Cursor::new(head).chain(bytes)))
    };
    let parsed = if is_zip(&head) && !metadata.is_file() {
        return Err("a zip cannot be read from a pipe; give its path, or unzip it".into());
    } else if is_zip(&head) {
        io::copy(&mut stored, &mut io::sink())?;
        unzip(file.try_clone()?, parse)?
    } else if head.starts_with(GZIP) {
        parse(&mut Unpacked(MultiGzDecoder::new(buffered(Cursor::new(head).chain(&mut stored)))))?
    } else {
        parse(&mut Cursor::new(head).chain(&mut stored))?
    };
    Ok((parsed, hex(stored.1.finish())))
}

/// As `sha256sum` prints it.
pub fn sha256(bytes: &[u8]) -> String {
    hex(digest(&SHA256, bytes))
}

fn hex(digest: Digest) -> String {
    digest.as_ref().iter().map(|byte| format!("{byte:02x}")).collect()
}

fn read_head(bytes: &mut dyn Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    bytes.take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok(head)
}

fn buffered<R: Read>(bytes: R) -> BufReader<R> {
    BufReader::with_capacity(BUFFER_BYTES, bytes)
}

fn is_zip(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
}

fn refuse_other_formats(head: &[u8]) -> Result<(), Problem> {
    let format = match head {
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => "compressed with bzip2",
        [0xfd, b'7', b'z', b'X', b'Z', ..] => "compressed with xz",
        [0x28, 0xb5, 0x2f, 0xfd, ..] => "compressed with zstd",
        [b'7', b'z', 0xbc, 0xaf, ..] => "a 7z archive",
        [0xd0, 0xcf, 0x11, 0xe0, ..] => return Err(spreadsheet()),
        _ if matches!(head.get(257..263), Some(b"ustar\0" | b"ustar ")) => "a tar archive",
        _ if is_zip(head) || head.starts_with(GZIP) => "compressed twice",
        _ => return Ok(()),
    };
    Err(format!("it is {format}; unpack it, and give the data as plain text, gzip or zip").into())
}

fn spreadsheet() -> Problem {
    "it is a spreadsheet or another office document; save it as CSV".into()
}

fn unzip<T>(
    file: File,
    parse: impl FnOnce(&mut dyn Read) -> Result<T, Problem>,
) -> Result<T, Problem> {
    let mut buffer = vec![0; rawzip::RECOMMENDED_BUFFER_SIZE];
    let archive = ZipArchive::from_file(file, &mut buffer).map_err(damaged)?;
    let (place, method) = data_file(&archive, &mut buffer)?;
    if place.uncompressed_size_hint() > limits::BYTES {
        return Err(too_large().into());
    }
    let entry = archive.get_entry(place).map_err(damaged)?;
    let packed = buffered(entry.reader());
    let bytes: Box<dyn Read> = match method {
        CompressionMethod::STORE => Box::new(packed),
        CompressionMethod::DEFLATE => Box::new(DeflateDecoder::new(packed)),
        _ => return Err("the zip uses another method than deflate; unzip it first".into()),
    };
    parse(&mut Unpacked(entry.verifying_reader(bytes)))
}

fn data_file(
    archive: &ZipArchive<FileReader>,
    buffer: &mut [u8],
) -> Result<(ZipArchiveEntryWayfinder, CompressionMethod), Problem> {
    const NAMES_KEPT: usize = 10_000;
    let mut names = Vec::new();
    let mut found = None;
    let mut entries = archive.entries(buffer);
    while let Some(entry) = entries.next_entry().map_err(damaged)? {
        let path = String::from_utf8_lossy(entry.file_path().as_ref()).replace('\\', "/");
        if matches!(path.as_str(), "[Content_Types].xml" | "META-INF/manifest.xml") {
            return Err(spreadsheet());
        }
        if is_data(&path) && names.len() < NAMES_KEPT {
            if entry.flags().is_encrypted() {
                return Err("the zip needs a password; unzip it first".into());
            }
            names.push(quoted(&path));
            found = Some((entry.wayfinder(), entry.compression_method()));
        }
    }
    if names.len() > 1 {
        let names = listed(&names);
        return Err(format!("the zip holds several files ({names}); unzip it and give one").into());
    }
    found.ok_or_else(|| "the zip holds no data file".into())
}

fn is_data(path: &str) -> bool {
    const OTHERS: [&str; 7] =
        [".", "readme", "read_me", "license", "licence", "thumbs.db", "desktop.ini"];
    let name = path.rsplit('/').next().unwrap_or(path).to_ascii_lowercase();
    !name.is_empty()
        && !path.starts_with("__MACOSX/")
        && !OTHERS.iter().any(|start| name.starts_with(start))
}

fn damaged(error: impl Display) -> io::Error {
    io::Error::other(format!("it is damaged or cut short ({error}); fetch it again"))
}

fn too_large() -> io::Error {
    let limit = limits::BYTES >> 30;
    let text = format!("its text is larger than the limit of {limit} GiB; give a part of it");
    io::Error::new(ErrorKind::FileTooLarge, text)
}

/// Hashes what is read through it, since a pipe can be read only once.
struct Hashed<R>(R, Context);

impl<R: Read> Read for Hashed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        self.1.update(&buffer[..length]);
        Ok(length)
    }
}

/// Decoded text as UTF-8, for the parsers that take bytes.
pub struct Utf8<'a, 'b> {
    source: &'a mut Text<'b>,
    piece: String,
    used: usize,
}

impl<'a, 'b> Utf8<'a, 'b> {
    pub fn new(source: &'a mut Text<'b>) -> Self {
        Self { source, piece: String::new(), used: 0 }
    }
}

impl Read for Utf8<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.used == self.piece.len() {
            self.piece.clear();
            self.used = 0;
            self.source.append_to(&mut self.piece)?;
        }
        let length = (&self.piece.as_bytes()[self.used..]).read(buffer)?;
        self.used += length;
        Ok(length)
    }
}

/// Says what a decompressor's errors mean.
struct Unpacked<R>(R);

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.kind() {
            ErrorKind::FileTooLarge | ErrorKind::Interrupted => error,
            _ => damaged(error),
        })
    }
}

/// Fails past the limit, where `Read::take` would end as if all was read.
struct Limited<R>(Take<R>);

fn limited<R: Read>(bytes: R) -> Limited<R> {
    Limited(bytes.take(limits::BYTES + 1))
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        if self.0.limit() == 0 { Err(too_large()) } else { Ok(length) }
    }
}
