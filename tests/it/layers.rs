//! The rules of docs/architecture.md about who may import whom.

use std::path::Path;

/// Each source file under `folder` that names one of `forbidden`.
fn offenders(folder: &Path, forbidden: &[String]) -> Vec<String> {
    let offences = |path: std::path::PathBuf| {
        if path.is_dir() {
            return offenders(&path, forbidden);
        }
        let source = std::fs::read_to_string(&path).unwrap();
        let named = forbidden.iter().filter(|name| source.contains(*name));
        named.map(|name| format!("{} names {name}", path.display())).collect()
    };
    folder.read_dir().unwrap().flat_map(|entry| offences(entry.unwrap().path())).collect()
}

fn source(folder: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(folder)
}

#[test]
fn imports_point_down_only() {
    let layers: [&[&str]; 6] = [
        &["cli", "http", "jobs", "embed"],
        &["service"],
        &["settings"],
        &["store"],
        &["formats", "crypto"],
        &["domain"],
    ];
    for (depth, layer) in layers.iter().enumerate() {
        let above: Vec<_> = layers[..depth].concat().iter().map(|name| format!("crate::{name}::")).collect();
        for folder in *layer {
            assert_eq!(offenders(&source(folder), &above), [""; 0]);
        }
    }
}

#[test]
fn the_runtime_imports_no_use_case() {
    let names = source("service").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let names = names.map(|path| format!("service::{}", path.file_stem().unwrap().display()));
    let use_cases: Vec<_> = names.filter(|name| name != "service::runtime").collect();
    assert_eq!(offenders(&source("service/runtime"), &use_cases), [""; 0]);
}
