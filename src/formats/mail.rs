//! Fills a mail's template, as plain text and as HTML. A value is only ever text.

use askama::Template;

use crate::domain::mail::{MailKind, MailTemplate, Values, pieces};
use crate::domain::vendor::Vendor;

const DEFAULT_ACCENT: &str = "4f4be0";

pub struct Letter {
    pub subject: String,
    pub text: String,
    pub html: String,
}

enum Block {
    Lines(Vec<String>),
    Keys(Vec<String>),
    Button { label: &'static str, url: String },
}

#[derive(Template)]
#[template(path = "mail/letter.html")]
struct Layout<'a> {
    subject: &'a str,
    sender: &'a str,
    vendor: &'a Vendor,
    accent: String,
    blocks: Vec<Block>,
}

pub fn write(kind: MailKind, template: &MailTemplate, vendor: &Vendor, values: &Values) -> askama::Result<Letter> {
    let value = |name: &str| values.get(name).map_or("", String::as_str);
    let fill = |source: &str, encode: fn(&str) -> String| -> String {
        pieces(source).map(|(literal, name)| literal.to_owned() + &encode(name.map_or("", value))).collect()
    };
    let subject = fill(template.subject.as_deref().unwrap_or(kind.default_subject()), str::to_owned);
    let subject = subject.split(char::is_control).collect::<Vec<_>>().join(" ");

    let source = template.text.as_deref().unwrap_or(kind.default_text()).replace("\r\n", "\n");
    // "Valid until:" says nothing of a license that never expires, but no line takes a key or a link with it.
    let is_complete = |line: &&str| {
        let names: Vec<_> = pieces(line).filter_map(|(_, name)| name).collect();
        names.iter().all(|name| !value(name).is_empty())
            || names.iter().any(|name| ["key", "keys", "link"].contains(name))
    };
    let (mut paragraphs, mut blocks) = (Vec::new(), Vec::new());
    for paragraph in source.split("\n\n").map(str::trim) {
        let text = fill(&paragraph.lines().filter(is_complete).collect::<Vec<_>>().join("\n"), str::to_owned);
        if text.is_empty() {
            continue;
        }
        let lines = text.lines().map(str::to_owned).collect();
        blocks.push(match pieces(paragraph).collect::<Vec<_>>()[..] {
            [("", Some("key" | "keys")), ("", None)] => Block::Keys(lines),
            [("", Some("portal_url")), ("", None)] => {
                Block::Button { label: "Open the license portal", url: text.clone() }
            }
            [("", Some("renew_url")), ("", None)] => Block::Button { label: "Renew", url: text.clone() },
            [("", Some("link")), ("", None)] => Block::Button { label: "Choose a password", url: text.clone() },
            _ => Block::Lines(lines),
        });
        paragraphs.push(text);
    }
    let sender = value("vendor");
    let signature = [sender, value("vendor_url"), value("support_email")].into_iter().filter(|line| !line.is_empty());
    paragraphs.push(format!("-- \n{}\n", signature.collect::<Vec<_>>().join("\n")));

    let html = match &template.html {
        Some(source) => fill(source, escape),
        None => {
            let accent = vendor.accent().unwrap_or_else(|| DEFAULT_ACCENT.to_owned());
            Layout { subject: &subject, sender, vendor, accent, blocks }.render()?
        }
    };
    Ok(Letter { subject, text: paragraphs.join("\n\n"), html })
}

fn escape(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;"), ('\n', "<br>")];
    entities.into_iter().fold(text.to_owned(), |text, (character, entity)| text.replace(character, entity))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_stay_text_and_lines_without_one_are_left_out() {
        let values = [("name", "<b>{{key}}\r\nBcc: x"), ("key", "K-1"), ("vendor", "Acme")];
        let values = values.map(|(name, value)| (name.to_owned(), value.to_owned())).into();
        let text = Some("Dear {{name}}\nUntil {{expires}}\n\n{{key}}{{expires}}".to_owned());
        for html in [None, Some("<p>{{name}} {{key}}</p>".to_owned())] {
            let template = MailTemplate { subject: Some("For {{name}}".into()), text: text.clone(), html };
            let letter = write(MailKind::Key, &template, &Vendor::default(), &values).unwrap();
            assert_eq!(letter.subject, "For <b>{{key}}  Bcc: x");
            assert_eq!(letter.text, "Dear <b>{{key}}\r\nBcc: x\n\nK-1\n\n-- \nAcme\n");
            assert!(letter.html.contains("K-1") && !letter.html.contains("<b>"), "{}", letter.html);
        }
    }
}
