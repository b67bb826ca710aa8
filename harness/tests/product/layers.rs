//! Imports between the harness's modules point one way: down the list at the top of main.rs.

use std::path::Path;

/// The modules that a file's `crate::` paths start with.
fn imports(source: &str) -> Vec<&str> {
    let name =
        |text: &'_ str| text.find(|it: char| !it.is_alphanumeric() && it != '_').unwrap_or(0);
    let mut found = Vec::new();
    for path in source.split("crate::").skip(1) {
        let (mut depth, mut starts) = (0, vec![0]);
        for (at, letter) in path.char_indices() {
            depth += i32::from(letter == '{') - i32::from(letter == '}');
            match (depth, letter) {
                (0, _) => break,
                (1, '{' | ',') => starts.push(at + 1),
                _ => {}
            }
        }
        let items = starts.into_iter().map(|at| path[at..].trim_start());
        found.extend(items.map(|item| &item[..name(item)]).filter(|name| !name.is_empty()));
    }
    found
}

fn check(path: &Path, own: &str, below: &[&str], depth: usize) {
    if path.is_dir() {
        return path
            .read_dir()
            .unwrap()
            .for_each(|it| check(&it.unwrap().path(), own, below, depth + 1));
    }
    let source = std::fs::read_to_string(path).unwrap();
    for module in imports(&source) {
        assert!(module == own || below.contains(&module), "{} imports {module}", path.display());
    }
    let to_root = "super::".repeat(depth + usize::from(!path.ends_with("mod.rs")));
    let before_tests = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    assert!(!before_tests.contains(&to_root), "{} leaves {own} by `super`", path.display());
}

#[test]
fn each_module_imports_only_from_the_lines_below_its_own() {
    assert_eq!(imports("use crate::{a::{x, y}, b};\ncrate::c::z(d, e)"), ["a", "b", "c"]);
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let main = std::fs::read_to_string(root.join("main.rs")).unwrap();
    let lines: Vec<Vec<_>> = main
        .lines()
        .filter_map(|line| Some(line.strip_prefix("//! - ")?.split(", ").collect()))
        .collect();
    for entry in root.read_dir().unwrap() {
        let path = entry.unwrap().path();
        let own = path.file_stem().unwrap().to_str().unwrap();
        match lines.iter().position(|line| line.contains(&own)) {
            Some(line) => check(&path, own, &lines[line + 1..].concat(), 0),
            None => assert_eq!(own, "main", "it has no line in main.rs"),
        }
    }
}
