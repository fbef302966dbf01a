//! The files in which a command keeps its results.

use std::{
    fs, io,
    os::unix::fs::MetadataExt,
    path::{self, Path},
};

use rollcall_net::file;

use crate::Failure;

/// Fails before any work is done if either could not be written. `flags` names the two.
pub fn check(paths: [Option<&Path>; 2], flags: &str) -> Result<(), Failure> {
    for path in paths.into_iter().flatten() {
        file::check_replaceable(path).map_err(|error| Failure::usage(unwritable(path, error)))?;
    }
    match paths {
        [Some(a), Some(b)] => check_apart(a, b, flags),
        _ => Ok(()),
    }
}

pub fn check_apart(a: &Path, b: &Path, flags: &str) -> Result<(), Failure> {
    if path::absolute(a).ok() == path::absolute(b).ok() || is_same_file(a, b) {
        return Err(Failure::usage(format!("{flags} name the same file; give each its own")));
    }
    Ok(())
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<(), Failure> {
    file::replace(path, bytes).map_err(|error| Failure::failed(unwritable(path, error)))
}

pub fn is_same_file(a: &Path, b: &Path) -> bool {
    let identity = |path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    identity(a).is_some_and(|a| Some(a) == identity(b))
}

pub fn unwritable(path: &Path, error: io::Error) -> String {
    format!("cannot write {path:?}: {error}; choose another path")
}
