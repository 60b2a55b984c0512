//! WordPress's `readme.txt`: a few headers, then sections of Markdown.

use pulldown_cmark::{Event, Options, Parser, TagEnd, html};
use serde_json::{Map, Value};

pub const MAX_BYTES: u64 = 1 << 20;

const HEADERS: [(&str, &str); 3] =
    [("Requires at least", "requires"), ("Tested up to", "tested"), ("Requires PHP", "requires_php")];

/// The metadata that a readme adds; none unless it opens with `=== Title ===`.
pub fn fields(text: &str, version: &str) -> Map<String, Value> {
    let mut fields = Map::new();
    let mut lines = text.trim_start().lines();
    if lines.next().and_then(|line| heading(line, "===")).is_none() {
        return fields;
    }
    for (name, value) in
        lines.clone().take_while(|line| !line.trim().is_empty()).filter_map(|line| line.split_once(':'))
    {
        let known = HEADERS.iter().find(|(header, _)| header.eq_ignore_ascii_case(name.trim()));
        if let Some((_, field)) = known.filter(|_| !value.trim().is_empty()) {
            fields.insert((*field).into(), value.trim().into());
        }
    }

    let mut rendered = Map::new();
    for (name, markdown) in sections(lines) {
        let key = name.to_lowercase().replace(' ', "_");
        if key == "upgrade_notice" {
            fields.extend(upgrade_notice(&markdown, version).map(|notice| (key.clone(), notice.into())));
        }
        rendered.insert(key, section_html(name, &markdown).into());
    }
    if !rendered.is_empty() {
        fields.insert("sections".into(), rendered.into());
    }
    fields
}

/// Keeps harmless markup, and closes whatever was left open.
pub fn sanitise(html: &str) -> String {
    ammonia::Builder::default().link_rel(None).clean(html).to_string()
}

/// The title between exactly these marks.
fn heading<'a>(line: &'a str, marks: &str) -> Option<&'a str> {
    let title = line.trim().strip_prefix(marks)?.strip_suffix(marks)?;
    Some(title.trim()).filter(|trimmed| !trimmed.is_empty() && !title.starts_with('='))
}

/// Each section's name and its text as plain Markdown.
fn sections<'a>(lines: impl Iterator<Item = &'a str>) -> Vec<(&'a str, String)> {
    let mut sections = Vec::new();
    for line in lines {
        if let Some(name) = heading(line, "==") {
            sections.push((name, String::new()));
        } else if let Some((_, markdown)) = sections.last_mut() {
            match heading(line, "=") {
                Some(title) => markdown.extend(["\n#### ", title, "\n"]),
                None => markdown.extend([line, "\n"]),
            }
        }
    }
    sections
}

fn section_html(name: &str, markdown: &str) -> String {
    let mut body = String::new();
    html::push_html(&mut body, Parser::new_ext(markdown, Options::ENABLE_TABLES | Options::ENABLE_STRIKETHROUGH));
    let name = quick_xml::escape::escape(name);
    format!(r#"<div class="readme-section" data-name="{name}">{}</div>"#, sanitise(&body).trim())
}

/// The plain text of the first block under the heading that is this version.
fn upgrade_notice(markdown: &str, version: &str) -> Option<String> {
    let mut text = String::new();
    let mut under_version = false;
    for event in Parser::new(markdown) {
        match event {
            Event::Text(part) | Event::Code(part) => text.push_str(&part),
            Event::SoftBreak | Event::HardBreak => text.push(' '),
            Event::End(TagEnd::Heading(_)) => under_version = std::mem::take(&mut text).eq_ignore_ascii_case(version),
            Event::End(TagEnd::Paragraph | TagEnd::Item | TagEnd::CodeBlock) => {
                if under_version {
                    return Some(text.trim().to_owned()).filter(|notice| !notice.is_empty());
                }
                text.clear();
            }
            _ => {}
        }
    }
    None
}
