//! libpq's `.pgpass`: lines of `host:port:database:user:password`.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// Like libpq, it passes over a file that is missing or that others can read.
pub fn read(path: &Path, notices: &mut Vec<String>) -> Option<String> {
    if path.metadata().ok().filter(|file| file.is_file())?.permissions().mode() & 0o077 != 0 {
        notices.push(format!(
            "The password file {} is ignored because others can read it; chmod it to 0600.",
            path.display()
        ));
        return None;
    }
    std::fs::read(path).ok().map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
}

/// The password of the first line that matches the host, port, database and user.
pub fn find(text: &str, wanted: [&str; 4]) -> Option<String> {
    text.lines().filter(|line| !line.starts_with('#')).find_map(|line| {
        let mut fields = fields(line).into_iter();
        let mut matches = |wanted: &&str| fields.next().is_some_and(|field| field == "*" || field == *wanted);
        wanted.iter().all(&mut matches).then(|| fields.next())?
    })
}

fn fields(line: &str) -> Vec<String> {
    let (mut fields, mut field, mut characters) = (Vec::new(), String::new(), line.chars());
    while let Some(character) = characters.next() {
        match character {
            '\\' => field.push(characters.next().unwrap_or('\\')),
            ':' => fields.push(std::mem::take(&mut field)),
            _ => field.push(character),
        }
    }
    fields.push(field);
    fields
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_first_matching_line_gives_the_password() {
        for (text, expected) in [
            ("::1:5432:d:u:no\n\\:\\:1:5432:d:u:yes", Some("yes")),
            ("*:*:*:*:a\\:b\\\\\r\n*:*:*:*:later", Some("a:b\\")),
            ("#*:*:*:*:no\n*:5433:*:*:no\n*:*:e:*:no\n*:*:*:v:no", None),
            ("*:*:*:*\n\n*:*:d:u:yes", Some("yes")),
        ] {
            assert_eq!(super::find(text, ["::1", "5432", "d", "u"]).as_deref(), expected, "{text}");
        }
    }
}
