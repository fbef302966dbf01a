//! A program that uses every documented public item that the second release added to
//! `rollcall-daemon`. If a change makes this file need an edit, it breaks somebody's program.

use std::{
    collections::BTreeMap, error::Error, fmt::Debug, hash::Hash, io, net::SocketAddr,
    num::NonZeroU16, path::PathBuf, time::Duration,
};

use rollcall_daemon::{
    Agent, Config, FleetRules, HeldBack, HostPort, Key, Lead, Leader, Member, Members, Mobility,
    NeedsMuster, Profile, Rendezvous, RequestError, Standing, StartError, TagError, Tags,
};
use serde::{Serialize, de::DeserializeOwned};
use tokio::{sync::watch, time::timeout};

macro_rules! assert_implements {
    ($($type:ty: [$($bound:tt)*],)*) => {$(const _: () = {
        const fn check<T: Debug + Send + Sync + Unpin + 'static + $($bound)*>() {}
        check::<$type>();
    };)*};
}

assert_implements! {
    HeldBack: [Copy + Eq + Serialize + DeserializeOwned],
    HostPort: [Ord],
    Lead: [],
    Leader: [Clone + Eq],
    Member: [Clone + PartialEq + Serialize + DeserializeOwned],
    Members: [Clone + PartialEq + Serialize + DeserializeOwned],
    Mobility: [Clone + Default],
    NeedsMuster: [Copy + Eq + Error],
    RequestError: [Clone + Eq + Error + From<NeedsMuster>],
    StartError: [From<NeedsMuster>],
    TagError: [Clone + Eq + Error],
    Tags: [Clone + Default + Eq + Hash + Serialize + DeserializeOwned],
    Tags: [TryFrom<BTreeMap<String, String>, Error = TagError>],
}

/// It takes only a future that a program could spawn.
async fn soon<F: Future + Send>(future: F) -> F::Output {
    timeout(Duration::from_secs(90), future).await.unwrap()
}

fn config(key: &Key, name: &str, rendezvous: Rendezvous) -> Config {
    let mut config = Config::new(key.clone(), name.parse().unwrap(), rendezvous);
    config.listen = "127.0.0.1:0".parse().unwrap();
    config
}

fn joining(seeds: &[SocketAddr]) -> Rendezvous {
    Rendezvous::Agents { seeds: seeds.iter().map(|&seed| seed.into()).collect(), mdns: false }
}

#[tokio::test]
async fn the_lead_is_chosen_found_and_handed_over() -> Result<(), RequestError> {
    let [key, _, operator] = Key::generate();
    let start = async |name: &str, priority: u8, seeds: &[SocketAddr]| {
        let mut config = config(&key, name, joining(seeds));
        (config.rules, config.priority) = (FleetRules::muster(Profile::Field), priority);
        let tags: &mut Tags = &mut config.tags;
        tags.insert("host", name).unwrap();
        Agent::start(config).await.unwrap()
    };
    let ann = start("ann", 200, &[]).await;
    let mut lead: Lead = soon(ann.lead(Duration::from_secs(60))).await?;
    let bob = start("bob", 100, &[ann.addr()]).await;

    let mut leader: watch::Receiver<Option<Leader>> = bob.watch_leader();
    let is_ann = |it: &Leader| it.name == "ann" && it.addr.is_some();
    soon(async { leader.wait_for(|it| it.as_ref().is_some_and(is_ann)).await.map(drop) })
        .await
        .unwrap();
    let Leader { name, addr, .. } = leader.borrow().clone().unwrap();
    let said: (String, Option<SocketAddr>) = (name, addr);
    assert_eq!(said, ("ann".into(), Some(ann.addr())));

    let mut seen: Members = soon(ann.members()).await?;
    while seen.members.iter().filter(|member| member.rank.is_some()).count() < 2 {
        seen = soon(ann.next_members(&seen)).await?;
    }
    let leading: Option<&Member> = seen.leading();
    let Member { name, rank, priority, tags, addr, heard_seconds_ago, .. } =
        leading.unwrap().clone();
    let said: (String, Option<u16>, u8, Option<SocketAddr>) = (name, rank, priority, addr);
    assert_eq!(said, ("ann".into(), Some(1), 200, Some(ann.addr())));
    let (tags, _): (Tags, f64) = (tags, heard_seconds_ago);
    assert_eq!(tags.get("host"), Some("ann"));
    let Members { leader, members, version, .. } = seen;
    let (leader, members, _): (Option<String>, Vec<Member>, u32) = (leader, members, version);
    assert_eq!((leader, members.len()), (Some("ann".into()), 2));

    match soon(ann.hand_over(&key, None)).await.unwrap_err() {
        RequestError::NotHandedOver(why) => assert!(String::as_str(&why).contains("operator.key")),
        other @ (RequestError::NeedsMuster(_) | RequestError::Stopped) => panic!("{other}"),
        other => panic!("a new kind of error: {other}"),
    }
    let work = async move {
        let () = lead.lost().await;
    };
    let (handed, ()) =
        soon(async { tokio::join!(ann.hand_over(&operator, Some("bob")), work) }).await;
    let new_leader: String = handed?;
    assert_eq!((new_leader.as_str(), bob.standing().leader), ("bob", true));
    Ok(())
}

#[tokio::test]
async fn a_lease_is_held_and_a_leader_is_held_back() -> Result<(), RequestError> {
    let [key, ..] = Key::generate();
    let mut config = config(&key, "pi-1", joining(&[]));
    let lease = Duration::from_secs(2);
    config.rules = FleetRules::muster(Profile::Lan);
    (config.quorum, config.lease) = (NonZeroU16::new(1), Some(lease));
    let agent = Agent::start(config).await.unwrap();

    let mut lead = soon(agent.lead(Duration::ZERO)).await?;
    let left: Option<Duration> = agent.lease_left();
    assert!(left.is_some_and(|left| left <= lease), "{left:?}");

    let () = soon(agent.set_priority(0)).await?;
    soon(lead.lost()).await;
    let mut standing = agent.watch();
    soon(async {
        standing.wait_for(|it| it.held_back == Some(HeldBack::Priority)).await.map(drop)
    })
    .await
    .unwrap();
    let standing: Standing = agent.standing();
    match standing.held_back.unwrap() {
        HeldBack::Priority => Ok(()),
        HeldBack::Lease => panic!("{standing:?}"),
        other => panic!("a new reason: {other:?}"),
    }
}

#[tokio::test]
async fn agents_that_move_meet_and_keep_a_log() {
    let ([key, ..], dir) = (Key::generate(), tempfile::tempdir().unwrap());
    let forget_after: Duration = Profile::Field.forget_after();
    assert_eq!(forget_after, Duration::from_secs(3600));
    let mut mobility = Mobility::default();
    (mobility.forget_after, mobility.most_agents) = (Some(forget_after), NonZeroU16::new(2));
    let ann =
        Agent::start(config(&key, "ann", Rendezvous::Mobile(mobility.clone()))).await.unwrap();

    let (partners, log): (Vec<HostPort>, PathBuf) =
        (vec![ann.addr().into()], dir.path().join("log"));
    mobility.partners = partners;
    (mobility.contact_log, mobility.contact_log_bytes) = (Some(log.clone()), 1_u64 << 20);
    let bob = Agent::start(config(&key, "bob", Rendezvous::Mobile(mobility))).await.unwrap();
    let mut standing = bob.watch();
    soon(async { standing.wait_for(|it| it.n == Some(2)).await.map(drop) }).await.unwrap();
    assert_eq!(bob.lease_left(), None);
    assert!(log.exists());
}

#[tokio::test]
async fn each_refusal_has_its_variant() {
    let ([key, ..], dir) = (Key::generate(), tempfile::tempdir().unwrap());
    let refusal = async |change: &dyn Fn(&mut Config)| {
        let mut config = config(&key, "pi-1", joining(&[]));
        change(&mut config);
        match Agent::start(config).await.unwrap_err() {
            StartError::NeedsMuster(error) => {
                let _: NeedsMuster = error;
                "muster"
            }
            StartError::QuorumNeedsMembers => "quorum",
            StartError::LeaseLength => "lease",
            StartError::ContactLog(_) => "log",
            StartError::Beacons(error) => panic!("{error}"),
            StartError::Bind(error) => {
                let (flag, _): (&'static str, io::Error) = (error.flag, error.cause);
                flag
            }
            other => panic!("{other}"),
        }
    };
    let census = Agent::start(config(&key, "census", joining(&[]))).await.unwrap();
    let mut mobility = Mobility::default();
    mobility.contact_log = Some(dir.path().join("absent/log"));
    let mobile = Rendezvous::Mobile(mobility);

    assert_eq!(refusal(&|it| it.priority = 7).await, "muster");
    assert_eq!(refusal(&|it| it.lease = Some(Duration::ZERO)).await, "lease");
    assert_eq!(refusal(&|it| it.listen = census.addr()).await, "--listen");
    assert_eq!(refusal(&|it| it.rendezvous = mobile.clone()).await, "log");
    let with_quorum =
        |it: &mut Config| (it.rendezvous, it.quorum) = (mobile.clone(), NonZeroU16::new(2));
    assert_eq!(refusal(&with_quorum).await, "quorum");

    soon(census.lead(Duration::ZERO)).await.unwrap();
    let Err(RequestError::NeedsMuster(error)) = soon(census.set_priority(1)).await else {
        panic!("census took a priority")
    };
    let _: NeedsMuster = error;
}

#[test]
fn tags_are_kept_within_their_limits() {
    let mut tags = Tags::default();
    assert!(tags.is_empty());
    let inserted: Result<(), TagError> = tags.insert("uplink", "lte");
    let (found, all): (Option<&str>, Vec<(&str, &str)>) =
        (tags.get("uplink"), tags.iter().collect());
    assert_eq!((inserted, found, all), (Ok(()), Some("lte"), vec![("uplink", "lte")]));

    let limit: usize = Tags::LIMIT_BYTES;
    assert_eq!(limit, 512);
    for (key, value, error) in [
        ("a b", "", TagError::Key(String::from("a b"))),
        ("note", "\n", TagError::Control(String::from("note"))),
        ("uplink", "none", TagError::Twice(String::from("uplink"))),
        ("note", &"x".repeat(limit), TagError::TooLarge),
    ] {
        assert_eq!(tags.insert(key, value), Err(error));
    }
}
