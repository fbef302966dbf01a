//! Whether a key file is kept from other users.

use std::{fs, os::unix::fs::MetadataExt, path::Path};

use rustix::process::{getegid, geteuid, getgroups};

use super::finding::{Problem, Trouble};

pub fn check_permissions(key: &Path) -> Result<String, Trouble> {
    let unreadable =
        |error| Problem::KeyUnreadable.with(format!("cannot look at {key:?}: {error}"));
    let file = fs::metadata(key).map_err(unreadable)?;
    let (mode, group) = (file.mode() & 0o777, file.gid());
    match mode & 0o077 {
        0 => Ok("only its owner may read the key".into()),
        0o040 if Reader::this_process().is_meant_by(file.uid(), group) => {
            Ok(format!("only its owner and group {group} may read the key"))
        }
        _ => Err(Problem::KeyExposed
            .with(format!("the key is open to others (mode {mode:o}); run chmod 600 {key:?}"))),
    }
}

struct Reader {
    user: u32,
    group: u32,
    other_groups: Vec<u32>,
}

impl Reader {
    fn this_process() -> Self {
        let other_groups = getgroups().into_iter().flatten().map(|it| it.as_raw()).collect();
        Self { user: geteuid().as_raw(), group: getegid().as_raw(), other_groups }
    }

    /// Whether a file's group is there to let this reader in, rather than other people.
    ///
    /// Kubernetes leaves a secret to root and gives it the pod's group. A credential from systemd
    /// has root's group, and an access list that shows in the mode as the group's right to read.
    fn is_meant_by(&self, owner: u32, group: u32) -> bool {
        [0, self.group].contains(&group) || owner != self.user && self.other_groups.contains(&group)
    }
}

#[cfg(test)]
mod tests {
    use super::Reader;

    #[test]
    fn a_group_may_read_a_key_only_where_it_stands_for_the_daemon() {
        let reader = Reader { user: 65532, group: 65532, other_groups: vec![2000] };
        for (case, owner, group, is_meant) in [
            ("our Kubernetes manifests", 0, 65532, true),
            ("a cluster that sets its own fsGroup", 0, 2000, true),
            ("a credential from systemd", 0, 0, true),
            ("the user's own key, shared with a team", 65532, 2000, false),
            ("a group of strangers", 0, 3000, false),
        ] {
            assert_eq!(reader.is_meant_by(owner, group), is_meant, "{case}");
        }
    }
}
