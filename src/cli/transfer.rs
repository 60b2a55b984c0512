use super::Context;
use super::output::{self, Output, printable};
use crate::domain::page::PageRequest;
use crate::domain::transfer::{TransferId, TransferStatus};
use crate::service::licensing::transfers;

#[derive(clap::Subcommand)]
pub enum Command {
    /// List open requests, newest first
    #[command(after_help = "Example:\n  keystead transfer list --all")]
    List {
        /// Also those that are decided
        #[arg(long)]
        all: bool,
        #[arg(long, default_value_t = 100)]
        limit: u32,
    },
    /// Free the old machine's seat and reserve it for the new one
    #[command(after_help = "Example:\n  keystead transfer approve TR-000104")]
    Approve { id: TransferId },
    /// Close a request; it does not count against the limit
    #[command(after_help = "Example:\n  keystead transfer reject TR-000104")]
    Reject { id: TransferId },
}

impl Command {
    pub async fn run(self, Context { app, actor }: &Context<'_>) -> anyhow::Result<Output> {
        match self {
            Self::List { all, limit } => {
                let page =
                    transfers::list(app, (!all).then_some(TransferStatus::Open), None, PageRequest::first(limit))
                        .await?;
                let header =
                    ["id", "status", "asked", "license", "product", "owner", "from", "to", "reason", "contact"];
                let table = Output::list(&page.items, header, |transfer| {
                    let transfer = transfer.clone();
                    let (id, status, asked) =
                        (transfer.id.to_string(), transfer.status.to_string(), output::time(transfer.requested_at));
                    [
                        id,
                        status,
                        asked,
                        transfer.license_key,
                        transfer.product,
                        if transfer.owner_name.is_empty() { transfer.email } else { transfer.owner_name },
                        named(transfer.from, transfer.from_label),
                        named(transfer.to, transfer.to_label),
                        transfer.reason,
                        transfer.contact,
                    ]
                });
                Ok(table.with_more(page.next))
            }
            Self::Approve { id } => {
                let transfer = transfers::approve(app, actor, id, transfers::Tell::Holder).await?;
                Ok(Output::new(
                    &transfer,
                    format!("Approved {id}. The seat is kept for {} to activate.", printable(&transfer.to)),
                ))
            }
            Self::Reject { id } => Ok(Output::new(
                &transfers::reject(app, actor, id, transfers::Tell::Holder).await?,
                format!("Rejected {id}."),
            )),
        }
    }
}

fn named(seat: String, label: Option<String>) -> String {
    label.map(|label| format!("{label} ({seat})")).unwrap_or(seat)
}
