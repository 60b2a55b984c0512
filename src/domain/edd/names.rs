//! When two titles name the same item, and two addresses the same site.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::domain::site;

/// A title as a WordPress slug. Letter case, accents, tags, entities and punctuation do not count.
pub fn name_slug(title: &str) -> String {
    let mut slug = String::with_capacity(title.len());
    for letter in without_markup(title).nfd().flat_map(char::to_lowercase).filter(|letter| !is_combining_mark(*letter))
    {
        match letter {
            '-' | '.' | '/' | '\u{2010}'..='\u{2015}' => separate(&mut slug),
            _ if letter.is_whitespace() => separate(&mut slug),
            'æ' => slug.push_str("ae"),
            'œ' => slug.push_str("oe"),
            'ß' => slug.push_str("ss"),
            'þ' => slug.push_str("th"),
            'ð' | 'đ' => slug.push('d'),
            'ı' => slug.push('i'),
            'ł' => slug.push('l'),
            'ø' => slug.push('o'),
            '×' => slug.push('x'),
            _ if letter == '_' || letter.is_alphanumeric() => slug.push(letter),
            _ => {}
        }
    }
    slug.truncate(slug.trim_end_matches('-').len());
    slug
}

fn separate(slug: &mut String) {
    if !slug.is_empty() && !slug.ends_with('-') {
        slug.push('-');
    }
}

/// Without tags and entities. An entity for a space or a dash still separates words.
fn without_markup(title: &str) -> String {
    let (mut plain, mut rest) = (String::with_capacity(title.len()), title);
    while let Some(start) = rest.find(['&', '<']) {
        plain.push_str(&rest[..start]);
        let (is_tag, inside) = (rest[start..].starts_with('<'), &rest[start + 1..]);
        rest = if is_tag {
            let opens = inside.starts_with(|first: char| first.is_ascii_alphabetic() || first == '/');
            if opens { inside.split_once('>').map_or("", |(_, after)| after) } else { inside }
        } else {
            let after = inside.trim_start_matches(|letter: char| letter.is_ascii_alphanumeric() || letter == '#');
            let entity = &inside[..inside.len() - after.len()];
            if after.starts_with(';') && ["nbsp", "ndash", "mdash", "#160", "#8211", "#8212"].contains(&entity) {
                plain.push(' ');
            }
            after.strip_prefix(';').unwrap_or(inside)
        };
    }
    plain + rest
}

/// The seat of a request's `url`, or of a shop's stored `site_name`. EDD keeps neither letter case nor ports.
pub fn seat_name(url: &str) -> String {
    let address = site::without_scheme(url).trim_end_matches('/').to_lowercase();
    let (authority, path) = address.split_at(address.find(['/', '?', '#']).unwrap_or(address.len()));
    // More colons than one are a machine's id, unless brackets make them an IPv6 address.
    let has_port = |(host, port): &(&str, &str)| {
        port.parse::<u16>().is_ok() && !host.is_empty() && (host.ends_with(']') || !host.contains(':'))
    };
    let host = authority.rsplit_once(':').filter(has_port).map_or(authority, |(host, _)| host);
    [host.strip_prefix("www.").filter(|rest| rest.contains('.')).unwrap_or(host), path].concat()
}

/// The seat that another protocol would have given this `url`, if that is not the one of [`seat_name`].
pub fn other_seat_name(url: &str) -> Option<&str> {
    let (exact, usual) = (site::without_scheme(url).trim_end_matches('/'), seat_name(url));
    let is_same = exact == usual || site::normalise(exact).is_some_and(|site| Some(site) == site::normalise(&usual));
    (!is_same).then_some(exact)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_port_or_a_machines_capitals_make_another_seat() {
        for (url, other) in [
            ("https://WWW.Example.com:443/", None),
            ("https://example.com:8443/", Some("example.com:8443")),
            ("DESK-1", Some("DESK-1")),
            ("desk-1", None),
        ] {
            assert_eq!(other_seat_name(url), other, "{url}");
        }
    }

    #[test]
    fn titles_become_slugs() {
        for (title, slug) in [
            ("Forms &amp; Fields – Pro", "forms-fields-pro"),
            (" Forms & Fields - Pro. ", "forms-fields-pro"),
            ("forms fields.pro", "forms-fields-pro"),
            ("Forms&#8211;Pro&nbsp;2", "forms-pro-2"),
            ("Café <b>Menü</b>™", "cafe-menu"),
            ("R&D: Ann's Smørbrød; my_kit", "rd-anns-smorbrod-my_kit"),
            ("Import/Export < 3", "import-export-3"),
            ("Формы", "формы"),
            ("?!", ""),
        ] {
            assert_eq!(name_slug(title), slug, "{title}");
        }
    }

    #[test]
    fn addresses_become_seat_names() {
        for (url, name) in [
            ("HTTPS://www.Example.com:8443/Blog/", "example.com/blog"),
            ("example.com/blog/", "example.com/blog"),
            ("http://localhost:8888", "localhost"),
            ("http://[::1]:8080/", "[::1]"),
            ("example.com/a:80", "example.com/a:80"),
            ("www.com", "www.com"),
            ("DESK-7F3A", "desk-7f3a"),
            ("00:11:22:33:44:55", "00:11:22:33:44:55"),
            (" https:// ", ""),
        ] {
            assert_eq!(seat_name(url), name, "{url}");
            assert_eq!(seat_name(name), name);
        }
    }
}
