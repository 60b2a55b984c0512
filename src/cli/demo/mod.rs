//! `serve --demo`: samples for an empty database, and commands that work when pasted.

mod admin;
mod client;
mod console;
mod desktop;
mod engine;
mod sales;
mod store;
mod updatepulse;

use super::output::shell_word;
use crate::domain::customer::CustomerRef;
use crate::domain::event::Actor;
use crate::domain::license::{License, LicenseFilter};
use crate::domain::license_edit::LicenseEdit;
use crate::domain::page::PageRequest;
use crate::domain::seat::SeatQuery;
use crate::formats::catalog_file;
use crate::service::App;
use crate::service::catalog::apply;
use crate::service::licensing::issuing::{self, NewLicense};
use crate::service::licensing::licenses;
use crate::service::releases::publishing::{self, Link};
use crate::service::runtime::catalog_cache;

const ACTOR: Actor = Actor { name: std::borrow::Cow::Borrowed("demo"), address: None };
const PRODUCT: &str = "demo-app";
const PLAN: &str = "demo-pro";
const CUSTOMER: &str = "demo-customer";

/// Fills an empty database and returns the tour. A later start of the same demo only repeats the
/// tour, and a database with other data is left alone.
pub async fn prepare(app: &App) -> anyhow::Result<String> {
    if !app.has_data().await? {
        seed(app).await?;
    }
    let filter =
        LicenseFilter { search: Some(CUSTOMER.to_owned()), plan: Some(PLAN.to_owned()), ..LicenseFilter::default() };
    let Some(license) = licenses::search(app, &filter, &SeatQuery::ALL, PageRequest::first(100)).await?.items.pop()
    else {
        return Ok(
            "\nThis database already holds data, so no samples were added. For a demo, choose another --data-dir.\n\n"
                .to_owned(),
        );
    };
    let catalog = catalog_cache::current(app).await?;
    let steps = [
        // One line for each protocol.
        engine::tour(app, &catalog, &license)?,
        client::tour(app, &catalog, &license)?,
        updatepulse::tour(app).await?,
        desktop::tour(app).await?,
        sales::tour(app, &catalog),
        store::tour(app, &catalog),
        admin::tour(app, &catalog, &license),
    ];
    Ok(format!(
        "\nThe demo is ready. Paste these into another terminal; Ctrl-C here stops the server.\n\n{}\n\n",
        steps.join("\n\n")
    ))
}

async fn seed(app: &App) -> anyhow::Result<()> {
    apply::apply(app, &ACTOR, &catalog_file::read(include_bytes!("catalog.toml"), &|_| None)?).await?;
    let (product, version, url) =
        (PRODUCT.to_owned(), "1.4.0".to_owned(), "https://example.com/demo-app-1.4.0.zip".to_owned());
    publishing::add(app, &ACTOR, Link { product, version, url, channel: Default::default(), released_at: None })
        .await?;
    console::seed(app).await?;
    for plan in [PLAN, "demo-lifetime", "demo-trial"] {
        issue(app, plan).await?;
    }
    sales::seed(app).await?;
    store::seed(app).await?;
    admin::seed(app).await?;
    updatepulse::seed(app).await?;
    desktop::seed(app).await?;
    Ok(())
}

async fn issue(app: &App, plan: &str) -> anyhow::Result<License> {
    let fields = LicenseEdit {
        plan: Some(plan.to_owned()),
        owner_name: Some("Example Ltd".to_owned()),
        email: Some("it@example.com".to_owned()),
        ..LicenseEdit::default()
    };
    let customer = Some(CustomerRef::External(CUSTOMER.to_owned()));
    Ok(issuing::issue(app, &ACTOR, NewLicense { key: None, customer, fields }).await?)
}

/// A comment and its commands.
fn step(title: &str, commands: &[String]) -> String {
    format!("# {title}\n{}", commands.join("\n"))
}

/// `arguments` follow the URL as they are.
fn curl(app: &App, path: &str, arguments: &str) -> String {
    format!("curl -sS {} {arguments}", shell_word(&format!("{}{path}", app.public_url))).trim_end().to_owned()
}

/// This very program, which need not be on the `PATH`.
fn program() -> String {
    std::env::current_exe().map_or_else(|_| "keystead".to_owned(), |path| shell_word(&path.to_string_lossy()))
}
