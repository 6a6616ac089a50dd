//! Imports point one way: between the folders of `src`, and between the files of each.
//!
//! A file depends on the file that defines what it names, however many re-exports lie between. To
//! declare a module or to re-export from it is no dependency, and test code is left out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use proc_macro2::{TokenStream, TokenTree};
use syn::visit::{self, Visit};
use syn::{Attribute, Item, UseTree};

/// A module's path from the crate's root, or a path as written.
type Segments = Vec<String>;

#[derive(Default)]
struct Module {
    /// Those in files of their own.
    children: Vec<String>,
    /// What each `use` calls its path.
    imports: BTreeMap<String, Segments>,
    /// Every path that its code names.
    mentions: BTreeSet<Segments>,
    /// How many inline modules the visit is in.
    depth: usize,
}

fn is_test(attributes: &[Attribute]) -> bool {
    let tests_only = |attribute: &Attribute| {
        let list = attribute.meta.require_list();
        list.is_ok_and(|list| list.path.is_ident("cfg") && list.tokens.to_string() == "test")
    };
    attributes.iter().any(tests_only)
}

impl Module {
    /// The same path as seen from the top of the file.
    fn outside_inline_modules(&self, path: Segments) -> Segments {
        let up = path.iter().take(self.depth).take_while(|s| *s == "super");
        path[up.count()..].to_vec()
    }

    fn mention(&mut self, path: Segments) {
        self.mentions.insert(self.outside_inline_modules(path));
    }

    fn import(&mut self, mut path: Segments, tree: &UseTree, is_private: bool) {
        let (source, name) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.import(path, &step.tree, is_private);
            }
            UseTree::Group(group) => {
                let each = |tree| self.import(path.clone(), tree, is_private);
                return group.items.iter().for_each(each);
            }
            UseTree::Glob(_) => return self.mention(path),
            UseTree::Name(leaf) => (&leaf.ident, &leaf.ident),
            UseTree::Rename(leaf) => (&leaf.ident, &leaf.rename),
        };
        path.extend((source != "self").then(|| source.to_string()));
        let name = match path.last() {
            Some(last) if name == "self" => last.clone(),
            _ => name.to_string(),
        };
        // A trait may be used without being named again.
        if is_private {
            self.mention(path.clone());
        }
        let path = self.outside_inline_modules(path);
        self.imports.insert(name, path);
    }

    /// A macro's arguments have no grammar, so this takes every `a::b` in them for a path.
    fn scan(&mut self, tokens: TokenStream) {
        let (mut path, mut colons) = (Segments::new(), 0);
        for token in tokens.into_iter().map(Some).chain([None]) {
            match token {
                Some(TokenTree::Punct(mark)) if mark.as_char() == ':' => colons += 1,
                Some(TokenTree::Ident(name)) if std::mem::take(&mut colons) == 2 => {
                    path.push(name.to_string())
                }
                other => {
                    colons = 0;
                    let ended = std::mem::take(&mut path);
                    if ended.len() > 1 {
                        self.mention(ended);
                    }
                    match other {
                        Some(TokenTree::Ident(name)) => path.push(name.to_string()),
                        Some(TokenTree::Group(group)) => self.scan(group.stream()),
                        _ => {}
                    }
                }
            }
        }
    }
}

impl Visit<'_> for Module {
    fn visit_item(&mut self, item: &Item) {
        match item {
            Item::Mod(syn::ItemMod { attrs, .. })
            | Item::Use(syn::ItemUse { attrs, .. })
            | Item::Fn(syn::ItemFn { attrs, .. })
            | Item::Impl(syn::ItemImpl { attrs, .. })
                if is_test(attrs) => {}
            Item::Mod(child) if child.content.is_none() => {
                self.children.push(child.ident.to_string())
            }
            Item::Mod(inline) => {
                self.depth += 1;
                visit::visit_item_mod(self, inline);
                self.depth -= 1;
            }
            Item::Use(import) => {
                let is_private = matches!(import.vis, syn::Visibility::Inherited);
                self.import(Segments::new(), &import.tree, is_private);
            }
            _ => visit::visit_item(self, item),
        }
    }

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        let names = path.segments.iter().map(|step| step.ident.to_string());
        let names: Segments = names.collect();
        // Alone, a module's name is that of a variable.
        if names.len() > 1 || !self.children.contains(&names[0]) {
            self.mention(names);
        }
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.scan(call.tokens.clone());
    }
}

#[derive(Default)]
struct Crate(BTreeMap<Segments, Module>);

impl Crate {
    fn read(&mut self, source: &impl Fn(&[String]) -> String, at: Segments) {
        let mut module = Module::default();
        module.visit_file(&syn::parse_file(&source(&at)).unwrap());
        for child in &module.children {
            self.read(source, [&at[..], std::slice::from_ref(child)].concat());
        }
        self.0.insert(at, module);
    }

    /// The module that defines what `path` means in `from`. For another crate's, that is `from`.
    fn definer(&self, from: &[String], path: &[String]) -> Segments {
        let (module, Some((first, rest))) = (&self.0[from], path.split_first()) else {
            return from.to_vec();
        };
        match (first.as_str(), module.imports.get(first)) {
            ("crate", _) => self.definer(&[], rest),
            ("self", _) => self.definer(from, rest),
            ("super", _) => self.definer(&from[..from.len() - 1], rest),
            // A function may be re-exported under the name of its module.
            _ if module.children.contains(first) => {
                self.definer(&[from, &path[..1]].concat(), rest)
            }
            (_, Some(origin)) if origin.first().is_some_and(|root| root != first) => {
                self.definer(from, &[origin, rest].concat())
            }
            _ => from.to_vec(),
        }
    }

    /// Each circle, as the imports that make it up. Seen from outside, a folder is one thing.
    fn circles(&self) -> Vec<Vec<String>> {
        let mut edges = BTreeMap::new();
        for (from, module) in &self.0 {
            for path in &module.mentions {
                let to = self.definer(from, path);
                let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
                let sibling = |of: &[String]| of[..of.len().min(shared + 1)].to_vec();
                // A folder's own file is one of the things in it.
                let ends = [from, &to].map(|end| (sibling(end), end.len() == shared));
                let (file, name) = (from.join("/"), path.join("::"));
                edges
                    .entry(ends)
                    .or_insert(format!("src/{file} uses {name}"));
            }
        }
        edges.retain(|[from, to], _| from != to);
        let mut graph = DiGraph::<(), ()>::new();
        let mut nodes = BTreeMap::new();
        for ends in edges.keys() {
            let [from, to] = ends
                .each_ref()
                .map(|end| *nodes.entry(end).or_insert_with(|| graph.add_node(())));
            graph.add_edge(from, to, ());
        }
        let imports = |circle: Vec<_>| {
            let inside = |ends: &[_; 2]| ends.iter().all(|end| circle.contains(&nodes[end]));
            let edges = edges.iter().filter(|(ends, _)| inside(ends));
            edges.map(|(_, import)| import.clone()).collect()
        };
        let circles = kosaraju_scc(&graph).into_iter().filter(|c| c.len() > 1);
        circles.map(imports).collect()
    }
}

fn read(source: impl Fn(&[String]) -> String) -> Crate {
    let mut modules = Crate::default();
    modules.read(&source, Segments::new());
    modules
}

fn this_crate() -> Crate {
    read(|module| {
        let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
        let stem = src.join(module.join("/"));
        let files = [
            stem.join("lib.rs"),
            stem.join("mod.rs"),
            stem.with_extension("rs"),
        ];
        let text = files
            .iter()
            .find_map(|file| std::fs::read_to_string(file).ok());
        text.unwrap()
    })
}

#[test]
fn no_import_goes_round_in_a_circle() {
    let found = this_crate().circles();
    assert!(found.is_empty(), "these imports make circles: {found:#?}");
}

/// Frozen code must not have to follow the engine's working state.
#[test]
fn format1_takes_only_stable_types_from_the_engine() {
    let stable = [
        "Entry Improvement JobSpec Key Kind Knowledge Objective Sampling",
        "Facts JobError PairFacts Status Update",
        "Explanation LearntModel LearntState MemoryUpdate StrategyExport StrategyRule",
    ];
    let stable = stable.iter().flat_map(|names| names.split(' '));
    let modules = this_crate();
    let is_in = |module: &[String], folder: &str| module.first().is_some_and(|top| top == folder);
    let mut taken = BTreeSet::new();
    for (from, module) in modules.0.iter().filter(|(at, _)| is_in(at, "format1")) {
        // Any other path goes through one of these.
        let from_root = module
            .mentions
            .iter()
            .filter(|path| is_in(path, "crate") || is_in(path, "super"));
        for path in from_root.filter(|path| is_in(&modules.definer(from, path), "engine")) {
            taken.insert(path.last().unwrap().as_str());
        }
    }
    assert_eq!(taken, stable.collect());
}

#[test]
fn each_kind_of_circle_is_found() {
    // The folder `a` has the files `x` and `y`. Without the addition, `b` uses `x`, and `x` uses `y`.
    let with = |file: &str, addition: &str| {
        read(|module| {
            let name = module.join("/");
            let text = match name.as_str() {
                "" => "mod a; mod b;",
                "a" => "mod x; mod y; pub use x::X; pub use y::Y; pub struct Shared;",
                "a/x" => "use super::{Shared, Y}; pub struct X(Y, Shared);",
                "a/y" => "pub struct Y;",
                _ => "use crate::a::X; pub struct B(X);",
            };
            format!("{text} {}", if name == file { addition } else { "" })
        })
        .circles()
        .len()
    };
    for (file, addition, expected) in [
        ("a/y", "", 0),
        ("a/y", "#[cfg(test)] mod tests { use crate::b::B; }", 0),
        ("a/y", "use super::x::X;", 1),
        ("a/y", "use crate::a::X as Renamed;", 1),
        ("a/y", "fn f(_: crate::b::B) {}", 1),
        ("a/y", "fn f() { vec![super::X::new()]; }", 1),
        ("a/y", "mod inline { use super::super::X; }", 1),
        ("a", "fn f(_: X) {}", 1),
    ] {
        assert_eq!(with(file, addition), expected, "{file}: {addition}");
    }
}
