use super::*;

fn read(header: &str, body: &str) -> Result<Automaton, String> {
    Automaton::read(&format!(
        "HOA: v1\r\nAP: 2 \"a\" \"b\" Acceptance: 1 Inf(0)\n{header}\n--BODY--\n{body}\n--END--\n"
    ))
}

#[test]
fn guards_may_be_written_out_aliased_or_implied() {
    for (header, body) in [
        (
            "Start: 0",
            "State: 0 [0&!1] 0 {0} [!0&!1] 0 [1] 1 State: 1 [t] 1",
        ),
        (
            "Start: 0 Alias: @ok !1 name: \"x\"",
            "State: 0 /* a /* nested */ remark */ [0 & @ok] 0 {0} [!(0|1)] 0 [!@ok] 1",
        ),
        ("Start: 0 States: 2", "State: 0 \"first\" 0 0 {0} 1 1"),
    ] {
        let automaton = read(header, body).unwrap();
        let steps = [0, 1, 2, 3].map(|labels| automaton.step(0, labels));
        let to = |state: u64, colours: u32| Step::Continue {
            memory: u64::from(colours) << 32 | (state + 1),
            colours,
        };
        assert_eq!(steps, [to(0, 0), to(0, 1), to(1, 0), to(1, 0)]);
    }
}

#[test]
fn a_state_colours_its_edges_and_a_missing_edge_rejects() {
    let automaton = read("Start: 0", "State: 0 {0} [0] 0").unwrap();
    assert!(matches!(
        automaton.step(0, 1),
        Step::Continue { colours: 1, .. }
    ));
    assert_eq!(automaton.step(0, 0), Step::Reject);
}

#[test]
fn says_why_it_refuses() {
    let doubling: String = (1..40)
        .map(|n| format!("Alias: @a{n} @a{0} & @a{0}\n", n - 1))
        .collect();
    for (header, body, expected) in [
        ("Start: 0", "State: 0 [0] 0 [1] 1", "ltl2tgba"),
        ("Start: 0 Start: 1", "", "2 initial states"),
        ("Start: 0", "State: 0 [0] 0&1", "alternating"),
        ("Start: 0", "State: 0 [2] 0", "proposition 2"),
        ("Start: 0", "State: 0 [0 0", "line 5"),
        (
            "Start: 0",
            &format!("State: 0 [{}0] 0", "(".repeat(9999)),
            "nesting",
        ),
        (&format!("Alias: @a0 0\n{doubling}"), "", "smaller guards"),
    ] {
        let message = read(header, body).err().unwrap();
        assert!(message.contains(expected), "{message}");
    }
}
