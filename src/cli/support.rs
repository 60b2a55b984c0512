//! What support does for one license.

use rust_decimal::Decimal;

use super::output::Output;
use super::{Context, customer, license_output};
use crate::domain::amount::Amount;
use crate::domain::customer::CustomerRef;
use crate::domain::license::LicenseRef::Key;
use crate::domain::meter::Usage;
use crate::service::Error;
use crate::service::licensing::reissuing::{self, Reissue, Seats};
use crate::service::licensing::{licenses, look_up, usage};
use crate::service::sales::attaching::{self, Owner};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Give a license a new key; the old one is refused from then on
    #[command(after_help = "Example:\n  keystead license reissue KEY --free-seats")]
    Reissue {
        key: String,
        /// Free every seat, since some may be a thief's
        #[arg(long)]
        free_seats: bool,
        /// Mail the new key to the license's address
        #[arg(long)]
        send_mail: bool,
    },
    /// Attach a license to a customer: by default the one with its email, or else a new one
    #[command(after_help = "Example:\n  keystead license attach KEY --customer-id CUST-192")]
    Attach {
        key: String,
        /// Your own id for the customer, or else Keystead's number; an unknown one creates the customer
        #[arg(long)]
        customer_id: Option<String>,
    },
    /// Detach a license from its customer
    #[command(after_help = "Example:\n  keystead license detach KEY")]
    Detach { key: String },
    /// Let a license move to another machine once more
    #[command(after_help = "Example:\n  keystead license grant-transfer KEY")]
    GrantTransfer { key: String },
    /// Correct how much of a metered feature a license has used
    #[command(after_help = "Example:\n  keystead license set-usage KEY reports 40")]
    SetUsage {
        key: String,
        feature: String,
        #[arg(value_parser = parse_amount)]
        used: Decimal,
    },
}

fn parse_amount(text: &str) -> Result<Decimal, String> {
    Amount::from_json(&text.into()).map(|amount| amount.0)
}

impl Command {
    pub async fn run(self, Context { app, actor }: &Context<'_>) -> anyhow::Result<Output> {
        let license = match self {
            Self::Reissue { key, free_seats, send_mail } => {
                let how = Reissue { seats: if free_seats { Seats::Free } else { Seats::Keep }, send_mail };
                reissuing::reissue(app, actor, Key(&key), how).await?
            }
            Self::Attach { key, customer_id } => {
                let owner = match customer_id {
                    None => Owner::ByEmail,
                    Some(id) => Owner::Customer(match customer::find(app, &id).await {
                        Err(Error::NotFound(_)) => CustomerRef::External(id),
                        known => CustomerRef::Id(known?.id),
                    }),
                };
                attaching::attach(app, actor, Key(&key), owner).await?
            }
            Self::Detach { key } => attaching::attach(app, actor, Key(&key), Owner::Nobody).await?,
            Self::GrantTransfer { key } => licenses::grant_transfer(app, actor, Key(&key)).await?,
            Self::SetUsage { key, feature, used } => {
                usage::correct(app, actor, Key(&key), &feature, Usage::Set(used), None).await?;
                look_up::find(app, Key(&key)).await?.license
            }
        };
        Ok(license_output::show(&license, app.now()))
    }
}
