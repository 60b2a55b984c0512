//! A release as EDD's `get_version` describes it.

use serde_json::{Map, Value, json};

use super::php::text_array;
use crate::domain::edd::date_text;
use crate::domain::release::Release;

/// What is the same for every caller. `metadata` is its package's.
pub fn describe(title: &str, release: &Release, notes_html: &str, metadata: &Map<String, Value>) -> Value {
    let text = |name| metadata.get(name).and_then(Value::as_str).unwrap_or_default();
    let member = |group, name| metadata.get(group).and_then(|group| group[name].as_str());
    let present = |group, names: &[&'static str]| -> Vec<_> {
        names.iter().filter_map(|name| Some((*name, member(group, *name)?))).collect()
    };
    let changelog = [notes_html, member("sections", "changelog").unwrap_or_default()].concat();
    let mut sections = vec![
        ("description", member("sections", "description").unwrap_or(text("description"))),
        ("changelog", &changelog),
    ];
    // Updaters copy each section over the reply's field of the same name, so a readme's other sections stay out.
    sections.extend(present("sections", &["installation", "frequently_asked_questions"]));
    let banners = ["high", "low"].map(|size| (size, member("banners", size).unwrap_or_default()));

    let mut description = json!({
        "name": title,
        "url": text("details_url"),
        "homepage": text("homepage"),
        "last_updated": date_text(release.released_at),
        "sections": text_array::serialize(&sections),
        "banners": text_array::serialize(&banners),
        "icons": text_array::serialize(&present("icons", &["1x", "2x"])),
    });
    for name in ["tested", "requires", "requires_php"].into_iter().filter(|name| !text(name).is_empty()) {
        description[name] = text(name).into();
    }
    description
}
