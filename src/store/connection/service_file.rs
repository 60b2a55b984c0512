//! libpq's `pg_service.conf`: named groups of parameters.

use super::parameters::Environment;

/// Looks in the user's file and then in the system's.
pub fn find(service: &str, variable: Environment) -> Result<Vec<(String, String)>, String> {
    let personal = variable("PGSERVICEFILE").or_else(|| Some(format!("{}/.pg_service.conf", variable("HOME")?)));
    let system = variable("PGSYSCONFDIR").unwrap_or_else(|| "/etc/postgresql-common".to_owned()) + "/pg_service.conf";
    let files: Vec<_> = personal.into_iter().chain([system]).collect();
    let found = files.iter().find_map(|file| section(&std::fs::read_to_string(file).ok()?, service));
    found
        .unwrap_or_else(|| Err(format!("is used with the service {service:?}, which is not in {}", files.join(" or "))))
}

fn section(text: &str, service: &str) -> Option<Result<Vec<(String, String)>, String>> {
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
    lines.find(|line| line.starts_with(&format!("[{service}]")))?;
    let pair = |line: &str| {
        let pair = line.split_once('=').filter(|(name, _)| !name.ends_with(' ') && *name != "service");
        let wrong = || format!("is used with the service {service:?}, which has a line that is not like name=value");
        pair.map(|(name, value)| (name.to_owned(), value.to_owned())).ok_or_else(wrong)
    };
    let lines: Vec<_> = lines.take_while(|line| !line.starts_with('[')).collect();
    // Here the first of a name wins, and in a URL the last.
    Some(lines.into_iter().rev().map(pair).collect())
}
