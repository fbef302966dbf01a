//! Which column is which: from the option, a header or the rows.

use rollcall_contact_files::{Columns, Options};

use crate::{links, read, read_with, refusal};

/// A dozen rows after a pattern such as `T A B`.
fn table(pattern: &str) -> String {
    let pairs = [
        (1, 2),
        (2, 3),
        (3, 4),
        (4, 5),
        (1, 3),
        (2, 5),
        (1, 2),
        (3, 5),
        (2, 4),
        (1, 5),
        (2, 3),
        (1, 4),
    ];
    let row = |(row, (a, b)): (usize, (usize, usize))| {
        let cell = |letter| match letter {
            'T' => (20 * row).to_string(),
            'E' => (20 * row + 20).to_string(),
            'U' => (1_600_000_000 + 7 * row).to_string(),
            'D' => format!("2024-03-01 10:{row:02}:00"),
            'A' => a.to_string(),
            'B' => b.to_string(),
            'I' => (a % 2).to_string(),
            'J' => (b % 2).to_string(),
            'N' => row.to_string(),
            'W' => (row % 3 + 1).to_string(),
            other => other.to_string(),
        };
        pattern.chars().map(cell).collect::<String>() + "\n"
    };
    pairs.into_iter().enumerate().map(row).collect()
}

#[track_caller]
fn columns(text: &str) -> String {
    let said = read_with(text, &Options::default()).map_or_else(|e| e, |file| file.to_string());
    said.split("; ").find_map(|part| part.strip_prefix("columns ")).unwrap_or(&said).into()
}

#[test]
fn rows_alone_tell_the_usual_forms() {
    for (pattern, expected) in [
        ("T A B", "time,a,b"),
        ("A B T", "a,b,time"),
        ("A B T E", "a,b,start,end"),
        ("T E A B", "start,end,a,b"),
        ("A B", "a,b"),
        ("A B {}", "a,b"),
        ("A B {'w': W, 'c': 'red'}", "a,b"),
        ("T A B cI cJ", "time,a,b"),
        ("T A B I J", "time,a,b"),
        ("D A B", "time,a,b"),
        ("A,B,D", "a,b,time"),
        ("U\tA\tB\t13/06/2019 05:28", "time,a,b"),
        ("A B W.5 U", "a,b,-,time"),
        ("T,5 A B", "time,a,b"),
        ("T, A, B", "time,a,b"),
        ("T\tA B", "time,a,b"),
    ] {
        assert_eq!(columns(&table(pattern)), expected, "{pattern}");
    }
}

#[test]
fn headers_tell_the_columns() {
    for (header, pattern, expected) in [
        ("t\ti\tj\tDateTime", "U\tA\tB\t13/06/2019 05:28", "time,a,b"),
        (",time,id1,id2", "N,T,A,B", "-,time,a,b"),
        (",0,1,2", "N,U,A,B", "-,time,a,b"),
        ("\"t\" \"i\" \"j\"", "\"N\" T A B", "-,time,a,b"),
        ("source,target,weight", "A,B,W", "a,b,weight"),
        ("source,target,cost", "A,B,T", "a,b"),
        ("a,b,start,Duration (s)", "A,B,T,W", "a,b,start,duration"),
        ("scan_time,a,b", "T,A,B", "time,a,b"),
        (",contact_time,day,id1,id2", "N,T,1,A,B", "-,time,-,a,b"),
        ("time,a,b,x,y", "T,A,B,W,W", "time,a,b"),
        ("time,x,y", "T,A,B", "time,a,b"),
        ("node_a,node_b,start,end", "A,B,T,E", "a,b,start,end"),
        ("EndTime;User B;User A;StartTime", "E;B;A;T", "end,a,b,start"),
        ("# Nodes: 5\n# FromNodeId\tToNodeId", "A\tB", "a,b"),
        ("% i j t", "A B W", "a,b,time"),
        ("time,ape,friend", "W,A,B", "time,a,b"),
        ("Zeit,Wer,Wen", "D,A,B", "time,a,b"),
        ("Zeit;Wer;Wen", "13.03.2024 08:0W;A;B", "time,a,b"),
    ] {
        assert_eq!(columns(&format!("{header}\n{}", table(pattern))), expected, "{header}");
    }
}

#[test]
fn agents_may_be_named_like_columns() {
    assert_eq!(links(&read("a b\nb c\n")), "a-b b-c");
    assert_eq!(links(&read("# a b\na b\nb c\n")), "a-b b-c");
    assert_eq!(links(&read("time a b\n0 a b\n1 b c\n")), "a-b@0..0 b-c@1000..1000");
    assert_eq!(links(&read("hub 1\n1 2\n2 3\n")), "1-2 1-hub 2-3");
}

#[test]
fn two_readings_are_both_offered() {
    assert_eq!(
        refusal("x y 3\ny z 0.5\nz y 7\n"),
        "line 1: the columns of \"x y 3\" are in doubt; name them, which by their values alone could be --columns a,b,time or --columns a,b,weight"
    );
    assert!(refusal(table("W A B")).contains("--columns time,a,b"));
    assert!(refusal(table("A B W T")).contains("--columns a,b,-,time"));
    assert!(refusal(table("T A W W")).contains("if the rows are positions, give --range"));
    // These times begin anew each day.
    assert!(refusal("day,time,a,b\n1,50,x,y\n2,10,y,z").contains("in doubt"));
    assert!(refusal(format!("a,b,score\n{}", table("A,B,T"))).contains("in doubt"));
}

#[test]
fn the_first_rows_of_a_sorted_file_do_not_decide_alone() {
    // At first `a` hardly varies, and `b` and the time look like the ids.
    let row = |n: usize| format!("{} {} {}\n", n / 5000, n % 60, n / 60 % 70);
    assert!(refusal((0..300_000).map(row).collect::<String>()).contains("in doubt"));
}

#[test]
fn the_option_overrides_the_header() {
    let options = Options { columns: "-,b,a,time".parse().ok(), ..Options::default() };
    let file = read_with("time,a,b,weight,more\n9,1,2,3,x\n9,2,3,5\n", &options).unwrap();
    assert_eq!(links(&file), "1-2@0..0 2-3@2000..2000");
}

#[test]
fn the_option_is_checked_and_prints_as_given() {
    for text in ["a,b", "time,a,b", "-,b,-,a,end,start", "a,b,start,duration,weight", "lat,id,lon"]
    {
        assert_eq!(text.parse::<Columns>().unwrap().to_string(), text);
    }
    for text in [
        "",
        "a",
        "a,b,a",
        "a,b,start",
        "time,a,b,start,end",
        "a,b,duration",
        "id,x",
        "id,x,lat",
        "a,id,x,y",
    ] {
        assert!(text.parse::<Columns>().is_err(), "{text}");
    }
}
