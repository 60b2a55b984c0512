//! The appcast of Sparkle and WinSparkle.

use std::io;
use std::sync::Arc;

use quick_xml::Writer;
use quick_xml::events::BytesText;

use crate::domain::release::{Arch, Os, Platform, Release, ReleaseFile, Role, SparkleItem};

pub const NAMESPACE: &str = "http://www.andymatuschak.org/xml-namespaces/sparkle";

pub struct Item<'a> {
    pub release: &'a Release,
    pub file: &'a ReleaseFile,
    pub details: &'a SparkleItem,
    pub notes_html: Arc<str>,
}

type Xml = Writer<Vec<u8>>;

/// No item names a channel: the feed's URL has chosen one, and WinSparkle would ignore it.
pub fn write(title: &str, items: &[Item], link: impl Fn(&Release, &ReleaseFile) -> String) -> io::Result<Vec<u8>> {
    let mut xml = Writer::new(br#"<?xml version="1.0" encoding="utf-8"?>"#.to_vec());
    let rss = xml.create_element("rss").with_attributes([("version", "2.0"), ("xmlns:sparkle", NAMESPACE)]);
    rss.write_inner_content(|xml| {
        xml.create_element("channel").write_inner_content(|xml| {
            text(xml, "title", title)?;
            for item in items {
                xml.create_element("item").write_inner_content(|xml| write_item(xml, item, &link))?;
            }
            Ok(())
        })?;
        Ok(())
    })?;
    Ok(xml.into_inner())
}

fn write_item(xml: &mut Xml, item: &Item, link: impl Fn(&Release, &ReleaseFile) -> String) -> io::Result<()> {
    let Item { release, file, details, notes_html } = item;
    text(xml, "title", &release.version)?;
    text(xml, "pubDate", &release.released_at.format("%a, %d %b %Y %H:%M:%S +0000").to_string())?;
    text(xml, "sparkle:version", details.build.as_ref().unwrap_or(&release.version))?;
    text(xml, "sparkle:shortVersionString", &release.version)?;
    if let Some(html) = Some(&**notes_html).filter(|html| !html.is_empty()).or(details.description.as_deref()) {
        text(xml, "description", html)?;
    }
    for (name, value) in &details.requirements {
        text(xml, &format!("sparkle:{name}"), value)?;
    }
    let names_hardware = details.requirements.iter().any(|(name, _)| name == "hardwareRequirements");
    if file.platform == Some(Platform { os: Os::Macos, arch: Arch::Aarch64 }) && !names_hardware {
        text(xml, "sparkle:hardwareRequirements", "arm64")?;
    }
    if let Some(below) = details.critical_below.as_deref() {
        let limit = (!below.is_empty()).then_some(("sparkle:version", below));
        xml.create_element("sparkle:criticalUpdate").with_attributes(limit).write_empty()?;
    }
    enclosure(xml, file, details, &link(release, file))?;

    let deltas = release.files.iter().filter_map(|other| match &other.role {
        Role::Sparkle(delta) if delta.delta_from.is_some() && delta.build == details.build => Some((other, delta)),
        _ => None,
    });
    // WinSparkle would take a delta for an installer.
    let is_for_mac = |file: &ReleaseFile| file.platform.is_some_and(|platform| platform.os == Os::Macos);
    let deltas: Vec<_> = deltas.filter(|_| is_for_mac(file)).collect();
    if !deltas.is_empty() {
        xml.create_element("sparkle:deltas").write_inner_content(|xml| {
            deltas.iter().try_for_each(|(file, delta)| enclosure(xml, file, delta, &link(release, file)))
        })?;
    }
    Ok(())
}

fn enclosure(xml: &mut Xml, file: &ReleaseFile, details: &SparkleItem, url: &str) -> io::Result<()> {
    let os = file.platform.filter(|platform| platform.os == Os::Windows).map(|platform| match platform.arch {
        Arch::X86_64 => "windows-x64",
        Arch::Aarch64 => "windows-arm64",
        Arch::I686 => "windows-x86",
        _ => "windows",
    });
    let length = file.size.to_string();
    let attributes = [
        ("url", Some(url)),
        ("length", Some(&length)),
        ("type", Some(file.media_type())),
        ("sparkle:os", os),
        ("sparkle:edSignature", details.signature.as_deref()),
        ("sparkle:deltaFrom", details.delta_from.as_deref()),
        ("sparkle:installerArguments", details.installer_arguments.as_deref()),
        ("sparkle:installationType", details.installation_type.as_deref()),
    ];
    let present = attributes.into_iter().filter_map(|(name, value)| Some((name, value?)));
    xml.create_element("enclosure").with_attributes(present).write_empty().map(drop)
}

/// Leaves out what XML cannot hold even escaped, since one such character fails the whole feed.
fn text(xml: &mut Xml, name: &str, value: &str) -> io::Result<()> {
    let is_forbidden =
        |c| matches!(c, '\0'..='\u{8}' | '\u{b}' | '\u{c}' | '\u{e}'..='\u{1f}' | '\u{fffe}' | '\u{ffff}');
    xml.create_element(name).write_text_content(BytesText::new(&value.replace(is_forbidden, ""))).map(drop)
}
