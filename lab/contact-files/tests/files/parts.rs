//! `--only`, `--between`, `--time-unit` and `--skip-bad-rows`.

use crate::{assert_refused, links, options, read, read_as};

#[test]
fn only_keeps_the_named_agents_and_knows_a_misspelt_one() {
    let text =
        "# timestamp,user_a,user_b,rssi\n0,0,-1,0\n0,1,-2,-80\n5,1,0,-70\n9,2.0,1,-60\n9,all,1,-60";
    assert_eq!(links(&read_as("--only=0,1,2", text)), "0-1@0..0 1-2@4000..4000");
    assert_refused("--only=0,1,7", text, "it has no agent \"7\"; check --only");
    assert_refused("--only=0,2", text, "no contact between two of the agents in --only");
    let with_markers = read(text.rsplit_once('\n').unwrap().0);
    assert!(
        with_markers.warnings[0].contains("(-1, -2)")
            && with_markers.warnings[0].contains("--only")
    );
}

#[test]
fn between_cuts_contacts_at_its_ends() {
    for text in [
        "a,b,start,end\nx,y,0,120\ny,z,150,400\nx,z,500,600",
        "0 CONN x y up\n120 CONN x y down\n150 CONN y z up\n400 CONN y z down\n500 CONN x z up",
    ] {
        for flags in ["--between=100,180", "--between=100s,3min"] {
            let file = read_as(flags, text);
            assert_eq!(links(&file), "x-y@0..20000 y-z@50000..80000", "{text}");
            assert_eq!(file.contacts.origin.starts_at_seconds, Some(100.0));
        }
        assert_eq!(links(&read_as("--between=,10", text)), "x-y@0..10000");
        assert_refused("--between=9,1", text, "ends before it begins");
    }
}

#[test]
fn between_is_on_the_clock_of_the_file() {
    let unix = "t,a,b\n1709280000000,x,y\n1709366400000,y,z";
    for (flags, text) in [
        ("--between=2024-03-02,", unix),
        ("--between=1709300000000,", unix),
        ("--between=02.03.2024,13.03.2024", "t,a,b\n01.03.2024,x,y\n13.03.2024,y,z"),
        ("--between=2,3 --time-unit=1h", "t,a,b\n1,x,y\n3,y,z"),
    ] {
        assert_eq!(links(&read_as(flags, text)), "y-z@0..0", "{flags}");
    }
    assert_refused(
        "--between=1h,2h",
        unix,
        "its own run from 2024-03-01T08:00:00Z to 2024-03-02T08:00:00Z",
    );
    assert_refused("--between=0,5", "t,a,b\n2024-03-01,x,y", "--between: \"0\" is unlike");
    assert_refused("--between=0,5", "x y\ny z", "it has no times");
}

#[test]
fn steps_and_day_numbers_need_their_unit() {
    let steps = "time_step,user1_id,user2_id\n1,x,y\n3,y,z";
    assert_refused("", steps, "\"time_step\" counts steps; say how long one is");
    assert_eq!(links(&read_as("--time-unit=5min", steps)), "x-y@0..0 y-z@600000..600000");
    assert!(read_as("--columns=time,a,b", steps).warnings[0].contains("--time-unit"));
    assert!(read("time,a,b\n45352.5,x,y").warnings[0].contains("--time-unit 1day"));
    assert_refused("--range=1", "time,id,x,y\n45352.5,a,0,0", "--time-unit 1day");
    let days = "time,a,b\n45352.2500,x,y\n45352.7500,y,z";
    assert_refused("", days, "give --time-unit 1day");
    assert_eq!(links(&read_as("--time-unit=1day", days)), "x-y@0..0 y-z@43200000..43200000");
    assert_eq!(
        links(&read_as("--time-unit=1us", "t_ms,a,b\n0,x,y\n2000,y,z")),
        "x-y@0..0 y-z@2..2"
    );
}

#[test]
fn bad_rows_are_skipped_and_counted_while_most_are_good() {
    let text = "a,b,start,end\nx,y,0,1\ny,q,9,8\ny,z,2,3\nx,NaN,4,5\nx,z,6,7\n";
    assert_refused("", text, "correct the row; or give --skip-bad-rows");
    let file = read_as("--skip-bad-rows", text);
    assert_eq!(links(&file), "x-y@0..1000 y-z@2000..3000 x-z@6000..7000");
    assert!(
        file.warnings[0].starts_with("2 bad rows skipped, first in line 3: the end"),
        "{file:?}"
    );
    assert_refused("--skip-bad-rows --columns=a,b,end,start", text, "most rows are bad");
}

#[test]
fn a_result_can_state_the_options_as_flags() {
    let flags = "--columns=-,time,id,x,y --range=2.5 --max-gap=90 --only=a,b --between=-5, \
                 --time-unit=0.000001 --skip-bad-rows --largest-group";
    assert_eq!(options(flags).flags().join(" "), flags);
}
