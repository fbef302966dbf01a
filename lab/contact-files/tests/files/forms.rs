//! Times, intervals and events.

use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};

use crate::{assert_refused, links, read, read_as, refusal};

const EVENTS: &str = "5 CONN 0 1 up\n5 CONN 0 1 down\n15 CONN 1 2 up\n16 CONN 2 1 up\n\
                      17 CONN 1 2 down\n40.5 CONN 2 1 down\n41 CONN 0 2 down\n50 CONN 3 0 up\n\
                      60 C M1 0 3 500\n";
const INTERVALS: &str =
    "n10 n2 0 30\nn2 n10 10 20\nn2 n10 30 45\nn2 n10 46 50\nn2 n3 5 5\nn3 n3 1 9\n";

#[test]
fn both_directions_are_one_contact() {
    let file = read("100 1 2\n100 2 1\n120 2 3\n140 3 3\n160 9 9\n400 3 1");
    assert_eq!(links(&file), "1-2@0..0 2-3@20000..20000 1-3@300000..300000");
    assert_eq!(
        file.to_string(),
        "3 agents, 3 contacts over 5 minutes; columns time,a,b; 2 self-contacts left out; 1 repeat merged"
    );
}

#[test]
fn intervals_that_share_a_moment_are_merged() {
    assert_eq!(links(&read(INTERVALS)), "n2-n10@0..45000 n2-n3@5000..5000 n2-n10@46000..50000");
}

#[test]
fn events_are_counted_not_toggled() {
    let file = read(EVENTS);
    assert_eq!(links(&file), "0-1@0..0 1-2@10000..35500 0-3@45000..55000");
    assert_eq!(
        file.to_string(),
        "4 agents, 3 contacts over 55 seconds; events of the ONE simulator; 1 message event skipped; \
         1 contact never closed, so kept to the end; 1 down without an up left out"
    );
}

#[test]
fn the_order_of_rows_does_not_matter() {
    let mut random = StdRng::seed_from_u64(1);
    for text in [EVENTS, INTERVALS] {
        let expected = read(text);
        let mut rows: Vec<_> = text.lines().collect();
        for _ in 0..50 {
            rows.shuffle(&mut random);
            let file = read(rows.join("\n"));
            assert_eq!((links(&file), file.to_string()), (links(&expected), expected.to_string()));
        }
    }
}

#[test]
fn times_have_many_spellings() {
    for (name, first, second) in [
        ("time", "-1.25", "2.5e-1"),
        ("time", "1,5", "3"),
        ("time", "−1,25", "0,25"),
        ("time", "2024-02-29T23:59:59", "2024-03-01 00:00:00.5"),
        ("time", "2024-03-01 12:00:00 +02:00", "2024-03-01T10:00:01.500Z"),
        ("time", "2024/03/01 12:00:00 UTC", "2024-03-01T07:00:01.5-0500"),
        ("time", "1969-12-31 23:59:59.9996", "1970-01-01T05:30:01.5+05:30"),
        ("time", "1969-12-31T23:59:58.0004Z", "1969-12-31T12:59:59.4995-11:00"),
        ("time", "0000-01-01T00:00:00+05:30", "0000-01-01T00:00:01.5+05:30"),
        ("time", "9999-12-31T23:59:58-11:00", "9999-12-31T23:59:59.5-11:00"),
        ("time", "1700000000000", "1700000001500"),
        ("time", "1700000000000000000", "1700000001500000000"),
        ("time_ms", "0", "1500"),
        ("Time(min)", "0.5", "0.525"),
    ] {
        for gap in [" ", ";"] {
            let text = format!("{name}{gap}a{gap}b\n{first}{gap}x{gap}y\n{second}{gap}y{gap}z\n");
            assert_eq!(links(&read(&text)), "x-y@0..0 y-z@1500..1500", "{text}");
        }
    }
    assert_eq!(
        read("1700000000000 1 2\n1700000001500 2 3").to_string(),
        "3 agents, 2 contacts over 1.5 seconds; columns time,a,b; times taken as Unix milliseconds for their size"
    );
}

#[test]
fn doubtful_times_are_refused() {
    for (time, complaint) in [
        ("01/02/2024", "does not say whether day or month comes first"),
        ("\"1,234\"", "may have thousands or decimals"),
        ("\"1,234.5\"", "has its thousands set apart"),
        ("45352.41667", "look like a spreadsheet's day numbers"),
        ("20240301", "look like dates without dashes"),
        ("90240301120000", "is out of range"),
        ("2024-02-30", "is not a time"),
        ("2023-02-29T00:00:00", "is not a time"),
        ("2024-02-29T24:00:00", "is not a time"),
        ("2024-02-29T12:00:00.", "is not a time"),
        ("2024-02-29T12:00:00+01:60", "is not a time"),
        ("NaN", "is not a time"),
    ] {
        let error = refusal(format!("time,a,b\n{time},x,y\n"));
        assert!(error.starts_with("line 2: ") && error.contains(complaint), "{error}");
    }
}

#[test]
fn thousands_are_not_taken_for_decimals() {
    assert!(
        refusal("t;a;b\n800;x;y\n1.000;y;z").starts_with("line 3: \"1.000\" may have thousands")
    );
    assert_eq!(links(&read("t;a;b\n1.000;x;y\n1.250;y;z")), "x-y@0..0 y-z@250..250");
    assert_eq!(links(&read("t;a;b\n0,5;x;y\n1,250;y;z")), "x-y@0..0 y-z@750..750");
}

#[test]
fn a_bad_row_is_named_by_its_line() {
    for (row, complaint) in [
        ("soon 1 2", "\"soon\" is not a time"),
        ("#N/A 1 2", "\"#N/A\" is not a time"),
        ("60 1", "\"60 1\" has 2 cells, not 3"),
        ("60 1 2 3", "\"60 1 2 3\" has 4 cells, not 3"),
        ("60 1 all", "\"all\" cannot be an agent's name"),
        ("60 1 \u{1b}x", "\"\u{fffd}x\" cannot be an agent's name"),
        ("60 1 NaN", "an id is missing"),
        ("60 1 \"2", "\"60 1 \"2\" has a stray quote"),
    ] {
        let error = refusal(format!("0 1 2\r\n\r\n20 2 3\r\n{row}\r\n40 1 3\r\n80 2 1\r\n100 3 2"));
        assert!(error.starts_with(&format!("line 4: {complaint}")), "{error}");
    }
    assert_eq!(
        refusal("a,b,start,end\n1,2,9,8"),
        "line 2: the end \"8\" is before the start \"9\"; correct the row"
    );
}

#[test]
fn a_duration_is_in_its_own_unit_or_else_in_that_of_its_start() {
    for (flags, text) in [
        ("", "a,b,start,duration\nx,y,10,90\ny,z,20,0"),
        ("", "a,b,time,duration_min\nx,y,10,1.5\ny,z,20,0"),
        ("", "a,b,start,duration\nx,y,2024-03-01T08:00:10,00:01:30\ny,z,2024-03-01T08:00:20,0"),
        ("--columns=a,b,start,duration", "x y 1700000000000 90000\ny z 1700000010000 0"),
        ("--time-unit=10s", "a,b,start,duration\nx,y,1,9\ny,z,2,0"),
    ] {
        assert_eq!(links(&read_as(flags, text)), "x-y@0..90000 y-z@10000..10000", "{text}");
    }
    let unnamed = read("x y 1700000000000 90000\ny z 1700000010000 0");
    assert!(unnamed.warnings[0].ends_with("give --columns a,b,start,duration"), "{unnamed:?}");
    assert_refused("", "a,b,start,duration\nx,y,10,-1", "\"-1\" is not a duration");
}

#[test]
fn a_weight_of_zero_is_no_link() {
    for (flags, text) in [
        ("", "src,dst,weight\nx,y,0.5\nx,z,0\ny,z,-2"),
        ("--columns=a,b,weight", "x y 3\nx z 0.0\ny z 1"),
        ("", "x y {'weight': 1}\nx z {'c': 2, 'weight': 0.0}\ny z {}"),
        (
            "",
            r#"{"links":[{"source":"x","target":"y","weight":[0]},{"source":"x","target":"z","weight":0},{"source":"y","target":"z"}]}"#,
        ),
    ] {
        let file = read_as(flags, text);
        assert_eq!(links(&file), "x-y y-z", "{text}");
        assert!(file.to_string().contains("1 link of weight 0 left out"), "{file}");
    }
    assert_refused("", "a,b,weight\nx,y,1\nx,z,0", "sizes 2, 1");
}

#[test]
fn an_up_that_no_down_answers_does_not_keep_a_contact_open() {
    let file =
        read("0 CONN 1 2 up\n5 CONN 1 2 up\n10 CONN 1 2 down\n60 CONN 2 3 up\n99 CONN 2 3 down");
    assert_eq!(links(&file), "1-2@0..10000 2-3@60000..99000");
    assert!(file.to_string().contains("1 up of an open contact left out"), "{file}");
    // Here both ups are closed.
    let file = read("0 CONN 1 2 up\n5 CONN 1 2 up\n10 CONN 1 2 down\n20 CONN 1 2 down");
    assert_eq!(links(&file), "1-2@0..20000");
}

#[test]
fn ups_and_downs_are_events_under_given_columns_too() {
    let file = read_as("--columns=time,a,b", "0,x,y,up\n5,x,y,down\n6,y,z,UP\n8,y,z,down");
    assert_eq!(links(&file), "x-y@0..5000 y-z@6000..8000");
}
