//! Errors and notes as a program sees them: their kinds, and their advice as data.

use sigrep::{Diagnostic, DiagnosticKind, Error, Input, Query, Setting, Span};

fn query(pattern: &str) -> Query {
    Query::new(pattern.parse().unwrap())
}

fn table(text: &'static str) -> Input<'static> {
    Input::stream("table", text.as_bytes())
}

fn error(query: Query, input: Input<'_>) -> Diagnostic {
    query.find::<Span>(input).unwrap_err()
}

fn typed<'a>(advice: impl Iterator<Item = &'a Setting>) -> Vec<String> {
    advice.map(Setting::to_string).collect()
}

#[test]
fn each_fault_has_its_kind_and_its_advice() {
    use DiagnosticKind as Kind;
    let keyed = "time,k,p\n0,a,1\n1,b,0\n";
    let cases: [(Diagnostic, Kind, &[&str]); 9] = [
        (error(query("q"), table(keyed)), Kind::Pattern, &[]),
        (error(query("p ||| p").by("k"), table(keyed)), Kind::Pattern, &["--events"]),
        (error(query("p").by("pump"), table(keyed)), Kind::Options, &[]),
        (
            error(query("p"), table("time,p\n01/02/2024,1\n01/03/2024,0\n")),
            Kind::Options,
            &["--time-format '%d/%m/%Y'", "--time-format '%m/%d/%Y'"],
        ),
        (error(query("p"), table("time,p\n0,1\n1,0\n2,MM\n3,0\n")), Kind::Input, &["--missing MM", "--bad skip"]),
        (error(query("p"), table("time,p\n0,1\n5,0\n3,1\n")), Kind::Order, &["--late sort", "--late skip"]),
        (error(query("p").by("k").max_keys(1), table(keyed)), Kind::Limit, &["--max-keys", "--forget-after"]),
        (error(query("p"), Input::file("there/is/no/such.csv")), Kind::Io, &[]),
        (Error::SnapshotDamaged.into(), Kind::State, &[]),
    ];
    for (error, kind, advice) in cases {
        assert_eq!(error.kind(), kind, "{error}");
        assert_eq!(typed(error.advice()), advice, "{error}");
    }
}

#[test]
fn only_options_are_spelled_anew_and_never_the_users_text() {
    let spell = |settings: &[Setting]| format!("<{}>", settings[0].option());
    let error = error(query("x > 1"), table("time,x\n0,2\n1,0\n2,{--late skip}\n3,0\n"));
    assert_eq!(error.advice().next().and_then(Setting::value), Some("{--late skip}"));
    let expected = error.to_string().replace("--missing '{--late skip}'", "<missing>").replace("--bad skip", "<bad>");
    assert!(expected.contains("'{--late skip}'") && expected.contains("<missing>"), "{expected}");
    assert_eq!(error.spelled(spell), expected);

    let own = Diagnostic::new("{--rows}").help("{--late skip}");
    assert_eq!((own.kind(), own.spelled(spell)), (DiagnosticKind::Other, "{--rows}\n  help: {--late skip}".into()));
}

#[test]
fn a_note_has_its_advice() {
    let (sender, notes) = std::sync::mpsc::channel();
    let input =
        table("time,p\nJan 5 10:00:00,1\nJan 5 10:00:05,0\n").on_note(move |note| sender.send(note.clone()).unwrap());
    query("p").find::<Span>(input).unwrap();
    let notes: Vec<_> = notes.try_iter().collect();
    assert_eq!(typed(notes.iter().flat_map(|note| note.advice())), ["--year"]);
    assert!(notes[0].spelled(|_| "the year box".into()).ends_with("give it with the year box"));
}
