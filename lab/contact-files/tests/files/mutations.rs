//! Damaged files give a result that keeps the promises of `Links`, or an error of one line.

use std::collections::HashMap;

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use rollcall_contact_files::ContactFile;
use rollcall_contacts::Links;

use crate::{
    options,
    packing::{gzip, zip},
    read_with,
};

const TEXTS: [&str; 14] = [
    "time,id,x,y\n0,1,0,0\n0,2,9,0\n10,1,5,5\n10,2,6,5\n",
    "date;time;id;lat;lon\n13.03.2024;8:00 AM CET;é;50,1;7\n13.03.2024;8:00 AM CET;y;50,1;7\n",
    "0 9 0 9 0 9\n0 1 2 3\n0 2 2 4\n9 1 3 3\n9 2 8 8\n",
    "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1\n2 3 4\n",
    "<graphml><graph><node id='a'/><node id='b'/><edge source='a' target='b'/></graph></graphml>",
    "a,b,start,duration,note\n#1,(é, 2),31 Jan 2024 8:00,5,\"x\ny\"\nz,#1,1 Feb 2024,00:01:00,\n",
    "1 2 10 20 1 0\n1 2 30 40 2 10\n2 3 5 5 1 0\n",
    "0 1 2\n20 2 3\n40 1 3\n60 3 4\n",
    "Title\n\"a\";b;start;end\n;;ms;ms\né;y;1,5;3\ny;z;2;9\né;y;3;4\n",
    "# t i j\n2024-03-01 10:00:00 +01:00 x y\n2024-03-01T11:00Z y z\n",
    "1 CONN 0 1 up\n2 C M1 0 1 5\n3 CONN 1 0 down\n4 CONN 1 2 up\n",
    "1 2 {}\n2 3 {'w': 1}\n",
    "sep=,\n,time,id1,id2\n0,5,1.0,2\n1,7,2,3\n",
    r#"{"nodes":[{"id":1},{"id":"b"}],"links":[{"source":1,"target":"b"}]}"#,
];
const FLAGS: [&str; 9] = [
    "--columns=a,b",
    "--columns=time,a,b",
    "--columns=a,b,start,end",
    "--range=3",
    "--range=1000",
    "--only=1,2",
    "--between=1,30",
    "--skip-bad-rows",
    "--largest-group",
];
const PIECES: [&str; 18] = [
    "\"",
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\r",
    "#",
    "-",
    "0",
    "9e99",
    "99999999999",
    "é",
    "\0",
    "{",
    "}",
    ":",
    "\u{a0}",
];

#[test]
fn no_damage_causes_a_panic() {
    let mut originals: Vec<Vec<u8>> = TEXTS.map(Vec::from).into();
    originals.push(TEXTS[1].encode_utf16().flat_map(u16::to_le_bytes).collect());
    originals.extend([gzip(&originals[0]), zip(&["data"], &originals[0])]);
    for seed in 0..10_000 {
        let random = &mut StdRng::seed_from_u64(seed);
        let mut bytes = originals.choose(random).unwrap().clone();
        for _ in 0..random.random_range(1..5) {
            let start = random.random_range(0..=bytes.len());
            let end = bytes.len().min(start + random.random_range(0..4));
            let piece = match random.random_range(0..4) {
                0 => Vec::new(),
                1 => (start..end).map(|_| random.random()).collect(),
                _ => PIECES.choose(random).unwrap().as_bytes().into(),
            };
            bytes.splice(start..end, piece);
        }
        let flags = FLAGS.into_iter().filter(|_| random.random_ratio(1, 7));
        let options = options(&Vec::from_iter(flags).join(" "));
        let said = read_with(&bytes, &options).map(|file| {
            assert!(is_sound(&file), "seed {seed}: {file:?}");
            file.to_string()
        });
        let (Ok(said) | Err(said)) = said;
        assert!(!said.contains(char::is_control), "seed {seed}: {said:?}");
    }
}

fn is_sound(file: &ContactFile) -> bool {
    let is_pair = |[a, b]: [u16; 2]| a < b && usize::from(b) < file.contacts.names.len();
    let mut ends = HashMap::new();
    file.contacts.names.is_sorted_by(|a, b| a < b)
        && match &file.contacts.links {
            Links::Graph(pairs) => {
                !pairs.is_empty()
                    && pairs.is_sorted_by(|a, b| a < b)
                    && pairs.iter().copied().all(is_pair)
            }
            Links::Trace(contacts) => {
                contacts[0].start_ms == 0
                    && contacts.is_sorted()
                    && contacts.iter().all(|contact| {
                        let before = ends.insert(contact.pair, contact.end_ms);
                        is_pair(contact.pair)
                            && contact.start_ms <= contact.end_ms
                            && before.is_none_or(|end_ms| end_ms < contact.start_ms)
                    })
            }
        }
}
