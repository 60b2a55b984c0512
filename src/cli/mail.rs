use serde_json::json;

use super::Context;
use super::output::{self, Output, printable};
use crate::domain::license::LicenseRef;
use crate::domain::page::PageRequest;
use crate::service::notifications::mail::{keys, outbox, smtp};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Send a message now, and show what the mail server says
    #[command(after_help = "Example:\n  keystead mail test you@example.com")]
    Test { address: String },
    /// Have a running server mail a license's key to its holder
    #[command(after_help = "Example:\n  keystead mail key KEY")]
    Key { key: String },
    /// Show the mail log, newest first
    #[command(after_help = "Example:\n  keystead mail log")]
    Log {
        #[arg(long, default_value_t = 100)]
        limit: u32,
    },
}

impl Command {
    pub async fn run(self, Context { app, actor }: &Context<'_>) -> anyhow::Result<Output> {
        Ok(match self {
            Self::Test { address } => {
                smtp::send_test(app, &address).await?;
                Output::new(&json!({ "to": address }), "The mail server took the message.")
            }
            Self::Key { key } => {
                let email = keys::send(app, actor, LicenseRef::Key(&key)).await?.email;
                Output::new(&json!({ "to": email }), format!("The key is queued for {}.", printable(&email)))
            }
            Self::Log { limit } => {
                let page = outbox::list(app, None, PageRequest::first(limit)).await?;
                Output::list(&page.items, ["to", "kind", "created", "status", "error"], |mail| {
                    [
                        mail.recipient.clone(),
                        mail.kind.to_string(),
                        output::time(mail.created_at),
                        mail.status.to_string(),
                        mail.error.clone().unwrap_or_default(),
                    ]
                })
                .with_more(page.next)
            }
        })
    }
}
