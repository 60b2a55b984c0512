use std::io::Write;
use std::path::PathBuf;

use anyhow::Context as _;
use clap::{Args, Subcommand};

use super::Context;
use super::license_output::{history_row, list, show};
use super::new_file::NewFile;
use super::output::Output;
use super::support;
use crate::domain::customer::CustomerRef;
use crate::domain::license::{LicenseFilter, LicenseRef, Standing, State};
use crate::domain::license_edit::LicenseEdit;
use crate::domain::page::PageRequest;
use crate::domain::seat::{SeatLimit, SeatQuery};
use crate::domain::time::{self, Time};
use crate::formats::key_sheet;
use crate::service::App;
use crate::service::licensing::issuing::{self, NewLicense};
use crate::service::licensing::licenses::{self, Renewal};
use crate::service::licensing::{look_up, seats};
use crate::service::reports::audit;
use crate::service::runtime::catalog_cache;

#[derive(Subcommand)]
pub enum Command {
    /// Issue a license
    #[command(after_help = "Example:\n  keystead license create --plan pro --name 'Acme Ltd' --email it@acme.example")]
    #[command(group = clap::ArgGroup::new("what").args(["plan", "product"]).required(true).multiple(true))]
    Create {
        /// Use this key instead of a random one
        #[arg(long, allow_hyphen_values = true)]
        key: Option<String>,
        /// Your own id for the customer; an unknown one creates the customer
        #[arg(long)]
        customer_id: Option<String>,
        /// For a license without a plan; an unknown product is created
        #[arg(long)]
        product: Option<String>,
        /// Issue this many, up to 10,000, which differ only in their keys
        #[arg(long, value_name = "N")]
        count: Option<u32>,
        /// Also write the keys to this CSV file
        #[arg(long, value_name = "FILE", requires = "count")]
        output: Option<PathBuf>,
        #[command(flatten)]
        fields: Fields,
    },
    #[command(flatten)]
    Support(support::Command),
    /// Show a license, its seats and its usage
    #[command(after_help = "Example:\n  keystead license show KEY")]
    Show { key: String },
    /// List licenses, newest first
    #[command(after_help = "Example:\n  keystead license list --state active --search acme")]
    List {
        #[command(flatten)]
        filter: Filter,
        #[arg(long, default_value_t = 100)]
        limit: u32,
    },
    /// Change a license's plan, contact, seats or dates
    #[command(after_help = "Example:\n  keystead license edit KEY --seats 5 --expires-at never")]
    Edit {
        key: String,
        /// active, suspended, expired or blocked
        #[arg(long)]
        state: Option<State>,
        #[command(flatten)]
        fields: Fields,
    },
    /// Stop a license until it is resumed
    #[command(after_help = "Example:\n  keystead license suspend KEY --reason 'payment disputed'")]
    Suspend(Stop),
    /// End a suspension
    #[command(after_help = "Example:\n  keystead license resume KEY")]
    Resume { key: String },
    /// End a license for good
    #[command(after_help = "Example:\n  keystead license revoke KEY --reason refunded")]
    Revoke(Stop),
    /// Extend a license by its plan's period, or as told
    #[command(after_help = "Example:\n  keystead license renew KEY --days 365")]
    Renew {
        key: String,
        /// Days to add to the time that is left
        #[arg(long, conflicts_with = "until")]
        days: Option<u32>,
        /// The new expiry: RFC 3339, or a date
        #[arg(long, value_name = "TIME", value_parser = time::parse_end)]
        until: Option<Time>,
    },
    /// Activate an air-gapped machine: turn its request file into a license file
    Activate(super::air_gap::Activate),
    /// Free a machine's or a site's seat, without counting a transfer
    #[command(after_help = "Example:\n  keystead license free-seat KEY shop.example.com")]
    FreeSeat { key: String, fingerprint: String },
    /// Show a license's audit trail and check-ins, oldest first
    #[command(after_help = "Example:\n  keystead license history KEY --limit 20")]
    History {
        key: String,
        /// How many of the latest entries to show
        #[arg(long, default_value_t = 1000)]
        limit: u32,
    },
}

#[derive(Args)]
pub struct Filter {
    /// The start of a key, email, name, site, machine or order; a key's last five characters; an email's domain
    #[arg(long)]
    search: Option<String>,
    #[arg(long)]
    product: Option<String>,
    #[arg(long)]
    plan: Option<String>,
    /// active, grace, suspended, expired, blocked or revoked
    #[arg(long)]
    state: Option<Standing>,
}

impl Filter {
    /// A mistyped id is an error, and not an empty list.
    pub async fn resolve(self, app: &App) -> anyhow::Result<LicenseFilter> {
        let Self { search, product, plan, state } = self;
        let catalog = catalog_cache::current(app).await?;
        product.as_deref().map(|id| catalog.product(id).with_context(|| format!("--product {id}"))).transpose()?;
        plan.as_deref().map(|id| catalog.plan(id).with_context(|| format!("--plan {id}"))).transpose()?;
        Ok(LicenseFilter { search, product, plan, standing: state, ..LicenseFilter::default() })
    }
}

#[derive(Args)]
pub struct Stop {
    key: String,
    /// Kept in the audit trail
    #[arg(long)]
    reason: Option<String>,
}

#[derive(Args)]
pub struct Fields {
    /// The plan whose terms it gets
    #[arg(long)]
    plan: Option<String>,
    /// The customer's name
    #[arg(long, allow_hyphen_values = true)]
    name: Option<String>,
    #[arg(long)]
    email: Option<String>,
    #[arg(long, allow_hyphen_values = true)]
    company: Option<String>,
    /// Your order or transaction number
    #[arg(long)]
    order: Option<String>,
    /// Instead of the plan's: a number, or unlimited
    #[arg(long)]
    seats: Option<SeatLimit>,
    /// RFC 3339, a date (through that day, in UTC) or never
    #[arg(long, value_name = "TIME", value_parser = parse_end)]
    expires_at: Option<End>,
    /// The end of the update window, or "never" for updates as long as the license runs
    #[arg(long, value_name = "TIME", value_parser = parse_end)]
    updates_until: Option<End>,
    /// Signed into Engine v1 payloads, where the customer can read them
    #[arg(long, allow_hyphen_values = true)]
    notes: Option<String>,
    /// For your staff alone: no customer, app or webhook is sent them
    #[arg(long, allow_hyphen_values = true)]
    staff_notes: Option<String>,
}

#[derive(Clone)]
struct End(Option<Time>);

fn parse_end(text: &str) -> Result<End, String> {
    if text == "never" { Ok(End(None)) } else { time::parse_end(text).map(|end| End(Some(end))) }
}

impl From<Fields> for LicenseEdit {
    fn from(fields: Fields) -> Self {
        Self {
            plan: fields.plan,
            owner_name: fields.name,
            email: fields.email,
            company: fields.company,
            order_ref: fields.order,
            seat_limit: fields.seats.map(|limit| limit.0),
            expires_at: fields.expires_at.map(|end| end.0),
            updates_until: fields.updates_until.map(|end| end.0),
            notes: fields.notes.map(|notes| Some(notes).filter(|notes| !notes.is_empty())),
            staff_notes: fields.staff_notes.map(|notes| Some(notes).filter(|notes| !notes.is_empty())),
            ..Self::default()
        }
    }
}

impl Command {
    pub async fn run(self, context: &Context<'_>) -> anyhow::Result<Output> {
        use LicenseRef::Key;
        let Context { app, actor } = context;
        let license = match self {
            Self::Create { key, customer_id, product, count, output, fields } => {
                let (customer, fields) =
                    (customer_id.map(CustomerRef::External), LicenseEdit { product, ..fields.into() });
                let new = NewLicense { key, customer, fields };
                match count {
                    Some(count) => return issue_batch(context, new, count, output).await,
                    None => issuing::issue(app, actor, new).await?,
                }
            }
            Self::Support(command) => return command.run(context).await,
            Self::Show { key } => look_up::find(app, Key(&key)).await?.license,
            Self::Edit { key, state, fields } => {
                let edit = LicenseEdit { state, ..fields.into() };
                licenses::edit(app, actor, Key(&key), |_| Ok(edit.clone())).await?
            }
            Self::Suspend(Stop { key, reason }) => licenses::suspend(app, actor, Key(&key), reason.as_deref()).await?,
            Self::Resume { key } => licenses::resume(app, actor, Key(&key)).await?,
            Self::Revoke(Stop { key, reason }) => licenses::revoke(app, actor, Key(&key), reason.as_deref()).await?,
            Self::Renew { key, days, until } => {
                let renewal = days.map(Renewal::Days).or(until.map(Renewal::Until)).unwrap_or(Renewal::Period);
                licenses::renew(app, actor, Key(&key), renewal).await?
            }
            Self::Activate(command) => return command.run(context).await,
            Self::FreeSeat { key, fingerprint } => seats::free(app, actor, Key(&key), &fingerprint).await?,
            Self::List { filter, limit } => {
                let page =
                    licenses::search(app, &filter.resolve(app).await?, &SeatQuery::ALL, PageRequest::first(limit))
                        .await?;
                return Ok(list(&page.items, app.now()).with_more(page.next));
            }
            Self::History { key, limit } => {
                let mut events = audit::history(app, &look_up::find(app, Key(&key)).await?.license, limit).await?;
                events.reverse();
                return Ok(Output::list(&events, ["at", "kind", "by", "detail"], history_row));
            }
        };
        Ok(show(&license, app.now()))
    }
}

async fn issue_batch(
    Context { app, actor }: &Context<'_>,
    new: NewLicense,
    count: u32,
    path: Option<PathBuf>,
) -> anyhow::Result<Output> {
    // A file that cannot be written, or that holds an earlier batch, must be known before any key is issued.
    if let Some(path) = &path {
        anyhow::ensure!(!path.exists(), "{} exists; choose another name", path.display());
    }
    let file = path.as_deref().map(NewFile::beside).transpose()?;
    let issued = list(&issuing::issue_batch(app, actor, new, count).await?, app.now());
    if let Some(mut file) = file {
        file.draft().write_all(&key_sheet::write(&issued.json)?)?;
        file.finish()?;
    }
    Ok(issued)
}
