use std::path::PathBuf;

use anyhow::Context as _;
use serde_json::json;

use super::output::{self, Output};
use super::{Context, input};
use crate::service::licensing::machines;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  keystead license activate request.json --output license.jwt")]
pub struct Activate {
    /// The request file that the machine wrote; - for standard input
    file: PathBuf,
    /// Where to write the license file, instead of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Activate {
    pub async fn run(self, Context { app, actor }: &Context<'_>) -> anyhow::Result<Output> {
        let issued = machines::activate_offline(app, actor, &input::read_small(&self.file)?, None).await?;
        let token = issued.text.trim_end();
        let text = match &self.output {
            None => token.to_owned(),
            Some(path) => {
                std::fs::write(path, &issued.text).with_context(|| {
                    format!("the machine is activated, but {} cannot be written; run this again", path.display())
                })?;
                let fields = output::fields([
                    ("Key", issued.license.key.clone()),
                    ("Machine", issued.fingerprint.clone()),
                    ("Valid until", output::time(issued.valid_until)),
                ]);
                format!("Take {} to the machine.\n\n{fields}", path.display())
            }
        };
        let (key, fingerprint, valid_until) = (&issued.license.key, &issued.fingerprint, issued.valid_until);
        Ok(Output::new(
            &json!({ "key": key, "fingerprint": fingerprint, "valid_until": valid_until, "token": token }),
            text,
        ))
    }
}
