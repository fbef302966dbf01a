//! One table, as different programs and people write it.

use crate::{links, read, read_as, refusal};

const EXPECTED: &str = "7-Zoë@0..0 7-8@1500..1500 8-Zoë@3000..3000";

#[test]
fn layouts_give_the_same_contacts() {
    for text in [
        "time,a,b\r0,Zoë,7\r1.5,7,8\r3,8,Zoë",
        "sep=;\r\nTIME;A;B;\r\n0;Zoë;7;\r\n;;;\r\n1,5;7;8;\r\n3;8;Zoë;\r\n\u{1a}",
        "Contacts, March\nExported,2024-03-01\n\ntime,a,b\n0,Zoë,7\n1.5,7,8\n3,8,Zoë\n",
        "When,Who,\ntime,a,b\n(s),,\n0,Zoë,7\n1.5,7,8\n3,8,Zoë\n",
        "\"time\",\"a\",\"b\",\"note\"\n\"0\",\"Zoë\",\"7\",\"a, \"\"b\"\"\"\n1.5,7,8,\n3,8,Zoë,\n",
        " time | a | b \n 0 | Zoë | 7\n1.5 |\u{a0}7 | 8\n3 | 8 | Zoë \n",
        "A short title of this file\n  0   Zoë  7\n# pause\n1.5\t7  8\n  3   8  Zoë\n",
        "t,i,j\n0,Zoë,7.0\n1.5,7,8.000e+00\n\u{feff}t,i,j\n3,8,Zoë\n",
    ] {
        assert_eq!(links(&read(text)), EXPECTED, "{text}");
    }
}

#[test]
fn quotes_hold_separators_and_may_be_padded() {
    for gap in [",", " , ", ";", "\t", "|", " ", " \t "] {
        let rows = [["t", "a", "b"], ["0", r#""x; |y""#, r#"" z ""#], ["1", "z", r#""""z""""""#]];
        let text = rows.map(|row| row.join(gap)).join("\n");
        assert_eq!(links(&read(&text)), r#"x; |y-z@0..0 "z""-z@1000..1000"#, "{text}");
    }
}

#[test]
fn a_quote_within_a_bare_id_is_kept_and_two_are_one() {
    for text in ["a,b\nx,5\"\nx,5\"\"", r#"{"links":[{"source":"x","target":"5\"\""}]}"#] {
        assert_eq!(links(&read(text)), "5\"-x", "{text}");
    }
}

#[test]
fn a_stray_quote_is_refused() {
    for gap in [",", " "] {
        for cell in [r#""y"#, r#""y"z"#, r#""y"z""#, r#""y"""#, "\""] {
            let error = refusal(format!("a,b\n1,2\n2,3\n1,{cell}\n3,1\n").replace(',', gap));
            assert!(error.starts_with("line 4: ") && error.contains("stray quote"), "{error}");
        }
    }
}

#[test]
fn quotes_may_hold_line_breaks_and_anything_else() {
    for note in ["two\nlines", "a\r\n\r\n# b;c\r\n", "\n9,x,y,\n", "\"\"\n\"\"", "x;y"] {
        let text = format!("time,a,b,note\n0,Zoë,7,\"{note}\"\n1.5,7,8,x;y\n3,8,Zoë,\"{note}\"\n");
        assert_eq!(links(&read(&text)), EXPECTED, "{text}");
    }
    let file = read_as("--skip-bad-rows", "a,b\n1,\"2\n2,3\n3,\"4\"\n4,5");
    assert_eq!(links(&file), "2-3 3-4 4-5", "a stray quote costs its own line alone");
}

#[test]
fn a_name_has_no_comma_and_only_plain_spaces() {
    for text in [
        "(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}",
        "(0, 0),(0, 1)\n(0,1),(1,1)",
        r#"{"links":[{"source":[0,0],"target":[0,1]},{"source":[0,1],"target":[1,1]}]}"#,
    ] {
        assert_eq!(links(&read(text)), "(0 0)-(0 1) (0 1)-(1 1)", "{text}");
    }
    assert_eq!(links(&read("a,b\n\"Lee, Ann\",x")), "Lee Ann-x");
    for rows in ["A\u{a0}B,x\nA B,y", "A B,x\nA\u{202f}B\u{200b},y"] {
        assert_eq!(links(&read(format!("a,b\n{rows}"))), "A B-x A B-y");
    }
    assert_eq!(links(&read("a,b\nA\u{a0}B,x")), "A\u{a0}B-x", "one spelling stays as it is");
}

#[test]
fn an_id_may_begin_like_a_comment() {
    assert_eq!(links(&read("a,b\n#1,2\n2,3\n# a pause\n3,#1")), "#1-2 #1-3 2-3");
    assert_eq!(links(&read("#1,#2\n#2,#3\n#3,#1")), "#1-#2 #1-#3 #2-#3");
    // Nothing shows whether this is an agent, or a row that somebody has put aside.
    let file = read("a,b\n#1,2\n2,3\n3,4");
    assert_eq!(links(&file), "2-3 3-4");
    assert!(file.warnings[0].contains("\"#1,2\" in line 2"), "{:?}", file.warnings);
    assert_eq!(read("#a b\n1 2\n2 3").warnings, [""; 0]);
}

#[test]
fn encodings_give_the_same_contacts() {
    // Long enough for characters to straddle the pieces in which a file is read.
    let text = "0 Zoë 7\r\n1.5 7 8\r\n# 😀\r\n3 8 Zoë\r\n".repeat(9000);
    for text in [format!("\u{feff}{text}"), text] {
        let encodings: [Vec<u8>; 5] = [
            text.clone().into(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
            text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
        ];
        for bytes in encodings {
            assert_eq!(links(&read(bytes)), EXPECTED);
        }
    }
}

#[test]
fn what_was_assumed_is_said() {
    let file = read(b"Title\ntime,a,b,rssi\n0,7.0,Zo\xeb,-60\n1,7,zo\xeb,-70");
    assert_eq!(
        file.to_string(),
        "3 agents, 2 contacts over 1 second; columns time,a,b; column \"rssi\" ignored; \
         1 title row skipped; not Unicode, so read as Windows-1252; ids such as 7.0 read as 7; \
         \"Zoë\" and \"zoë\" look alike but count as two agents"
    );
    for (one, other) in [("Zoë", "Zoe\u{308}"), ("7", "007"), ("7", "７"), ("Ann", "Ann.")] {
        assert!(read(format!("{one} x\n{other} x")).to_string().contains("look alike"), "{other}");
    }
}
