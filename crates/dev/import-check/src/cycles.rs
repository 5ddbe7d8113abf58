//! Finds the import cycles of one crate.
//!
//! An import is an edge between two entries of the deepest folder that holds both of its files.
//! A subfolder is one entry, so the same graph shows cycles of files and cycles of folders.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::{Path, PathBuf};

use petgraph::algo::tarjan_scc;
use petgraph::graph::DiGraph;

use crate::modules::Modules;
use crate::resolve::defining_module;

/// Entries of one folder that can all reach each other by imports.
pub struct Cycle {
    pub entries: BTreeSet<PathBuf>,
    imports: Vec<Import>,
}

#[derive(Clone)]
struct Import {
    from: PathBuf,
    to: PathBuf,
    /// One of the paths in `from` that lead to `to`.
    example: String,
}

pub fn find(modules: &Modules) -> Vec<Cycle> {
    let mut graph = DiGraph::<PathBuf, Import>::new();
    let mut nodes = BTreeMap::new();
    for import in imports(modules) {
        let entries = [entry(&import.from, &import.to), entry(&import.to, &import.from)];
        let [from, to] = entries
            .map(|entry| *nodes.entry(entry.clone()).or_insert_with(|| graph.add_node(entry)));
        graph.add_edge(from, to, import);
    }

    let components = tarjan_scc(&graph).into_iter().filter(|members| members.len() > 1);
    components
        .map(|members| Cycle {
            entries: members.iter().map(|&member| graph[member].clone()).collect(),
            imports: (graph.raw_edges().iter())
                .filter(|edge| members.contains(&edge.source()) && members.contains(&edge.target()))
                .map(|edge| edge.weight.clone())
                .collect(),
        })
        .collect()
}

/// One import for each pair of files of which the first uses the second.
fn imports(modules: &Modules) -> Vec<Import> {
    let mut imports = BTreeMap::new();
    for (scope, module) in modules {
        for path in &module.references {
            let Some(target) = defining_module(modules, scope, path) else { continue };
            let (from, to) = (&module.file, &modules[&target].file);
            if from != to {
                let import =
                    Import { from: from.clone(), to: to.clone(), example: path.join("::") };
                imports.entry((from, to)).or_insert(import);
            }
        }
    }
    imports.into_values().collect()
}

/// The entry that is or contains `file`, in the deepest folder that also contains `other`.
fn entry(file: &Path, other: &Path) -> PathBuf {
    let shared = file.iter().zip(other).take_while(|(a, b)| a == b).count();
    file.iter().take(shared + 1).collect()
}

impl fmt::Display for Cycle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let folder = self.entries.first().and_then(|entry| entry.parent()).unwrap_or(Path::new(""));
        let relative =
            |path: &Path| path.strip_prefix(folder).unwrap_or(path).display().to_string();
        let names: Vec<_> = self.entries.iter().map(|entry| relative(entry)).collect();
        writeln!(f, "import cycle in {}: {}", folder.display(), names.join(", "))?;
        for Import { from, to, example } in &self.imports {
            writeln!(f, "    {} -> {} ({example})", relative(from), relative(to))?;
        }
        Ok(())
    }
}
