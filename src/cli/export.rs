use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::pin::pin;

use anyhow::bail;
use clap::Args;
use futures_util::TryStreamExt;
use serde_json::{Value, json};

use super::Context;
use super::license::Filter;
use super::new_file::NewFile;
use super::output::Output;
use crate::service::data::export::{self, ExportFormat};

#[derive(Args)]
#[command(after_help = "Example:\n  keystead export --format csv --product app --state active --output licenses.csv")]
pub struct Export {
    /// csv or json; by default what the name after --output ends in, and otherwise csv
    #[arg(long)]
    format: Option<ExportFormat>,
    /// Write this file, which only you can read, instead of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    filter: Filter,
    #[arg(from_global)]
    json: bool,
}

impl Export {
    pub async fn run(self, context: &Context<'_>) -> anyhow::Result<Output> {
        let format = match (self.format, self.json && self.output.is_none()) {
            (Some(ExportFormat::Csv), true) => bail!("--json and CSV cannot share standard output; pass --output FILE"),
            (_, true) => ExportFormat::Json,
            (format, false) => format.or_else(|| format_named_by(self.output.as_deref()?)).unwrap_or(ExportFormat::Csv),
        };
        let mut file = self.output.as_deref().map(NewFile::beside).transpose()?;
        let (count, pieces) =
            export::licenses(context.app, &context.actor, &self.filter.resolve(context.app).await?, format).await?;
        let mut pieces = pin!(pieces);
        while let Some(piece) = pieces.try_next().await? {
            let written = match &mut file {
                Some(file) => file.draft().write_all(&piece),
                None => io::stdout().write_all(&piece),
            };
            match written {
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe => break,
                written => written?,
            }
        }
        let Some(file) = file else { return Ok(Output::new(&Value::Null, "")) };
        file.finish()?;
        Ok(Output::new(&json!({ "exported": count }), format!("Licenses exported: {count}.")))
    }
}

fn format_named_by(path: &Path) -> Option<ExportFormat> {
    path.extension()?.to_str()?.to_ascii_lowercase().parse().ok()
}
