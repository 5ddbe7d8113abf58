//! Lists the public items of `cablegram-core` from its rustdoc pages, which also show what macros
//! generate. Only names are listed, so a changed signature is not noticed.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

/// The prefixes of the anchors that rustdoc gives to an item's members.
const MEMBERS: [&str; 7] = [
    "method.",
    "tymethod.",
    "variant.",
    "structfield.",
    "associatedconstant.",
    "associatedtype.",
    "impl-",
];

const OPEN_TO_ADDITIONS: &str = "(open to additions)";

pub fn list(docs: &Path) -> BTreeSet<String> {
    let index = fs::read_to_string(docs.join("all.html")).unwrap();
    let (_, items) = index.split_once("List of all items</h1>").expect("rustdoc's index changed");
    let mut entries = BTreeSet::new();
    for page in attribute_values(items, "href").filter(|link| link.ends_with(".html")) {
        let item = page.trim_end_matches(".html");
        let html = fs::read_to_string(docs.join(page)).unwrap();
        entries.extend(members(&html).map(|member| format!("{item} {member}")));
        if is_open_to_additions(&html) {
            entries.insert(format!("{item} {OPEN_TO_ADDITIONS}"));
        }
        entries.insert(item.to_owned());
    }
    entries
}

/// Fields and variants added to a type that callers could build or match in full.
pub fn breaking_additions(old: &BTreeSet<String>, new: &BTreeSet<String>) -> Vec<String> {
    let is_breaking = |entry: &&String| {
        entry.split_once(' ').is_some_and(|(item, member)| {
            (member.starts_with("variant.") || member.starts_with("structfield."))
                && old.contains(item)
                && !old.contains(&format!("{item} {OPEN_TO_ADDITIONS}"))
        })
    };
    new.difference(old).filter(is_breaking).map(|entry| format!("added: {entry}")).collect()
}

fn is_open_to_additions(html: &str) -> bool {
    html.contains("#[non_exhaustive]") || html.contains("/* private fields */")
}

/// Leaves out blanket implementations, which come and go with dependencies.
fn members(html: &str) -> impl Iterator<Item = &str> {
    let own = html.split(r#"id="blanket-implementations""#).next().unwrap();
    // A repeated anchor, or a second `impl` block, gets a number, which depends on their order.
    let is_numbered = |id: &str| id.rsplit('-').next().unwrap().parse::<u32>().is_ok();
    attribute_values(own, "id")
        .filter(move |id| MEMBERS.iter().any(|prefix| id.starts_with(prefix)) && !is_numbered(id))
}

fn attribute_values<'a>(html: &'a str, name: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    let tails: Vec<_> = html.split(&format!(" {name}=\"")).skip(1).collect();
    tails.into_iter().map(|tail| tail.split('"').next().unwrap())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_field_breaks_only_a_released_type_that_was_closed() {
        let old = BTreeSet::from(["Closed", "Open", "Open (open to additions)"].map(String::from));
        let added = [
            "Closed structfield.a",
            "Closed method.b",
            "Open structfield.a",
            "New",
            "New variant.A",
        ];
        let new = old.iter().cloned().chain(added.map(String::from)).collect();
        assert_eq!(breaking_additions(&old, &new), ["added: Closed structfield.a"]);
    }

    #[test]
    fn a_page_gives_the_items_own_members() {
        let html = r#"<h2 id="fields"><span id="structfield.url"><a id="method.new">
            <a id="impl-Clone-for-Id"><a id="method.fmt-1">
            <h2 id="blanket-implementations"><a id="method.borrow">"#;
        assert_eq!(
            Vec::from_iter(members(html)),
            ["structfield.url", "method.new", "impl-Clone-for-Id"]
        );
    }
}
