//! One table, as different programs and people write it.

use crate::{links, read, refusal};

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
