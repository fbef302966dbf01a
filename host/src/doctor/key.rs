//! Whether a key file is kept from other users.

use std::{fs, os::unix::fs::PermissionsExt, path::Path};

use super::finding::{Problem, Trouble};

pub fn check_permissions(key: &Path) -> Result<String, Trouble> {
    let unreadable =
        |error| Problem::KeyUnreadable.with(format!("cannot look at {key:?}: {error}"));
    match fs::metadata(key).map_err(unreadable)?.permissions().mode() & 0o777 {
        mode if mode & 0o077 == 0 => Ok("only its owner may read the key".into()),
        mode => Err(Problem::KeyExposed
            .with(format!("the key is open to others (mode {mode:o}); run chmod 600 {key:?}"))),
    }
}
