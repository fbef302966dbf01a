//! Contacts that follow from where the agents are.

use std::collections::BTreeSet;

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::SliceRandom};
use rollcall_contacts::{Contacts, Links, Meetings};
use rollcall_proto::{FleetSize, Seed};

use crate::{assert_refused, links, read_as};

/// `b` walks past `a` at 1 m/s, 3 m to its side, and is within 5 m of it from 6 s to 14 s.
const PASSING: [[&str; 4]; 4] =
    [["0", "a", "0", "0"], ["20", "a", "0", "0"], ["0", "b", "-10", "3"], ["20", "b", "10", "3"]];

fn passing(top: &str, gap: &str) -> String {
    format!("{top}\n{}", PASSING.map(|row| row.join(gap)).join("\n"))
}

#[test]
fn a_contact_begins_and_ends_between_two_fixes() {
    for (flags, text) in [
        ("", passing("time,id,x,y", ",")),
        ("", passing("Timestamp;Animal ID;UTM X;UTM Y", ";")),
        ("", passing("# t node x y", " ")),
        ("", passing("0 20 -10 10 0 3", " ")),
        ("--columns=time,id,x,y", passing("", "\t")),
    ] {
        let file = read_as(&format!("--range=5 {flags}"), &text);
        assert_eq!(links(&file), "a-b@0..8000", "{text}");
        assert_eq!(file.contacts.origin.starts_at_seconds, Some(6.0));
    }
    let movebank = passing(
        "timestamp,individual-local-identifier,location-long,location-lat,tag-local-identifier",
        ",",
    );
    assert!(
        read_as("--range=2000000", movebank.replace(",0,0", ",0,1"))
            .to_string()
            .contains("columns time,id,lon,lat;")
    );
    assert_eq!(links(&read_as("--range=5 --between=10,", passing("t,id,x,y", ","))), "a-b@0..4000");
}

#[test]
fn positions_never_pass_for_pairs() {
    for (flags, text, complaint) in [
        ("", passing("time,id,x,y", ","), "as in --range 25"),
        ("", passing("Zeit,Tier,lat,lon", ","), "as in --range 25"),
        ("", passing("0 20 -10 10 0 3", " "), "as in --range 25"),
        ("--columns=time,a,b", passing("0 20 -10 10 0 3", " "), "holds positions"),
        ("--range=5", passing("Zeit,Tier,x,y", ","), "--columns time,id,x,y"),
        ("--range=5", passing("Zeit,id,x,y", ","), "--columns time,id,x,y"),
        ("--range=5 --columns=-,id,x,y", passing("", ","), "no column is a time"),
        ("--range=1", passing("time,id,x,y", ","), "give a longer --range"),
        ("--range=5", "id,lat,lon\na,91,0\nb,0,1".into(), "\"91\" is not a latitude"),
        ("--range=5 --columns=a,b", "x y".into(), "it holds no positions"),
    ] {
        assert_refused(flags, text, complaint);
    }
    let degrees = read_as("--range=50", "id,x,y\na,7.1,50.2\nb,7.3,50.4");
    assert!(degrees.warnings[0].ends_with("give --columns id,lon,lat"), "{degrees:?}");
}

#[test]
fn a_long_gap_is_not_bridged() {
    let rows =
        [0, 10, 20, 50, 60, 200, 210, 900].map(|time| format!("{time},a,0,0\n{time},b,1,0\n"));
    let text = format!("time,id,x,y\n{}30,a,,\n", rows.concat());
    let file = read_as("--range=5", &text);
    assert_eq!(links(&file), "a-b@0..60000 a-b@200000..210000 a-b@900000..900000");
    assert!(file.to_string().contains("4 gaps of more than 35 seconds not bridged"), "{file}");
    assert_eq!(
        links(&read_as("--range=5 --max-gap=140s", &text)),
        "a-b@0..210000 a-b@900000..900000"
    );
}

#[test]
fn degrees_become_metres_anywhere_and_agents_that_stand_still_are_a_graph() {
    // On WGS 84, a thousandth of a degree is 111.32 m along the equator; at 60° it is 55.80 m to the
    // east and 111.41 m to the north.
    for (a, b, metres) in [
        ("0,179.9995", "0,-179.9995", 111.32),
        ("60,10", "60,10.001", 55.80),
        ("60,10", "60.001,10", 111.41),
    ] {
        let text = format!("name,latitude,longitude\nfar,-33,18\nunfixed,0,0\na,{a}\nb,{b}");
        assert_eq!(
            links(&read_as(&format!("--range={} --largest-group", metres + 0.02), &text)),
            "a-b"
        );
        assert_refused(&format!("--range={}", metres - 0.02), &text, "give a longer --range");
    }
}

#[test]
fn the_map_follows_the_trace_with_north_at_the_top() {
    let contacts = Contacts::file(read_as("--range=5", passing("t,id,x,y", ",")).contacts);
    let contacts = contacts.meeting_every(std::time::Duration::from_secs(4));
    let mut series = contacts.series(FleetSize::new(2).unwrap(), Seed(0));
    for x in [0.3, 0.5, 0.7, 0.3] {
        series.draw();
        let (points, range) = contacts.positions(&series).unwrap();
        let errors =
            points.as_flattened().iter().zip([0.5, 0.575, x, 0.425]).map(|(a, b)| (a - b).abs());
        assert!(errors.sum::<f64>() < 1e-9 && range == 0.25, "{points:?}");
    }
}

/// Every pair is tried at every second, on tracks whose fixes come at their own times.
#[test]
fn random_walks_agree_with_a_count_by_brute_force() {
    const RANGE: f64 = 20.0;
    for seed in 0..5 {
        let random = &mut StdRng::seed_from_u64(seed);
        let tracks = Vec::from_iter((0..12).map(|_| {
            let mut time = random.random_range(0..50);
            Vec::from_iter((0..30).map(|_| {
                time += random.random_range(1..40);
                (time, [(); 2].map(|()| random.random_range(0.0..100.0)))
            }))
        }));
        let mut rows = Vec::new();
        for (id, track) in tracks.iter().enumerate() {
            rows.extend(
                track.iter().map(|(time, [x, y]): &(u64, [f64; 2])| format!("{time},{id},{x},{y}")),
            );
        }
        rows.shuffle(random);
        let file =
            read_as("--range=20 --max-gap=30s", format!("t,id,x,y\n{}", rows.join("\n"))).contacts;
        let (Links::Trace(contacts), Some(start)) = (&file.links, file.origin.starts_at_seconds)
        else {
            panic!()
        };

        let place = |id: usize, now: u64| {
            let at_fix = tracks[id].iter().find(|fix| fix.0 == now).map(|fix| fix.1);
            let leg = tracks[id].windows(2).find(|leg| leg[0].0 < now && now < leg[1].0);
            at_fix.or(leg.filter(|leg| leg[1].0 - leg[0].0 <= 30).map(|leg| {
                let share = (now - leg[0].0) as f64 / (leg[1].0 - leg[0].0) as f64;
                [0, 1].map(|axis| leg[0].1[axis] * (1.0 - share) + leg[1].1[axis] * share)
            }))
        };
        let mut near = 0;
        for now in 0..800 {
            let ms = 1000 * now as i64 - (start * 1e3).round() as i64;
            let open =
                contacts.iter().filter(|it| (it.start_ms as i64..=it.end_ms as i64).contains(&ms));
            let open = BTreeSet::from_iter(open.map(|contact| contact.pair.map(usize::from)));
            for pair @ [a, b] in (0..12).flat_map(|b| (0..b).map(move |a| [a, b])) {
                let apart =
                    place(a, now).zip(place(b, now)).map(|(a, b)| (a[0] - b[0]).hypot(a[1] - b[1]));
                // Ends are rounded to a millisecond, in which an agent may move 14 cm.
                if apart.is_none_or(|apart| (apart - RANGE).abs() > 0.2) {
                    let is_near = apart.is_some_and(|apart| apart < RANGE);
                    assert_eq!(open.contains(&pair), is_near, "seed {seed}: {pair:?} at {now} s");
                    near += usize::from(is_near);
                }
            }
        }
        assert!(near > 1000, "seed {seed}: {near}");
    }
}
