use anyhow::Context as _;
use futures_util::TryStreamExt;
use serde_json::{Map, Value, json};

use super::{document, json_object};
use crate::cli::Context;
use crate::cli::output::Output;
use crate::domain::license::{License, LicenseRef};
use crate::domain::seat::Via;
use crate::domain::text::Problem;
use crate::formats::updatepulse::{input, license_query, record};
use crate::service::licensing::issuing::{self, NewLicense};
use crate::service::licensing::look_up::{self, Presented};
use crate::service::licensing::seats::{self, Action, Outcome};
use crate::service::licensing::{browse, licenses};
use crate::service::{App, Error};

#[derive(clap::Subcommand)]
#[command(rename_all = "snake_case")]
pub enum Command {
    /// Add a license from the JSON of its record
    #[command(after_help = concat!(
        "Example:\n  keystead updatepulse add_license ",
        r#"'{"email": "a@example.com", "date_created": "2030-01-31", "package_slug": "my-plugin", "package_type": "plugin"}'"#
    ))]
    AddLicense {
        #[arg(value_parser = json_object)]
        license_data: Map<String, Value>,
    },
    /// Change the fields in the JSON, of the license that its license_key or id names
    #[command(
        after_help = "Example:\n  keystead updatepulse edit_license '{\"license_key\": \"KEY\", \"status\": \"on-hold\"}'"
    )]
    EditLicense {
        #[arg(value_parser = json_object)]
        license_data: Map<String, Value>,
    },
    /// Show a license's whole record
    #[command(after_help = "Example:\n  keystead updatepulse read_license KEY")]
    ReadLicense { license_key_or_id: String },
    /// Show a license's status, dates and number of sites
    #[command(after_help = "Example:\n  keystead updatepulse check_license KEY")]
    CheckLicense { license_key_or_id: String },
    /// Delete a license for good
    #[command(after_help = "Example:\n  keystead updatepulse delete_license KEY")]
    DeleteLicense { license_key_or_id: String },
    /// List the records that match a License Query
    #[command(
        after_help = "Example:\n  keystead updatepulse browse_licenses '{\"order_by\": \"email\", \"limit\": 10}'"
    )]
    BrowseLicenses { browse_query: String },
    /// Give a site a seat, and show its signature
    #[command(after_help = "Example:\n  keystead updatepulse activate_license KEY shop.example.com")]
    ActivateLicense(Site),
    /// Free a site's seat as the site would; `license free-seat` skips the wait
    #[command(after_help = "Example:\n  keystead updatepulse deactivate_license KEY shop.example.com")]
    DeactivateLicense(Site),
}

#[derive(clap::Args)]
pub struct Site {
    license_key: String,
    /// The site; the package's slug may come before it
    #[arg(required = true, num_args = 1..=2)]
    domain: Vec<String>,
}

impl Command {
    pub async fn run(self, context: &Context<'_>) -> anyhow::Result<Output> {
        let Context { app, actor } = context;
        let license = match self {
            Self::AddLicense { license_data } => {
                let (key, fields) = input::addition(&license_data)?;
                issuing::issue(app, actor, NewLicense { key: Some(key), customer: None, fields }).await?
            }
            Self::EditLicense { license_data } => {
                let text = |name| license_data.get(name).and_then(input::scalar);
                let key = text("license_key");
                let by_id = || text("id")?.parse().ok().map(LicenseRef::Id);
                let wanted =
                    key.as_deref().map(LicenseRef::Key).or_else(by_id).context("license_key or id is required")?;
                licenses::edit(app, actor, wanted, |license| {
                    Ok(input::edit(&license_data, license, app.now()).map_err(Problem::from)?)
                })
                .await?
            }
            Self::ReadLicense { license_key_or_id } => find(app, &license_key_or_id).await?,
            Self::CheckLicense { license_key_or_id } => {
                return Ok(document(json!(record::checked(&find(app, &license_key_or_id).await?, app.now()))));
            }
            Self::DeleteLicense { license_key_or_id } => {
                let id = find(app, &license_key_or_id).await?.id;
                licenses::delete(app, actor, LicenseRef::Id(id), |_| Ok(())).await?
            }
            Self::BrowseLicenses { browse_query } => {
                let found: Vec<License> =
                    browse::pages(app, license_query::parse(&browse_query)?).await?.try_concat().await?;
                let member = |license: &License| (license.key.clone(), record::license(license, app.now()).into());
                return Ok(document(found.iter().map(member).collect::<Map<_, _>>()));
            }
            Self::ActivateLicense(site) => return site.request(context, Action::activate("")).await,
            Self::DeactivateLicense(site) => return site.request(context, Action::Deactivate).await,
        };
        Ok(document(record::license(&license, app.now())))
    }
}

impl Site {
    async fn request(mut self, Context { app, actor }: &Context<'_>, action: Action) -> anyhow::Result<Output> {
        let domain = input::domain(&json!(self.domain.pop()))?;
        let presented = Presented { key: &self.license_key, product: self.domain.first().map(String::as_str) };
        let Outcome { found, verdict } =
            seats::request_and_list(app, actor, presented, &domain, Via::Site, action).await?;
        let mut output = record::license(&found.license, found.now);
        output.insert("license_signature".into(), record::signature(&found.license, &verdict?.name).into());
        Ok(document(output))
    }
}

/// A key may be all digits, so it is tried first.
async fn find(app: &App, key_or_id: &str) -> Result<License, Error> {
    let found = match (look_up::find(app, LicenseRef::Key(key_or_id)).await, key_or_id.parse()) {
        (Err(Error::NotFound(_)), Ok(id)) => look_up::find(app, LicenseRef::Id(id)).await,
        (found, _) => found,
    };
    Ok(found?.license)
}
