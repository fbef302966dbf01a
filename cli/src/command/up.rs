use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    time::Duration,
};

use rollcall_host::signals::Stop;
use rollcall_lab::{LocalFleet, Mode, Recipe};
use rollcall_net::{Key, Role, file};
use rollcall_proto::FleetSize;
use tracing::level_filters::LevelFilter;

use crate::{
    Failure,
    failure::unless_stopped,
    flags::{ContactFlags, FleetFlags, LogFlags, PaceFlags, ProtocolFlags, sizes},
    local::{impose_range, mobile_recipe, recipe},
    output::{Format, announce, counted},
};

const REAP_INTERVAL: Duration = Duration::from_millis(100);

/// Keep a local fleet running until Ctrl-C. When a process dies the rest run on, and n follows
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall up -n 8 --dir fleet
  rollcall up -n 8 --dir fleet --no-scheduler --protocol muster
  rollcall up -n 12 --dir fleet --mobile --contacts waypoint
  rollcall up -n 16 --dir fleet --contacts waypoint --protocol muster --rate 1
  rollcall up -n 16 --dir fleet --protocol sublinear --rate 5")]
pub struct Args {
    /// How many agents to start, unless a file of contacts says so
    #[arg(short, required_unless_present = "contacts")]
    n: Option<FleetSize>,

    /// Where to keep the keys, and fleet.json with every address and process id
    #[arg(long)]
    dir: PathBuf,

    /// Start agents alone, which find each other and call their own meetings
    #[arg(long, conflicts_with = "contacts")]
    no_scheduler: bool,

    /// Start agents that move. With --contacts, only those in range of each other can talk
    #[arg(long, conflicts_with_all = ["no_scheduler", "drop_after", "roll_calls"])]
    mobile: bool,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    protocol: ProtocolFlags,

    #[command(flatten)]
    pace: PaceFlags,

    #[command(flatten)]
    contacts: ContactFlags,
}

pub async fn run(args: Args, log: &LogFlags) -> Result<(), Failure> {
    let contacts = args.contacts.load_rereadable()?;
    let n = sizes(args.n.as_slice(), contacts.as_ref(), None)?[0];
    let mut stop = Stop::catch()?;
    let (protocol, seed) = (&args.protocol, args.protocol.tuning.seed());
    let spec = if args.no_scheduler || args.mobile {
        protocol.spec_for_agent(args.mobile)
    } else {
        protocol.spec()
    }?;
    let log = log.passed_on(LevelFilter::WARN);
    let recipe = if args.mobile {
        mobile_recipe(&spec, n, seed, &args.pace, contacts.as_ref(), log)?
    } else {
        let mode = if args.no_scheduler { Mode::Join } else { Mode::Scheduler };
        Recipe {
            mode,
            ..recipe(&spec, n, seed, &args.pace, (&args.contacts, contacts.as_ref()), log)?
        }
    };
    // A scheduler holds its own copy of a trace.
    let contacts = contacts.filter(|_| args.mobile);
    let _claim = claim(&args.dir)?;
    let (keys, fleet_file) = (FleetFlags::keys_in(&args.dir), FleetFlags::fleet_file_in(&args.dir));
    // That of a killed run would send clients to ports that are no longer ours.
    _ = fs::remove_file(&fleet_file);
    if Role::ALL.iter().any(|role| role.file_in(&keys).exists()) {
        Role::ALL.iter().try_for_each(|&role| Key::load(&role.file_in(&keys), role).map(drop))?;
    } else {
        Key::generate_into(&keys)?;
    }

    let mut fleet = unless_stopped(&mut stop, LocalFleet::start_with_keys(&recipe, &keys)).await?;
    let link = fleet.client.page_link().await?;
    let write = |fleet: &LocalFleet| {
        let json = serde_json::to_vec_pretty(&fleet.file)?;
        file::replace(&fleet_file, &json).map_err(|error| unusable(&args.dir, error))
    };
    write(&fleet)?;
    let dir = args.dir.display();
    let text = format!(
        "{} running {} (seed {seed}). Ctrl-C stops the fleet.\n\
         Watch it at {link}\n\
         From another terminal, try:\n  \
         rollcall status --dir {dir}\n  \
         rollcall inject random --dir {dir} --wait 30",
        counted(n, "agent"),
        spec.protocol,
    );
    announce(args.format.render(&fleet.file, text)?)?;

    let mut is_file_outdated = false;
    let mut range = std::pin::pin!(impose_range(&fleet, contacts.as_ref(), seed));
    let outcome = loop {
        tokio::select! {
            _ = stop.requested() => break Ok(()),
            Err(failure) = &mut range => break Err(failure),
            () = tokio::time::sleep(REAP_INTERVAL) => {}
        }
        fleet.reap().iter().for_each(|name| tracing::warn!("{name} has ended"));
        let has_moved = fleet.move_api();
        if has_moved || is_file_outdated {
            // A full disk is no reason to end the fleet.
            let failure = write(&fleet).err();
            is_file_outdated = failure.is_some();
            if let Some(failure) = failure.filter(|_| has_moved) {
                tracing::warn!("fleet.json is out of date: {}", failure.message);
            }
        }
    };
    _ = fs::remove_file(&fleet_file);
    fleet.stop().await;
    outcome
}

/// Locks `dir` for as long as the returned handle lives.
fn claim(dir: &Path) -> Result<File, Failure> {
    let opened = fs::create_dir_all(dir).and_then(|()| File::open(dir));
    let handle = opened.map_err(|error| unusable(dir, error))?;
    match handle.try_lock() {
        Err(fs::TryLockError::WouldBlock) => Err(Failure::usage(format!(
            "a fleet is already running in {dir:?}; stop it, or choose another --dir"
        ))),
        // Some file systems have no locks.
        _ => Ok(handle),
    }
}

fn unusable(dir: &Path, error: std::io::Error) -> Failure {
    Failure::usage(format!("cannot write in {dir:?}: {error}; choose another --dir"))
}
