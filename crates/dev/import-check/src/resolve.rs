//! Follows a path through modules and re-exports to the module that defines the item.

use std::collections::BTreeSet;

use crate::modules::{Modules, Segments};

/// The module that defines the item which `path` names when written in `scope`. `None` if the path
/// names a module, a local variable or something in another crate.
pub fn defining_module(modules: &Modules, scope: &[String], path: &[String]) -> Option<Segments> {
    Resolver { modules, visited: BTreeSet::new() }.resolve(scope, path, Lookup::InScope)
}

#[derive(Clone, Copy, PartialEq)]
enum Lookup {
    /// The name may come from elsewhere: the prelude, a local variable, another crate.
    InScope,
    /// The name follows `module::`, so that module must provide it.
    Qualified,
    /// The name is being tried against one `::*`, which need not provide it.
    Glob,
}

struct Resolver<'a> {
    modules: &'a Modules,
    /// The names whose `use` items were followed, with their scope. Globs can form a loop.
    visited: BTreeSet<(Segments, String)>,
}

impl Resolver<'_> {
    fn resolve(&mut self, scope: &[String], path: &[String], lookup: Lookup) -> Option<Segments> {
        let (name, rest) = path.split_first()?;
        match name.as_str() {
            "crate" => return self.resolve(&[], rest, lookup.after_prefix()),
            "self" => return self.resolve(scope, rest, lookup.after_prefix()),
            "super" => return self.resolve(scope.split_last()?.1, rest, lookup.after_prefix()),
            _ => {}
        }
        let module = self.modules.get(scope)?;
        let child = [scope, std::slice::from_ref(name)].concat();
        let is_child = self.modules.contains_key(&child);
        // A module and a function may share a name. Only the module can have a path after it.
        if is_child && !rest.is_empty() {
            return self.resolve(&child, rest, lookup.after_prefix());
        }
        if module.items.contains(name) {
            return Some(scope.to_vec());
        }
        if !self.visited.insert((scope.to_vec(), name.clone())) {
            return None;
        }
        if let Some(target) = module.aliases.get(name) {
            return self.resolve(scope, &[target, rest].concat(), Lookup::InScope);
        }
        for glob in &module.globs {
            if let Some(found) = self.resolve(scope, &[glob, path].concat(), Lookup::Glob) {
                return Some(found);
            }
        }
        // A name that a module provides without a visible definition is made by a macro there.
        (lookup == Lookup::Qualified && !is_child).then(|| scope.to_vec())
    }
}

impl Lookup {
    fn after_prefix(self) -> Self {
        if self == Self::Glob { Self::Glob } else { Self::Qualified }
    }
}
