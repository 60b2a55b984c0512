//! The syntax of libpq's URLs, which general URL parsers refuse: several hosts, or none.
//!
//! No message quotes the URL, since any part of a mistyped one may be the password.

use percent_encoding::percent_decode_str;

use super::parameters;

const SHAPE: &str = "must be a URL like postgres://user:password@host/database";
const ESCAPING: &str = "write '/', '@' and '&' in a password or a name as %2F, %40 and %26";

/// Every part of the URL under libpq's name for it, in the order written.
pub fn parse(url: &str) -> Result<Vec<(String, String)>, String> {
    let is_scheme =
        |scheme: &str| scheme.starts_with("postgres") && scheme.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'+');
    let (_, rest) = url.split_once("://").filter(|(scheme, _)| is_scheme(scheme)).ok_or(SHAPE)?;
    let (credentials, rest) = split_credentials(rest);
    let (location, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (authority, database) = location.split_once('/').unwrap_or((location, ""));
    // Most likely a slash in the password, whose halves would be taken for a port and a database.
    if database
        .split_once('@')
        .is_some_and(|(_, after)| authority.contains(':') && credentials.is_empty() || after.contains('/'))
    {
        return Err(format!("has an '@' after the host; {ESCAPING}"));
    }
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let (hosts, ports): (Vec<_>, Vec<_>) = authority.split(',').map(split_port).collect::<Result<_, _>>()?;
    let (hosts, ports) = (hosts.join(","), ports.join(","));

    let mut pairs = Vec::new();
    let database = database.trim_start_matches('/');
    for (name, value) in
        [("password", password), ("user", user), ("host", &hosts), ("port", &ports), ("dbname", database)]
    {
        if !value.is_empty() {
            pairs.push((name.to_owned(), decode(value)?));
        }
    }
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        let (name, value) = pair.split_once('=').ok_or_else(|| format!("has a parameter without '='; {ESCAPING}"))?;
        let name = decode(name)?;
        if hides_parameter(value) {
            return Err("has a parameter after '?' or ';' inside another; join parameters with '&'".to_owned());
        }
        // A plus sign is itself to libpq, but form encoders write the spaces between options that way.
        let value = if name.starts_with("options") { decode(&value.replace('+', " ")) } else { decode(value) }?;
        pairs.push((name, value));
    }
    Ok(pairs)
}

/// As in `?schema=public?sslmode=verify-full`, where the protection would be lost without a word.
fn hides_parameter(value: &str) -> bool {
    let mut inner = value.split(['?', ';']).skip(1).filter_map(|rest| rest.split_once('='));
    inner.any(|(name, _)| parameters::is_known(name) || name.starts_with("ssl"))
}

/// A password may hold an unescaped `@` or `?`, and so may a parameter that follows the host directly.
fn split_credentials(text: &str) -> (&str, &str) {
    let begins_query = |at: &usize| text[at + 1..].split_once('=').is_some_and(|(name, _)| parameters::is_known(name));
    let query = text.match_indices('?').map(|(at, _)| at).find(begins_query);
    let end = query.into_iter().chain(text.find('/')).min().unwrap_or(text.len());
    text[..end].rfind('@').map_or(("", text), |at| (&text[..at], &text[at + 1..]))
}

fn split_port(server: &str) -> Result<(&str, &str), &'static str> {
    let Some(bracketed) = server.strip_prefix('[') else { return Ok(server.split_once(':').unwrap_or((server, ""))) };
    match bracketed.split_once(']') {
        Some((host, "")) => Ok((host, "")),
        Some((host, rest)) if rest.starts_with(':') => Ok((host, &rest[1..])),
        _ => Err("has an IPv6 address that is not like [::1]:5432"),
    }
}

fn decode(text: &str) -> Result<String, &'static str> {
    let decoded = percent_decode_str(text).decode_utf8().ok().filter(|text| !text.contains('\0'));
    decoded.map(Into::into).ok_or("has a %-escape that is not text; write '%' itself as %25")
}

#[cfg(test)]
mod tests {
    #[test]
    fn urls_are_split_as_libpq_splits_them() {
        for (url, expected) in [
            ("postgres://", ""),
            ("postgresql://u:p@h:1/d", "password=p user=u host=h port=1 dbname=d"),
            ("postgresql+asyncpg://h", "host=h"),
            ("postgresql://user@/db?host=/socket", "user=user dbname=db host=/socket"),
            ("postgres://%2Frun%2Fa%20b:5/d", "host=/run/a b port=5 dbname=d"),
            ("postgres://a:1,b,[::1]:3/d", "host=a,b,::1 port=1,,3 dbname=d"),
            ("postgres://:6432", "port=6432"),
            ("postgres://u:a@b?c#d:50%x@h", "password=a@b?c#d:50%x user=u host=h"),
            ("postgres://h?user=ann@server", "host=h user=ann@server"),
            ("postgres://h/?password=a+b%26&", "host=h password=a+b&"),
            ("postgres://h?options=-c+a%3Db", "host=h options=-c a=b"),
        ] {
            let pairs: Vec<_> =
                super::parse(url).unwrap().iter().map(|(name, value)| format!("{name}={value}")).collect();
            assert_eq!(pairs.join(" "), expected, "{url}");
        }
    }
}
