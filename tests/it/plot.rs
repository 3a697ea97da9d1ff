//! `sigrep plot`.

use std::fmt::Write;

use crate::run::{Folder, on_file, piped};

/// The data of each path of a class, from a picture that must be well formed.
fn paths(svg: &str, class: &str) -> Vec<String> {
    let document = roxmltree::Document::parse(svg).unwrap();
    let of_class =
        document.descendants().filter(|node| node.has_tag_name("path") && node.attribute("class") == Some(class));
    of_class.map(|node| node.attribute("d").unwrap().to_owned()).collect()
}

#[test]
fn a_million_rows_give_a_small_file_that_shows_every_spike() {
    let (mut rng, mut csv) = (fastrand::Rng::with_seed(1), String::from("time,x\n"));
    for row in 0..1_000_000 {
        writeln!(csv, "{row},{}", if row % 99_991 == 50_000 { 1000 } else { rng.u32(..100) }).unwrap();
    }
    let svg = on_file(&["plot", "--zones", "x > 50", "-o", "-"], csv).ok();
    assert!(svg.len() < 2_000_000);
    let wave = paths(&svg, "wave").concat();
    let heights: Vec<f64> =
        wave.split('V').skip(1).map(|step| step.split('H').next().unwrap().parse().unwrap()).collect();
    let top = heights.iter().copied().fold(f64::MAX, f64::min);
    assert_eq!(heights.iter().filter(|height| **height == top).count(), 10);
}

#[test]
fn names_and_values_stay_text() {
    let svg =
        piped(&["plot", "`<b>&\x01` == \"</svg>\"", "-o", "-"], "time,<b>&\x01\n0,</svg>\n1,<script>\n2,a\n").ok();
    let document = roxmltree::Document::parse(&svg).unwrap();
    let texts: Vec<_> =
        document.descendants().filter(|node| node.has_tag_name("text")).filter_map(|node| node.text()).collect();
    assert!(["<b>&\\u{1}", "</svg>", "<script>"].iter().all(|text| texts.contains(text)), "{texts:?}");
}

#[test]
fn open_bounds_are_dashed_and_a_window_leaves_out_the_rest() {
    let plot =
        |options: &[&str]| piped(&[&["plot", "--zones", "-o", "-"], options].concat(), "time,p\n0,1\n4,0\n8,0\n");
    let sides = |svg: &str, class| paths(svg, class).concat().matches('M').count() - 1;
    // Apart from the legend: of the triangle, the diagonal is open and the other two sides are closed.
    let svg = plot(&["p"]).ok();
    assert_eq!((sides(&svg, "open"), sides(&svg, "closed")), (1, 2));
    assert!(paths(&plot(&["p", "--from=5"]).ok(), "match").is_empty());
    plot(&["p", "--from=5", "--to=5"]).fails(&["--from"]);
}

#[test]
fn compared_columns_share_an_axis_and_texts_and_buses_are_labelled_stretches() {
    let input = "time,x,y,s,addr,state\n0,1,50,idle,4092,3\n4,9,2,<b>,16,7\n8,2,3,idle,NA,3\n9,2,3,idle,0,3\n";
    let draw = |pattern| on_file(&["plot", "-o-", pattern], input).ok();
    let frames = |svg: &str| svg.matches(r#"class="frame""#).count();
    assert_eq!(frames(&draw("x > y")) + 1, frames(&draw("x > 1 && y > 1")));
    for (pattern, labels) in [
        (r#"s == "idle""#, [">idle<", ">&lt;b&gt;<"]),
        ("addr == 0x10", [">0xffc<", ">0x10<"]),
        ("bit(addr, 2)", [">0xffc<", ">0x10<"]),
        ("state == 7", [r#""middle" x="252" y="84">3<"#, ">7<"]),
    ] {
        let svg = draw(pattern);
        assert!(labels.iter().all(|label| svg.contains(label)), "{svg}");
    }
}

#[test]
fn a_plot_takes_one_pattern_of_a_file_combined_files_and_one_key() {
    let folder = Folder::new();
    let (rules, early) = (folder.path("rules"), folder.path("early"));
    std::fs::write(&rules, "low = x < 2\nhigh = x > 5\n").unwrap();
    std::fs::write(&early, "time,k,x\n0,a,1\n0,b,7\n2,b,1\n").unwrap();
    let draw = |more: &[&str]| {
        on_file(&[&["plot", "-o-", "-f", &rules], more, &[&early]].concat(), "time,k,x\n3,b,9\n4,a,8\n5,b,0\n")
    };
    let alone = on_file(&["plot", "-o-", "-ehigh=x > 5"], "time,x\n0,7\n2,1\n3,9\n5,0\n").ok();
    assert_eq!(draw(&["--name=high", "--combine=append", "--by=k", "--key=b"]).ok(), alone);
    draw(&["--name=high"]).fails(&["--combine append"]);
    draw(&["--combine=append"]).fails(&["--name low"]);
    draw(&["--name=high", "--combine=append", "--by=k"]).fails(&["--key a", "'a', 'b'"]);
    draw(&["--name=high", "--combine=append", "--by=k", "--key=c"]).fails(&["no row has the key 'c'"]);
}
