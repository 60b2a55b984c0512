use anyhow::Context as _;
use clap::{Args, Subcommand};

use super::Context;
use super::output::{self, Output};
use crate::domain::customer::CustomerRef;
use crate::domain::event::Event;
use crate::domain::license::{License, LicenseFilter, LicenseRef, Standing, State};
use crate::domain::license_edit::LicenseEdit;
use crate::domain::page::PageRequest;
use crate::domain::seat::{SeatLimit, SeatQuery};
use crate::domain::time::{self, Time};
use crate::service::App;
use crate::service::licensing::issuing::{self, NewLicense};
use crate::service::licensing::licenses::{self, Renewal};
use crate::service::licensing::{look_up, seats};
use crate::service::reports::audit;
use crate::service::runtime::catalog_cache;
use crate::service::runtime::view::LicenseView;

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
        #[command(flatten)]
        fields: Fields,
    },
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
    /// The start of a key, email, name, site, fingerprint or order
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
            Self::Create { key, customer_id, product, fields } => {
                let (customer, fields) =
                    (customer_id.map(CustomerRef::External), LicenseEdit { product, ..fields.into() });
                issuing::issue(app, actor, NewLicense { key, customer, fields }).await?
            }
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

fn history_row(event: &Event) -> [String; 4] {
    let text = |value: &serde_json::Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let details = event.detail.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
    let details: Vec<_> = details.map(|(name, value)| format!("{name}={}", text(value))).collect();
    [output::time(event.at), event.kind.clone(), event.actor.clone(), details.join(" ")]
}

pub fn list(licenses: &[License], now: Time) -> Output {
    let views: Vec<_> = licenses.iter().map(|license| LicenseView::new(license, now)).collect();
    Output::list(&views, ["key", "product", "plan", "state", "seats", "expires", "holder"], |license| {
        [
            license.key.clone(),
            license.product.clone(),
            license.plan.clone().unwrap_or_default(),
            license.state.to_owned(),
            format!("{}/{}", license.seats_taken, SeatLimit(license.seats)),
            license.expires_at.map_or_else(|| "-".to_owned(), |expiry| expiry.date_naive().to_string()),
            if license.name.is_empty() { license.email.clone() } else { license.name.clone() },
        ]
    })
}

pub fn show(license: &License, now: Time) -> Output {
    let view = LicenseView::new(license, now);
    let mut sections = vec![output::fields([
        ("Key", view.key.clone()),
        ("Product", view.product.clone()),
        ("Plan", view.plan.as_ref().map(|plan| format!("{plan} ({})", view.kind)).unwrap_or_default()),
        ("State", view.state.to_owned()),
        ("Customer", view.customer_external_id.clone().unwrap_or_default()),
        ("Name", view.name.clone()),
        ("Email", view.email.clone()),
        ("Company", view.company.clone()),
        ("Order", view.order.clone()),
        ("Issued", output::time(view.issued_at)),
        (
            "Expires",
            output::time_or(view.expires_at, if license.started { "never" } else { "counted from its first use" }),
        ),
        ("Updates until", output::time_or(view.updates_until, if license.started { "as long as it runs" } else { "" })),
        ("Seats", format!("{} of {} in use", view.seats_taken, SeatLimit(view.seats))),
        ("Reserved for", view.reserved_for.join(", ")),
        ("Transfers left", view.transfers_left.to_string()),
        ("Notes (sent to apps)", view.notes.clone().unwrap_or_default()),
        ("Staff notes", view.staff_notes.clone().unwrap_or_default()),
    ])];
    if !view.activations.is_empty() {
        let rows = view.activations.iter().map(|seat| {
            let via = if seat.staging { "site (staging)" } else { seat.via };
            [
                seat.fingerprint.clone(),
                seat.label.clone(),
                via.to_owned(),
                output::time(seat.activated_at),
                output::time_or(seat.last_seen_at, ""),
            ]
        });
        sections.push(output::table(["machine or site", "label", "via", "since", "last seen"], rows));
    }
    if !view.features.is_empty() {
        let rows = view.features.iter().map(|feature| {
            let amount = |amount: &Option<String>| amount.clone().unwrap_or_else(|| "-".to_owned());
            [feature.id.clone(), amount(&feature.used), amount(&feature.total), feature.reset.unwrap_or("-").to_owned()]
        });
        sections.push(output::table(["feature", "used", "total", "resets each"], rows));
    }
    Output::new(&view, sections.join("\n\n"))
}
