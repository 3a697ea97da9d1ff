//! The expressions of Section 5, with their live states and the paper's times in milliseconds.

pub struct Row {
    pub name: Option<&'static str>,
    pub pattern: &'static str,
    pub alphabet: &'static str,
    pub states: usize,
    pub published: &'static str,
}

const fn over_a_and_b(pattern: &'static str, states: usize, published: &'static str) -> Row {
    Row { name: None, pattern, alphabet: "a b", states, published }
}

const EXAMPLE_5_3: &str = "
    (~`$`)* ; `$` ; (~`$`)*
    & (!`$`)* ; `#` ; (
        ((`0` | `1`) ; `0` ; `#` ; (!`$`)* ; `$` ; (`0` | `1`) ; `0` | (`0` | `1`) ; `1` ; `#` ; (!`$`)* ; `$` ; (`0` | `1`) ; `1`)
      & (`0` ; (`0` | `1`) ; `#` ; (!`$`)* ; `$` ; `0` ; (`0` | `1`) | `1` ; (`0` | `1`) ; `#` ; (!`$`)* ; `$` ; `1` ; (`0` | `1`)))";

pub const ROWS: [Row; 8] = [
    over_a_and_b("~(a ; b)", 4, "< 1"),
    over_a_and_b("(a ; ~b)*", 4, "< 1"),
    over_a_and_b("~(a ; ~b)*", 4, "1"),
    over_a_and_b("~(a ; ~a ; a)", 6, "1"),
    over_a_and_b("~((a ; ~b)* ; b)", 7, "1"),
    over_a_and_b("~(a ; ~a ; b) ; b", 9, "5"),
    Row {
        name: Some("Example 5.2"),
        pattern: "~(~empty ; green ; red ; ~empty)",
        alphabet: "green red yellow",
        states: 2,
        published: "1",
    },
    Row {
        name: Some("Example 5.3"),
        pattern: EXAMPLE_5_3,
        alphabet: "0 1 # $",
        states: 106,
        published: "about 1,080,000",
    },
];
