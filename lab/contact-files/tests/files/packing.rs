//! Gzip, zip, and the formats that are refused.

use std::io::Write;

use flate2::{
    Compression,
    write::{DeflateEncoder, GzEncoder},
};
use rawzip::{CompressionMethod, ZipArchiveWriter};

use crate::{links, read, refusal};

pub fn gzip(text: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text).and_then(|()| encoder.finish()).expect("memory takes all")
}

pub fn zip(names: &[&str], text: &[u8]) -> Vec<u8> {
    let write = || -> Result<_, rawzip::Error> {
        let mut archive = ZipArchiveWriter::new(Vec::new());
        for &name in names {
            let file = archive.new_file(name).compression_method(CompressionMethod::DEFLATE);
            let (mut entry, config) = file.start()?;
            let mut writer = config.wrap(DeflateEncoder::new(&mut entry, Compression::fast()));
            writer.write_all(text)?;
            let (encoder, descriptor) = writer.finish()?;
            encoder.finish()?;
            entry.finish(descriptor)?;
        }
        archive.finish()
    };
    write().expect("memory takes all")
}

#[test]
fn gzip_may_have_several_members() {
    assert_eq!(links(&read([gzip(b"1 2\n2"), gzip(b" 3\n")].concat())), "1-2 2-3");
}

#[test]
fn a_zip_must_hold_one_data_file() {
    let names = ["x/README.txt", "x/links.dat", "__MACOSX/x/._links.dat"];
    assert_eq!(links(&read(zip(&names, b"1 2"))), "1-2");
    assert_eq!(
        refusal(zip(&["one", "two"], b"1 2")),
        "the zip holds several files (\"one\", \"two\"); unzip it and give one"
    );
    assert_eq!(refusal(zip(&["README"], b"")), "the zip holds no data file");
}

#[test]
fn other_formats_and_damage_are_named() {
    let tar = [&[0; 257][..], b"ustar\0"].concat();
    let whole = gzip(b"1 2\n");
    for (bytes, complaint) in [
        (zip(&["[Content_Types].xml", "xl/workbook.xml"], b""), "save it as CSV"),
        (b"BZh91AY&SY".into(), "bzip2"),
        (b"\xfd7zXZ\0".into(), "xz"),
        (b"\x28\xb5\x2f\xfd".into(), "zstd"),
        (gzip(&tar), "a tar archive"),
        (whole[..whole.len() - 3].into(), "damaged or cut short"),
        (Vec::new(), "it holds no contacts"),
    ] {
        assert!(refusal(&bytes).contains(complaint), "{}", refusal(&bytes));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_pipe_will_do() {
    use std::os::fd::AsRawFd;

    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(&gzip(b"1 2\n")).unwrap();
    drop(writer);
    let path = format!("/dev/fd/{}", reader.as_raw_fd());
    let file = rollcall_contact_files::read(path.as_ref(), &Default::default()).unwrap();
    assert_eq!(links(&file), "1-2");
}

#[test]
fn the_hash_is_that_of_the_file_as_it_is_stored() {
    let hash = |bytes: &[u8]| read(bytes).contacts.origin.sha256.unwrap();
    assert_eq!(hash(b"1 2\n"), "f251ddc12234e0da8d3b778bd0f7463fb477f16f47757f5617dc8b4ff4d4f14a");
    let long = "1 2\n".repeat(100_000);
    for bytes in [gzip(long.as_bytes()), zip(&["data"], long.as_bytes()), long.into()] {
        assert_eq!(hash(&bytes), rollcall_contact_files::sha256(&bytes));
    }
}
