use std::io::{Cursor, Read, Write};

use proptest::prelude::*;
use serde_json::json;
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::*;

const MAIN: &str = "<?php\n/**\n * Plugin Name: Café\n * Version: 1.2\n */\n";
const README: &str = "=== Café ===\nRequires at least: 6.1\nRequires PHP: 8.2\n\nShort.\n\n== Read Me ==\n= Déjà =\n\
                      Costs **5 €**.\n\n== Upgrade Notice ==\n= 1.3 =\nNo.\n= 1.2 =\nMends the *milk*\nfrother.\n";

fn zipped(files: &[(&str, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        writer.start_file(name, SimpleFileOptions::default()).unwrap();
        writer.write_all(content.as_ref()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn on_disk(bytes: &[u8]) -> File {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(bytes).unwrap();
    file
}

fn package(files: &[(&str, impl AsRef<[u8]>)]) -> Package {
    read(on_disk(&zipped(files)), None).unwrap()
}

#[track_caller]
fn assert_refused(bytes: &[u8], reason: &str) {
    let message = read(on_disk(bytes), None).unwrap_err().to_string();
    assert!(message.contains(reason), "{message}");
}

/// Overwrites bytes of the last entry's record in the zip's index.
fn with_index_bytes(mut zip: Vec<u8>, offset: usize, bytes: &[u8]) -> Vec<u8> {
    let at = zip.windows(4).rposition(|window| window == b"PK\x01\x02").unwrap() + offset;
    zip[at..at + bytes.len()].copy_from_slice(bytes);
    zip
}

#[test]
fn a_clean_plugin_is_served_untouched_with_its_metadata() {
    let main = "<?php /* plugin name: Café */ ?>\n# Version: 1.2\n@Plugin URI: https://example.com\nAuthor:\n\
                Icon2x: i.png\nRequire License: yes\nLicensed With: bar\nRequires PHP: 7.4\nVersion: 9";
    let bytes = zipped(&[("cafe/lib.php", "<?php"), ("cafe/cafe.php", main), ("cafe/README.TXT", README)]);
    let mut package = read(on_disk(&bytes), None).unwrap();

    let mut served = Vec::new();
    package.file.read_to_end(&mut served).unwrap();
    assert_eq!((&served, package.size), (&bytes, bytes.len() as u64));
    assert_eq!((package.slug.as_str(), package.kind, package.requires_license), ("cafe", ProductKind::Plugin, true));
    assert_eq!(
        package.metadata.shift_remove("sections").unwrap()["read_me"],
        "<div class=\"readme-section\" data-name=\"Read Me\"><h4>Déjà</h4>\n<p>Costs <strong>5 €</strong>.</p></div>"
    );
    assert_eq!(
        Value::from(package.metadata),
        json!({
            "name": "Café", "version": "1.2", "homepage": "https://example.com", "details_url": "https://example.com",
            "icons": {"2x": "i.png"}, "require_license": "1", "licensed_with": "bar", "requires": "6.1",
            "requires_php": "8.2", "upgrade_notice": "Mends the milk frother.",
        })
    );
}

#[test]
fn the_header_decides_the_type() {
    let style = "/*\nTheme Name: Dune\nVersion: 2\nDetails URI: news\nRequire License: off\n*/";
    let theme = package(&[("dune/inc/x.php", MAIN), ("dune/style.css", style), ("dune/x.php", MAIN)]);
    assert_eq!((theme.kind, theme.requires_license), (ProductKind::Theme, false));
    assert_eq!(theme.metadata["details_url"], "news");

    let manifest = r#"{"packageData": {"Version": 1.10, "RequireLicense": true, "Author": "A\u0000B"}}"#;
    let tool = package(&[("tool/updatepulse.json", manifest)]);
    assert_eq!((tool.kind, tool.version.as_str(), tool.name.as_str()), (ProductKind::Generic, "1.10", "tool"));
    assert_eq!((tool.requires_license, &tool.metadata["author"]), (true, &json!("AB")));
}

#[test]
fn the_packages_own_header_is_chosen_in_any_order_of_the_files() {
    let file = |name: &str| {
        let (name, domain) = name.split_once('=').unwrap_or((name, "other"));
        let text = match name {
            "style.css" => format!("/* Theme Name: {name}\nVersion: 1 */"),
            "updatepulse.json" => json!({ "packageData": { "Name": name, "Version": "1" } }).to_string(),
            _ => format!("<?php // Plugin Name: {name}\n// Version: 1\n// Text Domain: {domain}"),
        };
        (format!("kit/{name}"), text)
    };
    for (names, slug, chosen) in [
        ("lib.php=kit kit.php style.css updatepulse.json", None, Ok("kit.php")),
        ("lib.php=kit style.css updatepulse.json", None, Ok("style.css")),
        ("lib.php updatepulse.json", None, Ok("lib.php")),
        ("lib.php main.php=kit", None, Ok("main.php")),
        ("lib.php main.php updatepulse.json", None, Ok("updatepulse.json")),
        ("kit.php pro.php", Some("pro"), Ok("pro.php")),
        (".old.php main.php", None, Ok("main.php")),
        ("lib.php main.php", None, Err(["lib.php", "main.php"])),
        ("lib.php=kit main.php=kit", None, Err(["lib.php", "main.php"])),
    ] {
        let files: Vec<_> = names.split(' ').map(file).collect();
        let mut files: Vec<_> = files.iter().map(|(name, text)| (name.as_str(), text)).collect();
        for _ in 0..2 {
            match (read(on_disk(&zipped(&files)), slug), chosen) {
                (Ok(package), Ok(name)) => assert_eq!(package.name, name, "{names}"),
                (Err(error), Err(named)) => assert!(named.iter().all(|name| error.to_string().contains(name))),
                (outcome, _) => panic!("{names}: {outcome:?}"),
            }
            files.reverse();
        }
    }
}

#[test]
fn a_library_never_stands_in_for_a_header_that_cannot_be_read() {
    let utf16 = |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    assert_refused(&zipped(&[("a/lib.php", MAIN.into()), ("a/style.css", utf16("Theme Name: A"))]), "UTF-16");
    assert_eq!(package(&[("a/main.php", MAIN.into()), ("a/style.css", utf16("p {}"))]).name, "Café");
}

#[test]
fn the_higher_requirement_of_header_and_readme_wins() {
    for (header, readme, wanted) in [
        ("8.4", "7.4", "8.4"),
        ("7.4", "8.1", "8.1"),
        ("6.10", "6.9", "6.10"),
        (">= 8.2", "", "8.2"),
        ("", "7.0", "7.0"),
    ] {
        let fields = |version| format!("Requires at least: {version}\nRequires PHP: {version}\n");
        for (name, start) in [("a/a.php", "Plugin Name: A"), ("a/style.css", "Theme Name: A")] {
            let main = format!("/*\n{start}\nVersion: 1\n{}*/", fields(header));
            let metadata =
                package(&[(name, main), ("a/readme.txt", format!("=== A ===\n{}", fields(readme)))]).metadata;
            assert_eq!([&metadata["requires"], &metadata["requires_php"]], [wanted; 2], "{name}: {header}, {readme}");
        }
    }
}

#[test]
fn readme_md_is_read_only_without_a_readme_txt() {
    let markdown = ("a/README.md", "# A\nTested up to: 6.8");
    assert_eq!(package(&[("a/a.php", MAIN), markdown]).metadata["tested"], "6.8");
    assert_eq!(package(&[("a/a.php", MAIN), markdown, ("a/readme.txt", README)]).metadata.get("tested"), None);
}

#[test]
fn require_license_is_read_in_any_letter_case() {
    for (value, required) in
        [("YES", true), ("True", true), ("On", true), ("No", false), ("FALSE", false), ("Off", false)]
    {
        let manifest = json!({ "packageData": { "Version": "1", "requirelicense": value } }).to_string();
        for file in [("a/a.php", format!("{MAIN}// REQUIRE license: {value}")), ("a/updatepulse.json", manifest)] {
            assert_eq!(package(std::slice::from_ref(&file)).requires_license, required, "{file:?}");
        }
    }
}

#[test]
fn encodings_and_line_ends_do_not_change_the_result() {
    let clean = package(&[("a/a.php", MAIN), ("a/readme.txt", README)]).metadata;
    let savers: [fn(&str) -> Vec<u8>; 5] = [
        |text| format!("\u{feff}{text}").into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| text.replace('\n', "\r").into(),
        |text| text.replace('é', "\0é").into(),
        |text| encoding_rs::WINDOWS_1252.encode(text).0.into(),
    ];
    for save in savers {
        assert_eq!(package(&[("a/a.php", save(MAIN)), ("a/readme.txt", save(README))]).metadata, clean);
    }
    let utf16 = |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    assert_eq!(package(&[("a/a.php", MAIN.into()), ("a/readme.txt", utf16(README))]).metadata, clean);
    assert_refused(&zipped(&[("a/a.php", utf16(MAIN))]), "UTF-16");
    // The 8 KiB that are read end inside a character.
    assert_eq!(package(&[("a/a.php", format!("{MAIN}{}", "€".repeat(3000)))]).name, "Café");
}

#[test]
fn html_is_sanitised() {
    let readme = "=== A ===\n\n== \"><b> ==\n</div><script>x()</script>\n\n<i onclick=x()>hi</i> [a](javascript:x())";
    let main = format!("{MAIN}Description: <em>Hot</em><script>x()</script>");
    let metadata = package(&[("a/a.php", main.as_str()), ("a/readme.txt", readme)]).metadata;
    assert_eq!(metadata["description"], "<em>Hot</em>");
    assert_eq!(
        metadata["sections"]["\"><b>"],
        r#"<div class="readme-section" data-name="&quot;&gt;&lt;b&gt;"><p><i>hi</i> <a>a</a></p></div>"#
    );
}

#[test]
fn untidy_layouts_are_repacked_under_the_slug() {
    let layouts: [(&[&str], Option<&str>); 6] = [
        (&["a.php", "inc/b.txt"], Some("cafe")),
        (&["repo-main/a.php", "repo-main/inc/b.txt"], Some("cafe")),
        (&["cafe/a.php", "cafe/inc/b.txt", "__MACOSX/cafe/._a.php", ".DS_Store"], None),
        (&["cafe\\a.php", "cafe\\inc\\b.txt"], None),
        (&["./cafe/a.php", "./cafe//inc/b.txt"], None),
        (&["./", "./a.php", "./inc/b.txt"], Some("cafe")),
    ];
    for (names, slug) in layouts {
        let files: Vec<_> = names.iter().map(|name| (*name, if name.ends_with('/') { "" } else { MAIN })).collect();
        let package = read(on_disk(&zipped(&files)), slug).unwrap();
        assert_eq!(Digests::of(&package.file).unwrap(), package.digests);
        let mut served = ZipArchive::new(package.file).unwrap();
        assert_eq!(served.file_names().map(Result::unwrap).collect::<Vec<_>>(), ["cafe/a.php", "cafe/inc/b.txt"]);
        assert_eq!(io::read_to_string(served.by_index(1).unwrap()).unwrap(), MAIN);
    }
}

#[test]
fn a_layout_that_cannot_install_is_refused_with_the_reason() {
    let cases: [(&[&str], &str); 14] = [
        (&[], "no files"),
        (&["a/notes.txt"], "no header"),
        (&["a/deep/a.php"], "no header"),
        (&["a.php"], "--slug"),
        (&["repo-main/a.php"], "--slug"),
        (&["repo-v1.2/a.php"], "--slug"),
        (&["My Plugin/a.php"], "cannot be a slug"),
        (&["a/a.php", "b/b.php"], "several roots"),
        (&["a/a.php", "a/../../evil"], "outside"),
        (&["a/a.php", "a\\..\\..\\evil"], "outside"),
        (&["a/a.php", "/etc/evil"], "outside"),
        (&["a/a.php", "C:\\evil"], "outside"),
        (&["a/a.php", "a\\a.php"], "twice"),
        (&["a/a.php", "a/a.php/b"], "both a file and a folder"),
    ];
    for (names, reason) in cases {
        assert_refused(&zipped(&names.iter().map(|name| (*name, MAIN)).collect::<Vec<_>>()), reason);
    }
    assert_eq!(package(&[("quiz-master/quiz-master.php", MAIN)]).slug, "quiz-master");
}

#[test]
fn a_header_that_cannot_serve_is_refused_with_the_reason() {
    assert_refused(&zipped(&[("a/a.php", "Plugin Name: A")]), "no Version");
    assert_refused(&zipped(&[("a/a.php", " ".repeat(8192) + MAIN)]), "no header");
    assert_refused(&zipped(&[("a/updatepulse.json", "{\"packageData\": {,}}")]), "line 1 column 18");
}

#[test]
fn hostile_and_damaged_archives_are_refused_with_the_reason() {
    let good = zipped(&[("a/a.php", MAIN), ("a/b.php", MAIN)]);
    assert_refused(b"plain text", "not a zip");
    assert_refused(&good[..good.len() - 30], "cut short");
    let edits: [(usize, &[u8], &str); 7] = [
        (8, &[1], "encrypted"),
        (10, &[12], "compression method"),
        (16, &[0; 4], "damaged"),
        (24, &[1, 0, 0, 0], "damaged"),
        (24, &[0, 0, 0, 0x40], "bomb"),
        (40, &[0xff, 0xa1], "symbolic link"),
        (46, b"a/a.php", "twice"),
    ];
    for (offset, bytes, reason) in edits {
        assert_refused(&with_index_bytes(good.clone(), offset, bytes), reason);
    }
    assert_refused(&with_index_bytes(good, 42, &[0; 4]), "share the same bytes");
}

#[test]
fn digests_are_those_of_php() {
    let digests = Digests::of(&on_disk(b"123456789")).unwrap();
    assert_eq!((digests.crc32.as_str(), digests.crc32c.as_str()), ("181989fc", "e3069283"));
    assert_eq!(digests.md5, "25f9e794323b453885f5181f1b624d0b");
    assert_eq!(digests.sha1, "f7c3bc1d808e04732adf679965ccc34ca7ae3441");
    assert!(digests.sha256.starts_with("15e2b0d3c33891eb") && digests.sha512.starts_with("d9e6762dd1c8eaf6"));
}

proptest! {
    #![proptest_config(crate::seeded::config())]

    #[test]
    fn a_corrupted_archive_is_refused_or_still_reads_right(at: prop::sample::Index, byte: u8) {
        let mut bytes = zipped(&[("a/a.php", MAIN)]);
        *at.get_mut(&mut bytes) = byte;
        if let Ok(package) = read(on_disk(&bytes), Some("a")) {
            prop_assert_eq!((package.name.as_str(), package.version.as_str()), ("Café", "1.2"));
        }
    }
}
