//! Parses a crate into its modules: what each defines, imports and refers to.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use proc_macro2::{TokenStream, TokenTree};
use syn::visit::{self, Visit};
use syn::{Item, ItemMod, ItemUse, UseTree, Visibility};

/// A path, split at `::`.
pub type Segments = Vec<String>;

/// A crate's modules, by their path from its root.
pub type Modules = BTreeMap<Segments, Module>;

#[derive(Default)]
pub struct Module {
    pub file: PathBuf,
    /// The names of the items defined here, child modules aside.
    pub items: BTreeSet<String>,
    /// The path that each name brought in by `use` stands for.
    pub aliases: BTreeMap<String, Segments>,
    /// The paths before each `::*`.
    pub globs: Vec<Segments>,
    /// Every path in the code and in private `use` items, as written.
    pub references: BTreeSet<Segments>,
}

/// Reads the crate whose `lib.rs` or `main.rs` is `root`.
pub fn load(root: &Path) -> Result<Modules> {
    let mut modules = Modules::new();
    add(&mut modules, root, Vec::new(), root, &parse(root)?)?;
    Ok(modules)
}

fn parse(file: &Path) -> Result<Vec<Item>> {
    let context = || format!("cannot read {}", file.display());
    let text = std::fs::read_to_string(file).with_context(context)?;
    Ok(syn::parse_file(&text).with_context(context)?.items)
}

fn add(
    modules: &mut Modules,
    root: &Path,
    path: Segments,
    file: &Path,
    items: &[Item],
) -> Result<()> {
    let mut module = Module { file: file.to_owned(), ..Module::default() };
    for item in items {
        let Item::Mod(child) = item else {
            module.items.extend(name_of(item));
            module.visit_item(item);
            continue;
        };
        if is_test_only(child) {
            continue;
        }
        let child_path = [path.as_slice(), &[child.ident.to_string()]].concat();
        if let Some((_, inline_items)) = &child.content {
            add(modules, root, child_path, file, inline_items)?;
        } else {
            let child_file = file_of(root, &child_path);
            add(modules, root, child_path, &child_file, &parse(&child_file)?)?;
        }
    }
    modules.insert(path, module);
    Ok(())
}

fn file_of(root: &Path, module: &[String]) -> PathBuf {
    let stem = root.with_file_name(module.join("/").replace("r#", ""));
    let file = stem.with_extension("rs");
    if file.exists() { file } else { stem.join("mod.rs") }
}

fn is_test_only(module: &ItemMod) -> bool {
    let mut lists = module.attrs.iter().filter_map(|attribute| attribute.meta.require_list().ok());
    lists.any(|list| list.path.is_ident("cfg") && list.tokens.to_string() == "test")
}

fn name_of(item: &Item) -> Option<String> {
    let name = match item {
        Item::Const(item) => &item.ident,
        Item::Enum(item) => &item.ident,
        Item::Fn(item) => &item.sig.ident,
        Item::Macro(item) => item.ident.as_ref()?,
        Item::Static(item) => &item.ident,
        Item::Struct(item) => &item.ident,
        Item::Trait(item) => &item.ident,
        Item::Type(item) => &item.ident,
        _ => return None,
    };
    Some(name.to_string())
}

impl Module {
    fn add_use(&mut self, mut path: Segments, tree: &UseTree, visibility: &Visibility) {
        let (name, rename) = match tree {
            UseTree::Name(leaf) => (&leaf.ident, None),
            UseTree::Rename(leaf) => (&leaf.ident, Some(leaf.rename.to_string())),
            UseTree::Glob(_) => return self.globs.push(path),
            UseTree::Path(prefix) => {
                path.push(prefix.ident.to_string());
                return self.add_use(path, &prefix.tree, visibility);
            }
            UseTree::Group(group) => {
                for tree in &group.items {
                    self.add_use(path.clone(), tree, visibility);
                }
                return;
            }
        };
        if name != "self" {
            path.push(name.to_string());
        }
        if matches!(visibility, Visibility::Inherited) {
            self.references.insert(path.clone());
        }
        if let Some(alias) = rename.or_else(|| path.last().cloned()) {
            self.aliases.insert(alias, path);
        }
    }
}

impl Visit<'_> for Module {
    fn visit_item_use(&mut self, item: &ItemUse) {
        if item.leading_colon.is_none() {
            self.add_use(Vec::new(), &item.tree, &item.vis);
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.leading_colon.is_none() {
            self.references.insert(path.segments.iter().map(|s| s.ident.to_string()).collect());
        }
        visit::visit_path(self, path);
    }

    /// The arguments of macros and attributes have no fixed grammar: any `a::b` counts as a path.
    fn visit_token_stream(&mut self, tokens: &TokenStream) {
        let mut paths: Vec<Segments> = Vec::new();
        let mut colons = 0;
        for token in tokens.clone() {
            match token {
                TokenTree::Punct(punct) if punct.as_char() == ':' => {
                    colons += 1;
                    continue;
                }
                TokenTree::Ident(name) => match paths.last_mut() {
                    Some(path) if colons == 2 => path.push(name.to_string()),
                    _ => paths.push(vec![name.to_string()]),
                },
                TokenTree::Group(group) => self.visit_token_stream(&group.stream()),
                TokenTree::Punct(_) | TokenTree::Literal(_) => {}
            }
            colons = 0;
        }
        self.references.extend(paths.into_iter().filter(|path| path.len() > 1));
    }
}
