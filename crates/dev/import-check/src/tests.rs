use std::fs;

use crate::{cycles, modules};

/// Writes a crate of these files, and returns the names in each of its cycles.
fn cycles_in(files: &[(&str, &str)]) -> Vec<String> {
    let directory = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let file = directory.path().join(name);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, text).unwrap();
    }
    let modules = modules::load(&directory.path().join("lib.rs")).unwrap();
    let names = |cycle: &cycles::Cycle| {
        let names = cycle.entries.iter().map(|entry| entry.file_name().unwrap().to_str().unwrap());
        names.collect::<Vec<_>>().join(" ")
    };
    cycles::find(&modules).iter().map(names).collect()
}

/// The cycles of a crate in which `b.rs` imports `a.rs`, and `a.rs` also holds `text`.
fn cycles_with(text: &str) -> Vec<String> {
    cycles_in(&[
        ("lib.rs", "mod a; mod b; pub use b::B as Renamed;"),
        ("a.rs", &format!("pub struct A; {text}")),
        ("b.rs", "use crate::a::A; pub struct B; define!(Generated);"),
    ])
}

#[test]
fn every_way_to_name_an_item_is_an_import() {
    for text in [
        "use crate::b::B;",
        "use super::{b::{B as Other}};",
        "use crate::Renamed;",
        "use crate::b::Generated;",
        "use crate::b; fn f(_: Vec<b::B>) {}",
        "use crate::b::*; fn f(_: B) {}",
        "pub use crate::b::B; fn f(_: B) {}",
        "fn f() { use crate::b::B; }",
        "fn f() { println!(\"{}\", (crate::b::B::new())); }",
        "mod inline { use super::super::b::B; }",
    ] {
        assert_eq!(cycles_with(text), ["a.rs b.rs"], "{text}");
    }
}

#[test]
fn re_exports_tests_and_other_crates_are_not_imports() {
    for text in [
        "pub use crate::b::B;",
        "#[cfg(test)] mod tests { use crate::b::B; }",
        "use other::b::B;",
        "use crate::b::*; fn f(_: String) {}",
        "use same::same; fn f() { same() }",
    ] {
        assert!(cycles_with(text).is_empty(), "{text}");
    }
}

#[test]
fn a_parent_may_not_define_what_the_child_it_uses_needs() {
    let cycles = cycles_in(&[
        ("lib.rs", "mod child; struct Shared; fn main() { child::run() }"),
        ("child.rs", "use crate::Shared; pub fn run() {}"),
    ]);
    assert_eq!(cycles, ["child.rs lib.rs"]);
}

#[test]
fn folders_can_form_a_cycle_though_no_files_do() {
    let cycles = cycles_in(&[
        ("lib.rs", "mod left; mod right;"),
        ("left/mod.rs", "mod low; pub use low::Low; use crate::right::Low as Right;"),
        ("left/low.rs", "pub struct Low;"),
        ("right/mod.rs", "mod low; pub use low::Low; use crate::left::Low as Left;"),
        ("right/low.rs", "pub struct Low;"),
    ]);
    assert_eq!(cycles, ["left right"]);
}
