//! Customers, their usage, and revenue.

use serde_json::json;

use super::output::{self, Output};
use super::{Context, license_output};
use crate::domain::customer::{Customer, CustomerRef};
use crate::domain::license::LicenseFilter;
use crate::domain::page::PageRequest;
use crate::domain::seat::SeatQuery;
use crate::domain::time::{self, Time};
use crate::domain::{amount, meter};
use crate::service::data::privacy;
use crate::service::licensing::licenses;
use crate::service::sales::revenue::{self, Span};
use crate::service::sales::{attaching, customers};
use crate::service::{App, Error};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List customers, newest first
    #[command(after_help = "Example:\n  keystead customer list --search acme")]
    List {
        /// The start of an id, a name or an email, or an email's domain
        #[arg(long)]
        search: Option<String>,
        #[arg(long, default_value_t = 100)]
        limit: u32,
    },
    /// Show a customer and their licenses
    #[command(after_help = "Example:\n  keystead customer show CUST-192")]
    Show {
        /// Your own id for the customer, or else Keystead's number
        id: String,
    },
    /// Show a customer's meters, summed over their live licenses
    #[command(after_help = "Example:\n  keystead customer usage CUST-192")]
    Usage {
        /// Your own id for the customer, or else Keystead's number
        id: String,
    },
    /// Attach every license that has an email and no customer to the customer with that email, or to a new one
    #[command(after_help = "Example:\n  keystead customer attach-licenses --dry-run")]
    AttachLicenses {
        /// Only count
        #[arg(long)]
        dry_run: bool,
    },
    /// Print what is held about a customer, as JSON
    #[command(after_help = "Example:\n  keystead customer export CUST-192 > cust-192.json")]
    Export(Whose),
    /// Erase a customer's personal details; their keys, seats, order numbers and your own id for them stay
    #[command(after_help = "Example:\n  keystead customer erase CUST-192 --yes")]
    Erase {
        #[command(flatten)]
        whose: Whose,
        /// Nothing brings the details back
        #[arg(long)]
        yes: bool,
    },
}

#[derive(clap::Args)]
pub struct Whose {
    /// Your own id for the customer, or else Keystead's number
    id: String,
    /// Take it as Keystead's number
    #[arg(long)]
    number: bool,
}

impl Command {
    pub async fn run(self, Context { app, actor }: &Context<'_>) -> anyhow::Result<Output> {
        match self {
            Self::List { search, limit } => {
                let page = customers::list(app, search.as_deref(), PageRequest::first(limit)).await?;
                Ok(Output::list(&page.items, HEADER, row).with_more(page.next))
            }
            Self::Show { id } => {
                let customer = find(app, &id).await?;
                let filter = LicenseFilter { customer_id: Some(customer.id), ..LicenseFilter::default() };
                let held = license_output::list(
                    &licenses::search(app, &filter, &SeatQuery::ALL, PageRequest::first(u32::MAX)).await?.items,
                    app.now(),
                );
                let mut document = json!(customer);
                document["licenses"] = held.json;
                Ok(Output::new(&document, format!("{}\n\n{}", output::table(HEADER, [row(&customer)]), held.text)))
            }
            Self::AttachLicenses { dry_run } => {
                let report = attaching::attach_all_by_email(app, actor, dry_run).await?;
                let text = output::fields([
                    (if dry_run { "Would attach" } else { "Attached" }, report.attached.to_string()),
                    ("Skipped, as the email is no address", report.skipped.to_string()),
                ]);
                Ok(Output::new(&report, text))
            }
            Self::Export(whose) => {
                let json = privacy::export(app, actor, &CustomerRef::Id(find_one(app, whose).await?.id)).await?;
                Ok(Output { text: format!("{json:#}"), json })
            }
            Self::Erase { whose, yes } => {
                let customer = find_one(app, whose).await?;
                let others = privacy::also_covered(app, &customer).await?;
                let who = output::table(HEADER, [&customer].into_iter().chain(&others).map(row));
                anyhow::ensure!(yes, "nothing brings the details back; pass --yes to erase those of\n{who}");
                let erasure = privacy::erase(app, actor, &CustomerRef::Id(customer.id)).await?;
                let text =
                    format!("Erased the details of customer {}, who has {} licenses.", customer.id, erasure.licenses);
                Ok(Output::new(&erasure, text))
            }
            Self::Usage { id } => {
                let live = customers::live_licenses(app, &CustomerRef::Id(find(app, &id).await?.id)).await?;
                let meters = meter::pools(&live, app.now()).into_iter().map(|(feature, pool)| {
                    let [used, total, available] =
                        [pool.used, pool.total, pool.available()].map(|part| amount::format(part, 0));
                    json!({ "feature": feature, "used": used, "total": total, "available": available })
                });
                let columns = ["feature", "used", "total", "available"];
                Ok(Output::list(&meters.collect::<Vec<_>>(), columns, |meter| {
                    columns.map(|name| meter[name].as_str().unwrap_or_default().to_owned())
                }))
            }
        }
    }
}

const HEADER: [&str; 4] = ["number", "id", "name", "email"];

fn row(customer: &Customer) -> [String; 4] {
    [
        customer.id.to_string(),
        customer.external_id.clone().unwrap_or_default(),
        customer.name.clone(),
        customer.email.clone(),
    ]
}

pub async fn find(app: &App, id: &str) -> Result<Customer, Error> {
    match (customers::find(app, &CustomerRef::External(id.to_owned())).await, id.parse()) {
        (Err(Error::NotFound(_)), Ok(number)) => customers::find(app, &CustomerRef::Id(number)).await,
        (found, _) => found,
    }
}

/// The same, where the wrong one of two would do harm.
async fn find_one(app: &App, Whose { id, number }: Whose) -> anyhow::Result<Customer> {
    let numbered = async || customers::find(app, &CustomerRef::Id(id.parse().unwrap_or_default())).await;
    if number {
        return Ok(numbered().await?);
    }
    let found = find(app, &id).await?;
    if numbered().await.is_ok_and(|other| other.id != found.id) {
        anyhow::bail!(
            "{id} is both a customer's number and the id of customer {0}; write `--number {id}` or `--number {0}`",
            found.id
        );
    }
    Ok(found)
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  keystead revenue --from 2026-01-01 --to 2026-03-31")]
pub struct Revenue {
    /// RFC 3339 or a date [default: 30 days before --to]
    #[arg(long, value_name = "TIME", value_parser = time::parse_start)]
    from: Option<Time>,
    /// RFC 3339, or a date, meaning the end of that day [default: now]
    #[arg(long, value_name = "TIME", value_parser = time::parse_end)]
    to: Option<Time>,
}

impl Revenue {
    pub async fn run(self, Context { app, .. }: &Context<'_>) -> anyhow::Result<Output> {
        let span = Span::new(self.from, self.to, app.now())?;
        let totals = Output::list(&revenue::between(app, span).await?, ["currency", "net", "entries"], |total| {
            [total.currency.clone(), amount::format(total.amount, 2), total.entries.to_string()]
        });
        let document = json!({ "from": span.start, "to": span.end, "totals": totals.json });
        Ok(Output::new(
            &document,
            format!("{} to {}\n\n{}", output::time(span.start), output::time(span.end), totals.text),
        ))
    }
}
