//! Commands that only read. With a mistyped data directory they would make an empty one, and report nothing in it.

use std::cell::OnceCell;

use anyhow::ensure;
use clap::ArgMatches;
use tempfile::TempDir;

use crate::settings::Settings;

/// By the last word of the command.
const ONLY_READS: [&str; 19] = [
    "backup",
    "browse_licenses",
    "catalog",
    "check_license",
    "deliveries",
    "events",
    "export",
    "get_nonce_data",
    "get_nonce_expiry",
    "get_package_info",
    "history",
    "list",
    "log",
    "orders",
    "read_license",
    "revenue",
    "show",
    "sources",
    "usage",
];

/// Refuses a command that only reads, if it would create the data directory. An import's dry run is many people's first
/// command, so that gets an empty database in `scratch` instead.
pub fn guard(matches: &ArgMatches, mut settings: Settings, scratch: &OnceCell<TempDir>) -> anyhow::Result<Settings> {
    let words = std::iter::successors(matches.subcommand(), |(_, matches)| matches.subcommand());
    let Some((name, flags)) = words.last() else { return Ok(settings) };
    let only_reads = ONLY_READS.contains(&name) || matches!(flags.try_get_one::<bool>("dry_run"), Ok(Some(true)));
    let (folder, is_builtin) = (&mut settings.builtin.data_dir, settings.database.is_none());
    // With an outside database, the folder holds only the sealing key, which a backup does not need.
    let needs_folder = is_builtin || settings.secret_key.is_none() && name != "backup";
    // A folder that cannot be looked at gets its own message when it is opened.
    if !only_reads || !needs_folder || folder.try_exists().unwrap_or(true) {
        return Ok(settings);
    }
    let missing = format!("the data directory {} does not exist", folder.display());
    ensure!(
        name == "import" && is_builtin,
        "{missing}; check --data-dir or KEYSTEAD_DATA_DIR, or run `keystead serve` to create it"
    );
    eprintln!("note: {missing}, so the file is checked against an empty database");
    let made = tempfile::tempdir()?;
    scratch.get_or_init(|| made).path().clone_into(folder);
    Ok(settings)
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    fn last_words(command: &clap::Command) -> Vec<String> {
        let own = (!command.has_subcommands()).then(|| command.get_name().to_owned());
        own.into_iter().chain(command.get_subcommands().flat_map(last_words)).collect()
    }

    #[test]
    fn each_word_is_a_command() {
        let known = last_words(&super::super::Cli::command());
        assert_eq!(super::ONLY_READS.iter().find(|word| !known.contains(&(**word).to_owned())), None);
    }
}
