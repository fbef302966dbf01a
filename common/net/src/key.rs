//! A fleet's three keys.
//!
//! A key is one line of text, so that it also serves as a bearer token or a container secret:
//! `rollcall1.<role>.<base64url>`. The last part holds the role's Ed25519 seed, the public keys of
//! all three roles, and a checksum. Holders so recognise each other with no certificate
//! authority and no clock.

use std::{
    fmt, fs,
    io::{self, Write},
    os::unix::fs::{DirBuilderExt, OpenOptionsExt},
    path::{Path, PathBuf},
};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64};
use ring::{
    digest::{SHA256, digest},
    signature::{Ed25519KeyPair, KeyPair},
};
use serde::{Deserialize, Serialize};

const FORMAT: &str = "rollcall1";
const CHECKSUM_BYTES: usize = 4;
const FILE_LIMIT_BYTES: u64 = 16 << 10;

type Secret = [u8; 32];
pub(crate) type PublicKey = [u8; 32];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Joins the fleet and meets other agents.
    Agent,
    /// Orders meetings, and carries the operator's faults to agents.
    Scheduler,
    /// Uses the HTTP API.
    Operator,
}

impl Role {
    pub const ALL: [Self; 3] = [Self::Agent, Self::Scheduler, Self::Operator];

    pub fn file_in(self, dir: &Path) -> PathBuf {
        dir.join(format!("{self}.key"))
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["agent", "scheduler", "operator"][*self as usize])
    }
}

#[derive(Debug, thiserror::Error)]
pub enum KeyError {
    #[error(
        "there is no key at {0:?}; make a fleet's keys with `rollcall init DIR` or `rollcall keygen DIR`"
    )]
    Missing(PathBuf),
    #[error("a key itself stands where the path of its file belongs; save it, and give the path")]
    NotAPath,
    #[error("cannot read the key {0:?}: {1}; give a key file that this user may read")]
    Unreadable(PathBuf, io::Error),
    #[error("{0:?} is not a whole rollcall key; copy it again from where `keygen` wrote it")]
    Damaged(PathBuf),
    #[error("{0:?} was made by a newer rollcall; upgrade this one")]
    Newer(PathBuf),
    #[error("{path:?} is the {found}'s key; give {needed}.key instead")]
    WrongRole { path: PathBuf, found: Role, needed: Role },
    #[error("{0:?} exists, and keys are never overwritten; use it, or choose another directory")]
    Exists(PathBuf),
    #[error("cannot write {0:?}: {1}; choose a directory that this user may write to")]
    Unwritable(PathBuf, io::Error),
}

/// A hash of a fleet's three public keys, which tells the keys of one `keygen` from another's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FleetId([u8; 4]);

impl fmt::Display for FleetId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08x}", u32::from_be_bytes(self.0))
    }
}

#[derive(Clone)]
pub struct Key {
    role: Role,
    secret: Secret,
    /// The public keys of the fleet's three roles, in the order of [`Role::ALL`].
    fleet: [PublicKey; 3],
}

/// Leaves the secret out, so that it cannot end up in a log.
impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} key of fleet {}", self.role, self.fleet_id())
    }
}

impl Key {
    /// The keys of a new fleet, in the order of [`Role::ALL`].
    pub fn generate() -> [Self; 3] {
        let secrets: [Secret; 3] = rand::random();
        let fleet = secrets.map(|secret| public_key(&secret));
        Role::ALL.map(|role| Self { role, secret: secrets[role as usize], fleet })
    }

    /// Writes a new fleet's keys into `dir`: all three, or none.
    pub fn generate_into(dir: &Path) -> Result<[PathBuf; 3], KeyError> {
        let unwritable = |path: &Path, error| KeyError::Unwritable(path.into(), error);
        let paths = Role::ALL.map(|role| role.file_in(dir));
        if let Some(path) = paths.iter().find(|path| path.symlink_metadata().is_ok()) {
            return Err(KeyError::Exists(path.clone()));
        }
        let mut builder = fs::DirBuilder::new();
        builder.recursive(true).mode(0o700).create(dir).map_err(|e| unwritable(dir, e))?;

        let mut created = Vec::new();
        for (key, path) in Self::generate().iter().zip(&paths) {
            let file = fs::File::options().write(true).create_new(true).mode(0o600).open(path);
            let written = file.and_then(|mut file| {
                created.push(path);
                writeln!(file, "{}", key.reveal())?;
                file.sync_all()
            });
            if let Err(error) = written {
                for path in created {
                    _ = fs::remove_file(path);
                }
                return Err(unwritable(path, error));
            }
        }
        Ok(paths)
    }

    /// Writes this key into `dir` atomically, unless it is there already. Fails if a different key
    /// has its file name, and leaves that key alone.
    pub fn copy_into(&self, dir: &Path) -> Result<(), KeyError> {
        let path = self.role.file_in(dir);
        if Self::load_any(&path).is_ok_and(|there| there.reveal() == self.reveal()) {
            return Ok(());
        }
        let write = || {
            fs::DirBuilder::new().recursive(true).mode(0o700).create(dir)?;
            let mut draft = tempfile::NamedTempFile::new_in(dir).map_err(|error| error.kind())?;
            writeln!(draft, "{}", self.reveal())?;
            draft.as_file().sync_all()?;
            draft.persist_noclobber(&path).map(drop).map_err(|failed| failed.error)
        };
        write().map_err(|error| match path.symlink_metadata() {
            Ok(_) => KeyError::Exists(path),
            Err(_) => KeyError::Unwritable(path, error),
        })
    }

    /// Reads a key of any role.
    pub fn load_any(path: &Path) -> Result<Self, KeyError> {
        // A user may give the key itself in place of its path. Every error but `NotAPath` shows the
        // path, and would then carry the secret into a log.
        let is_key = |role| path.to_string_lossy().contains(&format!("{FORMAT}.{role}."));
        let text =
            rollcall_text::read(path, FILE_LIMIT_BYTES).map_err(|error| match error.kind() {
                _ if Role::ALL.into_iter().any(is_key) => KeyError::NotAPath,
                io::ErrorKind::NotFound => KeyError::Missing(path.into()),
                _ => KeyError::Unreadable(path.into(), error),
            })?;
        Self::parse(&text).ok_or_else(|| {
            let prefix = text.trim_start().split('.').next().unwrap_or_default();
            match prefix.strip_prefix("rollcall").map(str::parse::<u32>) {
                Some(Ok(2..)) => KeyError::Newer(path.into()),
                _ => KeyError::Damaged(path.into()),
            }
        })
    }

    pub fn load(path: &Path, needed: Role) -> Result<Self, KeyError> {
        match Self::load_any(path)? {
            key if key.role == needed => Ok(key),
            key => Err(KeyError::WrongRole { path: path.into(), found: key.role, needed }),
        }
    }

    /// White space is ignored everywhere, as mail and terminals wrap long lines.
    pub fn parse(text: &str) -> Option<Self> {
        let text: String = text.split_whitespace().collect();
        let (role, payload) = text.strip_prefix(FORMAT)?.strip_prefix('.')?.split_once('.')?;
        let role = Role::ALL.into_iter().find(|known| known.to_string() == role)?;
        let payload = BASE64.decode(payload).ok()?;
        let (&[secret, agent, scheduler, operator], _) = payload.as_chunks() else { return None };
        let key = Self { role, secret, fleet: [agent, scheduler, operator] };
        (key.payload() == payload && public_key(&secret) == key.public()).then_some(key)
    }

    /// The key as text, secret included.
    pub fn reveal(&self) -> String {
        format!("{FORMAT}.{}.{}", self.role, BASE64.encode(self.payload()))
    }

    pub fn role(&self) -> Role {
        self.role
    }

    /// A short public name that the three keys of one fleet share.
    pub fn fleet_id(&self) -> String {
        self.id().to_string()
    }

    pub(crate) fn id(&self) -> FleetId {
        let hash = digest(&SHA256, self.fleet.as_flattened());
        FleetId(std::array::from_fn(|at| hash.as_ref()[at]))
    }

    /// `token` as a key, if it is the operator's key of this fleet. It is compared with ours only
    /// by its public key, so the time that takes gives no secret away.
    pub fn operator_from(&self, token: &str) -> Option<Self> {
        Self::parse(token).filter(|key| self.role_of(&key.public()) == Some(Role::Operator))
    }

    pub(crate) fn role_of(&self, public: &[u8]) -> Option<Role> {
        Role::ALL.into_iter().find(|&role| self.fleet[role as usize] == public)
    }

    pub(crate) fn public(&self) -> PublicKey {
        self.public_of(self.role)
    }

    pub(crate) fn public_of(&self, role: Role) -> PublicKey {
        self.fleet[role as usize]
    }

    pub(crate) fn secret(&self) -> &Secret {
        &self.secret
    }

    fn payload(&self) -> Vec<u8> {
        let mut payload = [&self.secret, self.fleet.as_flattened()].concat();
        let checksum = digest(&SHA256, &payload);
        payload.extend(&checksum.as_ref()[..CHECKSUM_BYTES]);
        payload
    }
}

fn public_key(secret: &Secret) -> PublicKey {
    let pair = key_pair(secret);
    pair.public_key().as_ref().try_into().expect("an Ed25519 public key has 32 bytes")
}

pub(crate) fn key_pair(secret: &Secret) -> Ed25519KeyPair {
    Ed25519KeyPair::from_seed_unchecked(secret).expect("any 32 bytes are a seed")
}
