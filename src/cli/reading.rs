//! Commands that only read. With a mistyped data directory they would make an empty one, and report nothing in it.

use anyhow::ensure;
use clap::ArgMatches;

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

pub fn ensure_data_exists(matches: &ArgMatches, settings: &Settings) -> anyhow::Result<()> {
    let words = std::iter::successors(matches.subcommand(), |(_, matches)| matches.subcommand());
    let Some((name, flags)) = words.last() else { return Ok(()) };
    let is_dry_run = matches!(flags.try_get_one::<bool>("dry_run"), Ok(Some(true)));
    let (folder, is_builtin) = (&settings.builtin.data_dir, settings.database.is_none());
    // With an outside database, the folder holds only the sealing key, which a backup does not need.
    let needs_folder = is_builtin || settings.secret_key.is_none() && name != "backup";
    if needs_folder && (ONLY_READS.contains(&name) || is_dry_run && name != "import") {
        let advice = "check --data-dir or KEYSTEAD_DATA_DIR, or run `keystead serve` to create it";
        // A folder that cannot be looked at gets its own message when it is opened.
        ensure!(
            folder.try_exists().unwrap_or(true),
            "the data directory {} does not exist; {advice}",
            folder.display()
        );
    }
    Ok(())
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
