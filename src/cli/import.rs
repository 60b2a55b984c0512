use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::Context as _;
use clap::Args;
use encoding_rs::Encoding;
use indicatif::{ProgressBar, ProgressStyle};

use super::Context;
use super::output::{Failure, Output, joined, printable};
use crate::formats::license_file::{ColumnMap, SeatsMeaning, TrialDays};
use crate::formats::tables::dates::DateOrder;
use crate::formats::text::parse_encoding;
use crate::service::data::import::{self, ImportOptions, ImportReport, Meanings, Problem, Progress, ReadOptions};

const PROBLEMS_SHOWN: usize = 100;

#[derive(Args)]
#[command(after_help = "Examples:\n  keystead import wordpress.sql.gz --dry-run\n  \
    keystead import sales.xlsx --plan pro --map 'Serial No=key' --date-order dmy")]
pub struct Import {
    /// A MySQL dump of UpdatePulse or Easy Digital Downloads, JSON, CSV, TSV or xlsx; - reads standard input
    file: PathBuf,
    /// For rows that name no product; an unknown one is created
    #[arg(long)]
    product: Option<String>,
    /// For rows that name no plan
    #[arg(long)]
    plan: Option<String>,
    /// Say what a column holds, or leave it out with COLUMN=; repeatable
    #[arg(long, value_name = "COLUMN=FIELD")]
    map: Vec<ColumnMap>,
    /// dmy or mdy: how to read a date like 01/02/2030
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// For a file that is neither Unicode nor Windows-1252, such as windows-1251 or shift_jis
    #[arg(long, value_name = "NAME", value_parser = parse_encoding)]
    encoding: Option<&'static Encoding>,
    /// The dump's table or the workbook's sheet, where several hold licenses
    #[arg(long, value_name = "NAME")]
    table: Option<String>,
    /// What a seat limit of 0 means: unlimited, listed (enough for the row's sites and machines), plan, or a number
    #[arg(long, value_name = "SEATS")]
    zero_seats: Option<SeatsMeaning>,
    /// What an empty seat limit means; the choices are those of --zero-seats
    #[arg(long, value_name = "SEATS")]
    empty_seats: Option<SeatsMeaning>,
    /// How long a trial runs from its issue, if its row has neither an expiry nor a trial plan
    #[arg(long, value_name = "DAYS")]
    trial_days: Option<TrialDays>,
    /// Check the file and report, but store nothing
    #[arg(long)]
    dry_run: bool,
    /// Import the sound rows even if others are bad
    #[arg(long)]
    skip_bad_rows: bool,
    /// For Easy Digital Downloads: also take what the shop has changed since the last import, such as renewals and new sites
    #[arg(long)]
    update: bool,
}

impl Import {
    pub async fn run(self, context: &Context<'_>) -> anyhow::Result<Output> {
        let meanings =
            Meanings { zero_seats: self.zero_seats, empty_seats: self.empty_seats, trial_days: self.trial_days };
        let Self {
            file: path, product, plan, map, date_order, encoding, table, dry_run, skip_bad_rows, update, ..
        } = self;
        let read = ReadOptions { maps: map, date_order, encoding, table };
        let options = ImportOptions { read, meanings, product, plan, dry_run, skip_bad_rows, update };
        let file = open(&path).await.with_context(|| format!("cannot read {}", path.display()))?;

        // Drawn on standard error, and only on a terminal.
        let bar = ProgressBar::new(file.metadata()?.len());
        bar.set_style(ProgressStyle::with_template("{bar:30} {percent}% {msg}")?);
        let show = |Progress { bytes_read, rows }| {
            bar.set_position(bytes_read);
            bar.set_message(format!("{rows} rows"));
        };
        let outcome = import::licenses(context.app, &context.actor, file, options, show).await;
        bar.finish_and_clear();

        let report = outcome.with_context(|| format!("cannot import {}", path.display()))?;
        let output = Output::new(&report, describe(&report));
        if report.refused { Err(Failure(output).into()) } else { Ok(output) }
    }
}

/// A pipe is copied into a temporary file, because an import may read twice.
async fn open(path: &Path) -> std::io::Result<File> {
    let mut source = tokio::fs::File::open(if path == "-" { Path::new("/dev/stdin") } else { path }).await?;
    if source.metadata().await?.is_file() {
        return Ok(source.into_std().await);
    }
    let mut copy = tokio::fs::File::from_std(tempfile::tempfile()?);
    tokio::io::copy(&mut source, &mut copy).await?;
    Ok(copy.into_std().await)
}

fn describe(report: &ImportReport) -> String {
    let count = |count, noun| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    let (licenses, bad_rows) = (count(report.imported, "license"), count(report.bad_rows, "bad row"));
    let mut lines = vec![match (report.refused, report.dry_run) {
        (true, _) => format!("nothing was imported, because of {bad_rows}; mend the file, or pass --skip-bad-rows"),
        (false, true) => format!("Would import {licenses}. This was a dry run, and nothing was stored."),
        (false, false) => format!("Imported {licenses}."),
    }];
    if report.updated > 0 && !report.refused {
        lines.push(format!(
            "{} {}.",
            if report.dry_run { "Would update" } else { "Updated" },
            count(report.updated, "license")
        ));
    }
    if report.skipped > 0 && !report.refused {
        lines.push(format!("Skipped {} already here or repeated in the file.", count(report.skipped, "key")));
    }
    if report.bad_rows > 0 && !report.refused {
        lines.push(format!("Skipped {bad_rows}:"));
    }
    lines.extend(report.problems.iter().take(PROBLEMS_SHOWN).map(|Problem { line, column, cause }| match column {
        Some(column) => format!("  line {line}, column {column}: {cause}"),
        None => format!("  line {line}: {cause}"),
    }));
    if report.problems.len() > PROBLEMS_SHOWN {
        lines.push("  There are more: --json lists up to 10,000.".to_owned());
    }
    for (what, ids) in report.catalog_changes() {
        lines.push(format!("{what}: {}", joined(&Vec::from_iter(ids))));
    }
    if !report.file.unused_columns.is_empty() {
        lines.push(format!("Columns not used: {}", joined(&report.file.unused_columns)));
    }
    lines.extend(report.file.warnings.iter().cloned());
    if !report.file.left_behind.is_empty() && !report.refused {
        lines.push("Not carried over:".to_owned());
        lines.extend(report.file.left_behind.iter().map(|part| format!("  {part}")));
    }
    lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n")
}
