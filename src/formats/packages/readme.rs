//! A readme as wordpress.org reads it: a title, a few fields, a short description, then sections of Markdown.

use pulldown_cmark::{Event, Options, Parser, TagEnd, html};
use serde_json::{Map, Value};

use super::requirements;
use crate::domain::version;

pub const MAX_BYTES: u64 = 1 << 20;

/// Every field that wordpress.org knows, with its name in the metadata if it is passed on.
const FIELDS: [(&str, Option<&str>); 11] = [
    ("requires at least", Some("requires")),
    ("requires", Some("requires")),
    ("tested up to", Some("tested")),
    ("tested", Some("tested")),
    ("requires php", Some("requires_php")),
    ("contributors", None),
    ("donate link", None),
    ("license", None),
    ("license uri", None),
    ("stable tag", None),
    ("tags", None),
];

/// The metadata that a readme adds.
pub fn fields(text: &str, version: &str) -> Map<String, Value> {
    let lines: Vec<_> = text.lines().collect();
    let (mut fields, body) = split_fields(after_title(&lines));
    let mut rendered = Map::new();
    for Section { key, title, lines } in sections(body) {
        if key == "upgrade_notice" {
            fields.extend(upgrade_notice(&lines, version).map(|notice| (key.clone(), notice.into())));
        }
        rendered.insert(key, section_html(title, &lines).into());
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

fn is_blank(line: &str) -> bool {
    line.trim().is_empty()
}

fn after_blanks<'a>(lines: &'a [&'a str]) -> &'a [&'a str] {
    &lines[lines.iter().take_while(|line| is_blank(line)).count()..]
}

fn without_marks(heading: &str) -> &str {
    heading.trim_matches(|c: char| c == '#' || c == '=' || c.is_whitespace())
}

/// The first line is the title, however it is marked, unless it is a field.
fn after_title<'a>(lines: &'a [&'a str]) -> &'a [&'a str] {
    let lines = after_blanks(lines);
    let Some((title, rest)) = lines.split_first().filter(|(first, _)| known_field(first).is_none()) else {
        return lines;
    };
    let rest = match rest {
        [underline, rest @ ..] if underline.trim().trim_matches(['=', '-']).is_empty() => after_blanks(rest),
        _ => rest,
    };
    // Some keep the template's title, and put the real one below it.
    let is_template = without_marks(title).eq_ignore_ascii_case("plugin name");
    match rest {
        [name, rest @ ..] if is_template && name.len() <= 50 && !name.contains([':', '=', '#']) => after_blanks(rest),
        _ => rest,
    }
}

/// The name and value of a line that looks like a field, perhaps in bold or in a list.
fn field(line: &str) -> Option<(&str, &str)> {
    let (name, value) = line.split_once(':').filter(|_| !line.starts_with(['#', '=']))?;
    Some((name.trim_matches(|c: char| c == '*' || c == '-' || c.is_whitespace()), value))
}

fn known_field(line: &str) -> Option<(Option<&'static str>, &str)> {
    let (name, value) = field(line)?;
    FIELDS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, key)| (*key, value))
}

/// The fields, and the lines after them. An unknown field after a blank line is prose with a colon in it.
fn split_fields<'a>(lines: &'a [&'a str]) -> (Map<String, Value>, &'a [&'a str]) {
    let mut fields = Map::new();
    let mut follows_blank = false;
    for (index, line) in lines.iter().enumerate() {
        if let Some((key, value)) = known_field(line) {
            fields.extend(key.zip(requirements::number(value)).map(|(key, number)| (key.to_owned(), number.into())));
        } else if !is_blank(line) && (follows_blank || field(line).is_none()) {
            return (fields, &lines[index..]);
        }
        follows_blank = is_blank(line);
    }
    (fields, &[])
}

struct Section<'a> {
    key: String,
    title: &'a str,
    lines: Vec<&'a str>,
}

/// `== Title ==` or `## Title`. The closing marks may be missing.
fn section_title(line: &str) -> Option<&str> {
    let line = line.trim();
    let opens = line.starts_with("==") || (line.starts_with("##") && !line.starts_with("###"));
    Some(without_marks(line)).filter(|title| opens && !title.is_empty())
}

/// Those with any text. One that is repeated goes on, and the short description stands in for a missing long one.
fn sections<'a>(lines: &[&'a str]) -> Vec<Section<'a>> {
    let mut short_description = Vec::new();
    let mut sections: Vec<Section> = Vec::new();
    let mut positions = std::collections::HashMap::new();
    let mut current = None;
    for line in lines {
        if let Some(title) = section_title(line) {
            let key = title.to_lowercase().replace(' ', "_");
            let key = if key == "change_log" { "changelog".to_owned() } else { key };
            current = Some(*positions.entry(key.clone()).or_insert_with(|| {
                sections.push(Section { key, title, lines: Vec::new() });
                sections.len() - 1
            }));
        } else {
            current.map_or(&mut short_description, |index| &mut sections[index].lines).push(*line);
        }
    }
    let has_text = |lines: &[&str]| !lines.iter().all(|line| is_blank(line));
    sections.retain(|section| has_text(&section.lines));
    if has_text(&short_description) && !sections.iter().any(|section| section.key == "description") {
        sections.insert(0, Section { key: "description".into(), title: "Description", lines: short_description });
    }
    sections
}

fn section_html(title: &str, lines: &[&str]) -> String {
    let mut markdown = String::new();
    for line in lines {
        let between_marks = line.trim().strip_prefix('=').and_then(|rest| rest.strip_suffix('='));
        match between_marks.filter(|heading| !without_marks(heading).is_empty()) {
            Some(heading) => markdown.extend(["\n#### ", heading.trim(), "\n"]),
            None => markdown.extend([line, "\n"]),
        }
    }
    let mut body = String::new();
    html::push_html(&mut body, Parser::new_ext(&markdown, Options::ENABLE_TABLES | Options::ENABLE_STRIKETHROUGH));
    let title = quick_xml::escape::escape(title);
    format!(r#"<div class="readme-section" data-name="{title}">{}</div>"#, sanitise(&body).trim())
}

/// The plain text under the heading that is this version. Where there are no headings, bold lines serve.
fn upgrade_notice(lines: &[&str], version: &str) -> Option<String> {
    let is_marked = |line: &str| line.trim_start().starts_with(['#', '=']);
    let is_bold = |line: &str| line.trim().starts_with("**") && line.trim().ends_with("**");
    let has_marks = lines.iter().any(|line| is_marked(line));
    let is_heading = |line: &str| if has_marks { is_marked(line) } else { is_bold(line) };
    let names_version = |line: &str| version::compare(without_marks(line).trim_matches('*').trim(), version).is_eq();
    let start = lines.iter().position(|line| is_heading(line) && names_version(line))? + 1;
    let notice: Vec<_> = lines[start..].iter().copied().take_while(|line| !is_heading(line)).collect();

    let mut text = String::new();
    for event in Parser::new(&notice.join("\n")) {
        match event {
            Event::Text(part) | Event::Code(part) => text.push_str(&part),
            Event::SoftBreak | Event::HardBreak | Event::End(TagEnd::Paragraph | TagEnd::Item) => text.push(' '),
            _ => {}
        }
    }
    Some(text.split_whitespace().collect::<Vec<_>>().join(" ")).filter(|notice| !notice.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_are_found_where_wordpress_org_finds_them() {
        for (readme, php) in [
            ("=== A ===\nRequires PHP: 8.1", Some("8.1")),
            ("\n# A\n\nTags: a\n\n\nRequires PHP: 8.1\n", Some("8.1")),
            ("A\n=====\n\n* Requires PHP: 8.1", Some("8.1")),
            ("# A #\n**Author:** Me  \n**Requires PHP:** 8.1  ", Some("8.1")),
            ("== A ==\nrequires php : 8.1 or higher", Some("8.1")),
            ("=== Plugin Name ===\nTides\nRequires PHP: 8.1", Some("8.1")),
            ("Requires PHP: 8.1\nTags: a", Some("8.1")),
            ("=== A ===\nRequires PHP: any", None),
            ("=== A ===\nTags: a\n\nNote: it is fast.\nRequires PHP: 8.1", None),
            ("=== A ===\nTags: a\nIt is fast.\nRequires PHP: 8.1", None),
            ("=== A ===\n== Old: 1.0 ==\nRequires PHP: 8.1", None),
            ("", None),
        ] {
            assert_eq!(fields(readme, "1").get("requires_php").and_then(Value::as_str), php, "{readme}");
        }
        let short_names = fields("# A\nRequires: WordPress 6.1+\nTested: 6.8-RC1", "1");
        assert_eq!(Value::from(short_names), serde_json::json!({ "requires": "6.1", "tested": "6.8" }));
    }

    #[test]
    fn sections_open_with_two_marks_of_either_kind() {
        for (body, keys) in [
            ("## Description\nA\n### Part\nB\n## Change Log ##\nC", "description changelog"),
            ("==Description\nA\n= Part =\nB\n=== My Notes ===\nC", "description my_notes"),
            ("Short.\n== Installation ==\n\n== Changelog ==\nC", "description changelog"),
            ("== Notes ==\nA\n=====\nB", "notes"),
        ] {
            let found = fields(&format!("# A\n\n{body}"), "1");
            let found: Vec<_> = found["sections"].as_object().unwrap().keys().cloned().collect();
            assert_eq!(found.join(" "), keys, "{body}");
        }
        let repeated = fields("# A\n## Notes\nOne\n\n## Other\nx\n## Notes\nTwo", "1");
        assert!(repeated["sections"]["notes"].as_str().unwrap().contains("<p>One</p>\n<p>Two</p>"));
    }

    #[test]
    fn the_upgrade_notice_is_all_that_stands_under_this_version() {
        for (section, notice) in [
            ("= 1.3 =\nNo.\n= 1.2 =\nBack *up*.\n\nThen update.\n= 1.1 =\nNo.", Some("Back up. Then update.")),
            ("### v1.2 ###\n* One\n* Two", Some("One Two")),
            ("**1.2**\nYes.\n**1.1**\nNo.", Some("Yes.")),
            ("= 1.2.1 =\nNo.", None),
        ] {
            let found = fields(&format!("# A\n## Upgrade Notice\n{section}"), "1.2");
            assert_eq!(found.get("upgrade_notice").and_then(Value::as_str), notice, "{section}");
        }
    }
}
