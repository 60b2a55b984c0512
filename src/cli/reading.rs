//! Commands that only read. With a mistyped data directory they would make an empty one, and report nothing in it.

use clap::ArgMatches;

use crate::service::runtime::database;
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
    // A backup of an outside database needs nothing in the data directory.
    let needs_nothing = name == "backup" && settings.database.is_some();
    // A build may ask for its public key before the server's first start, in a folder that was made for it.
    let makes_first_key = matches.subcommand_name() == Some("signing-key") && settings.builtin.data_dir.is_dir();
    if (ONLY_READS.contains(&name) || is_dry_run && name != "import") && !needs_nothing && !makes_first_key {
        database::ensure_set_up(settings)?;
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
