//! Writes files atomically, so that neither a reader nor a crash finds one half written.

use std::{
    fs::{self, Permissions},
    io::{self, ErrorKind, Write},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

use tempfile::NamedTempFile;

/// Gives `path` these contents in one step. A link is followed, and a file keeps its mode.
pub fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    let (mut draft, path) = draft_for(path)?;
    draft.write_all(contents)?;
    draft.as_file().sync_all()?;
    draft.persist(path).map(drop).map_err(|failed| failed.error)
}

/// As [`replace`], but does not wait for the disk. Readers still see all or nothing, but a crash of
/// the host may leave the file empty.
pub fn replace_unsynced(path: &Path, contents: &[u8]) -> io::Result<()> {
    let (mut draft, path) = draft_for(path)?;
    // Written through the plain file, since tempfile's errors would name the temporary path.
    draft.as_file_mut().write_all(contents)?;
    draft.persist(path).map(drop).map_err(|failed| failed.error)
}

/// Leaves nothing to read at `path`. It empties the file, which keeps links and the mode, and
/// removes the file only if that fails.
pub fn clear(path: &Path) -> io::Result<()> {
    match fs::metadata(path) {
        Ok(found) if found.is_file() && found.len() > 0 => {
            let emptied = fs::File::options().write(true).truncate(true).open(path);
            emptied.map(drop).or_else(|_| fs::remove_file(fs::canonicalize(path)?))
        }
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
        _ => Ok(()),
    }
}

/// Fails if [`replace`] would, as far as that can be told beforehand. Changes nothing.
pub fn check_replaceable(path: &Path) -> io::Result<()> {
    draft_for(path).map(drop)
}

fn draft_for(path: &Path) -> io::Result<(NamedTempFile, PathBuf)> {
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let existing = fs::metadata(&path).ok();
    let names_directory = path.as_os_str().as_encoded_bytes().ends_with(b"/");
    if names_directory || existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        return Err(io::Error::new(ErrorKind::InvalidInput, "it is not a regular file"));
    }
    let dir = path.parent().filter(|dir| !dir.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // The directory is checked first, since tempfile's error would name the temporary path.
    fs::metadata(dir)?;
    let mut builder = tempfile::Builder::new();
    let draft = builder.permissions(Permissions::from_mode(0o666)).tempfile_in(dir);
    let draft = draft.map_err(|error| io::Error::from(error.kind()))?;
    if let Some(existing) = existing {
        draft.as_file().set_permissions(existing.permissions())?;
    }
    Ok((draft, path))
}
