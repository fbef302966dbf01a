//! The usual spellings of a date.

use crate::{assert_refused, links, read};

/// 2024-03-13T20:05:00Z.
const MOMENT: f64 = 1_710_360_300.0;

#[test]
fn each_spelling_gives_the_same_moment() {
    for date in [
        "2024-03-13T21:05:00[Europe/Paris]",
        "2024-03-13T21:05+01:00[Europe/Paris]",
        "2024-03-13 16:05:00 America/New_York",
        "2024-03-13 21:05:00 CET",
        "2024-03-13 21:05:00.000 +0100 CET",
        "2024-03-13 13:05 PDT",
        "2024/3/13 20:05",
        "2024.03.13 20:05:00",
        "20240313T200500Z",
        "13.03.2024 20:05",
        "13-03-2024 21:05:00 UTC+01:00",
        "13/3/2024, 20:05:00",
        "3/13/2024 8:05 PM",
        "3/13/24 8:05:00 pm",
        "13 March 2024 20:05",
        "13-Mar-24 20:05",
        "13-MAR-2024 20:05:00",
        "Mar 13, 2024, 8:05 PM",
        "March 13, 2024 at 8:05 PM",
        "Wed, 13 Mar 2024 21:05:00 +0100",
        "Wed Mar 13 20:05:00 2024",
        "Wed Mar 13 21:05:00 CET 2024",
        "13/Mar/2024:21:05:00 +0100",
    ] {
        for text in [format!("time,a,b\n\"{date}\",x,y\n"), format!("x\ty\t{date}\n")] {
            assert_eq!(read(&text).contacts.origin.starts_at_seconds, Some(MOMENT), "{text}");
        }
    }
    for text in [
        "Date,Time,a,b\n13/03/2024,20:05,x,y",
        "t a b\n3/13/2024 3:05 PM EST x y",
        "t a b\n20240313200500 x y",
    ] {
        assert_eq!(read(text).contacts.origin.starts_at_seconds, Some(MOMENT), "{text}");
    }
}

#[test]
fn a_named_zone_changes_its_clocks() {
    let text = |times: [&str; 2]| {
        format!("t,a,b\n{}[Europe/Paris],x,y\n{}[Europe/Paris],y,z", times[0], times[1])
    };
    assert_eq!(
        links(&read(text(["2024-03-31T01:30", "2024-03-31T03:30"]))),
        "x-y@0..0 y-z@3600000..3600000"
    );
    assert_refused(
        "",
        text(["2024-10-27T01:30", "2024-10-27T02:30"]),
        "line 3: \"2024-10-27T02:30[Europe/Paris]\" is in the hour",
    );
}

#[test]
fn any_row_may_settle_whether_the_day_comes_first() {
    for (dates, order) in
        [(["01.03.2024", "13.03.2024"], "day, month"), (["03/01/2024", "03/13/2024"], "month, day")]
    {
        let file = read(format!("time;a;b\n{};x;y\n{};y;z", dates[0], dates[1]));
        assert_eq!(links(&file), "x-y@0..0 y-z@1036800000..1036800000");
        assert!(file.to_string().contains(&format!("dates read as {order}, year")), "{file}");
    }
}

#[test]
fn a_date_that_could_be_two_is_refused_and_never_skipped() {
    for (dates, complaint) in [
        (["01/03/2024", "02/03/2024"], "whether day or month comes first"),
        (["13/03/24", "14/03/24"], "whether day, month or year comes first"),
        (["13/03/2024", "03/14/2024"], "some dates begin with the day"),
        (["2024-03-13 08:00 UTC", "2024-03-13 09:00 CST"], "has several meanings"),
        (["2024-03-13 08:00 UTC", "2024-03-13T09:00[Europe/Pariss]"], "a zone that is unknown"),
    ] {
        assert_refused(
            "--skip-bad-rows",
            format!("time,a,b\n{},x,y\n{},y,z", dates[0], dates[1]),
            complaint,
        );
    }
    assert_refused("", "time,a,b\n08:00,x,y", "a time of day without its date");
}
