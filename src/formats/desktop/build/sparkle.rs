//! The appcast that Sparkle's `generate_appcast` writes.

use roxmltree::{Document, Node};

use super::entry::Entry;
use super::{Input, Result};
use crate::domain::release::app_version::AppVersion;
use crate::domain::release::{Arch, Channel, Os, Role, SparkleItem, has_ending};
use crate::domain::version::{self, without_v};
use crate::formats::desktop::feeds::sparkle::NAMESPACE;

const REQUIREMENTS: [&str; 5] = [
    "minimumSystemVersion",
    "maximumSystemVersion",
    "minimumAutoupdateVersion",
    "minimumUpdateVersion",
    "hardwareRequirements",
];

/// Empty for any other file.
pub fn read(input: &Input) -> Result<Vec<Entry<'_>>> {
    let text = if has_ending(input.name(), ".xml") { input.text()? } else { return Ok(Vec::new()) };
    if !input.name().contains("appcast") && !text.contains(NAMESPACE) {
        return Ok(Vec::new());
    }
    let document = Document::parse(text.trim_start());
    let document = document.map_err(|error| input.fault(format_args!("it is not valid XML: {error}")))?;
    let mut items = Vec::new();
    for item in document.descendants().filter(|node| node.has_tag_name("item")) {
        for enclosure in enclosures(item) {
            items.push(read_item(input, item, enclosure)?);
        }
    }
    if items.is_empty() {
        return Err(input.fault("it lists no file"));
    }
    // Several builds may show one version, as betas do, and Sparkle takes the highest.
    let outranks = |a: &Item, b: &Item| a.key == b.key && version::compare(&a.build, &b.build).is_gt();
    let kept: Vec<_> = items.iter().map(|item| !items.iter().any(|other| outranks(other, item))).collect();
    Ok(items.into_iter().zip(kept).filter(|(_, kept)| *kept).flat_map(|(item, _)| item.entries).collect())
}

struct Item<'a> {
    /// Its version and its `os`.
    key: (String, String),
    build: String,
    /// The whole file, then its deltas.
    entries: Vec<Entry<'a>>,
}

fn enclosures<'a, 'x>(parent: Node<'a, 'x>) -> impl Iterator<Item = Node<'a, 'x>> {
    parent.children().filter(|node| node.has_tag_name("enclosure"))
}

fn child<'a, 'x>(item: Node<'a, 'x>, name: &str) -> Option<Node<'a, 'x>> {
    item.children().find(|node| node.has_tag_name((NAMESPACE, name)))
}

fn attribute(node: Node, name: &str) -> Option<String> {
    node.attribute((NAMESPACE, name)).map(|text| text.trim().to_owned())
}

fn read_item<'a>(input: &'a Input, item: Node, enclosure: Node) -> Result<Item<'a>> {
    // Older appcasts have attributes where newer ones have elements.
    let said = |name: &str| {
        let element = child(item, name).and_then(|node| node.text()).map(|text| text.trim().to_owned());
        element.or_else(|| attribute(enclosure, name)).filter(|text| !text.is_empty())
    };
    let build = said("version").ok_or_else(|| input.fault("an item has no sparkle:version"))?;
    let shown = said("shortVersionString").unwrap_or_else(|| build.clone());
    // Display text such as "2.0 beta 1" becomes 2.0-beta.1.
    // "1.5 (160)" only repeats the build.
    let mut words = without_v(shown.strip_suffix(&format!("({build})")).unwrap_or(&shown))
        .split([' ', '(', ')'])
        .filter(|word| !word.is_empty());
    let spelled = [words.next().unwrap_or_default(), &words.collect::<Vec<_>>().join(".")].join("-");
    let version = spelled.trim_end_matches('-').to_owned();
    if AppVersion::parse(&version).is_none() && item.prev_siblings().skip(1).all(|node| !node.has_tag_name("item")) {
        return Err(input.fault(format_args!("{shown:?} is not a version like 1.4.0 or 2.0.0-beta.1")));
    }
    let system = said("os").unwrap_or_default();
    let (os, arch) = system.split_once('-').unwrap_or((&system, ""));
    let needs_arm = said("hardwareRequirements").is_some_and(|needs| needs.contains("arm64"));
    let description = item.children().find(|node| node.has_tag_name("description")).and_then(|node| node.text());
    let whole = SparkleItem {
        build: Some(build.clone()),
        requirements: REQUIREMENTS.iter().filter_map(|name| Some(((*name).to_owned(), said(name)?))).collect(),
        critical_below: child(item, "criticalUpdate").map(|node| attribute(node, "version").unwrap_or_default()),
        installer_arguments: said("installerArguments"),
        installation_type: said("installationType"),
        is_beta: said("channel").is_some(),
        description: description.map(str::to_owned),
        ..SparkleItem::default()
    };
    let deltas = child(item, "deltas").into_iter().flat_map(enclosures).filter_map(|delta| {
        let delta_from = Some(attribute(delta, "deltaFrom")?);
        Some((delta, SparkleItem { build: Some(build.clone()), delta_from, ..SparkleItem::default() }))
    });
    let entries = [(enclosure, whole)].into_iter().chain(deltas).map(|(node, details)| {
        let url = node.attribute("url").ok_or_else(|| input.fault("an enclosure has no url"))?;
        let details = SparkleItem { signature: attribute(node, "edSignature"), ..details };
        let mut entry = Entry::new(input, url.trim(), Role::Sparkle(details.into()));
        entry.version = Some(version.clone());
        entry.os = Some(Os::from_word(os).unwrap_or(Os::Macos));
        entry.arch = if needs_arm { Some(Arch::Aarch64) } else { Arch::from_word(arch) };
        entry.channel = Some(if said("channel").is_some() { Channel::Beta } else { Channel::Stable });
        entry.size = node.attribute("length").and_then(|length| length.parse().ok()).filter(|length| *length > 0);
        Ok(entry)
    });
    let entries = entries.collect::<Result<_>>()?;
    Ok(Item { key: (version, system.clone()), build, entries })
}
