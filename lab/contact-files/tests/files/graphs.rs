//! Node-link JSON, and groups that never meet.

use rollcall_contact_files::Options;

use crate::{links, read, read_with, refusal};

#[test]
fn json_has_several_dialects() {
    for text in [
        r#"{"graph":{},"nodes":[{"id":0},{"id":1},{"id":2}],"links":[{"source":1,"target":0},{"source":1,"target":2}]}"#,
        r#"{"edges":[{"source":"0","target":1.0},{"target":1,"source":2,"w":[1]}],"nodes":[{"id":"2"},{"id":1},{"id":0}]}"#,
        r#"{"nodes":[{"name":"x"},{"name":"y, z"},{}],"links":[{"source":0,"target":1},{"source":1,"target":2}]}"#,
        r#"{"links":[{"source":0,"target":1},{"source":1,"target":0},{"source":1,"target":2}]}"#,
    ] {
        assert_eq!(links(&read(text)), "0-1 1-2", "{text}");
    }
}

#[test]
fn bad_json_is_explained() {
    for (text, complaint) in [
        ("{\"links\":[\n{\"source\":null}]}", "line 2: near column"),
        (r#"{"nodes":[{"id":1}],"links":[{"source":1,"target":2}]}"#, "a link leads to \"2\""),
        (
            r#"{"nodes":[{"id":1},{"id":2},{"id":3}],"links":[{"source":1,"target":2}]}"#,
            "sizes 2, 1",
        ),
        (r#"{"nodes":[]}"#, "it has no \"links\" or \"edges\""),
        (r#"{"links":[]}"#, "it holds no contact"),
    ] {
        assert!(refusal(text).contains(complaint), "{}", refusal(text));
    }
}

#[test]
fn groups_are_refused_or_the_largest_is_kept() {
    let text = "time,a,b\n0,1,2\n5,8,9\n6,7,8\n10,3,4\n12,4,5\n";
    assert_eq!(
        refusal(text),
        "its agents fall into 3 groups that never meet (sizes 3, 3, 2; the smallest holds \"1\"; \
         columns time,a,b); \
         keep the largest with --largest-group"
    );
    let file = read_with(text, &Options { largest_group: true, ..Options::default() }).unwrap();
    assert_eq!(links(&file), "3-4@0..0 4-5@2000..2000");
    assert!(file.to_string().ends_with("; 5 agents in 2 other groups left out"));
}
