//! A desktop app for three systems, with an update that is still rolling out.

use std::io::Write;

use base64::prelude::*;
use sha2::{Digest, Sha512};

use super::{ACTOR, curl, issue, step};
use crate::domain::license::LicenseFilter;
use crate::domain::page::PageRequest;
use crate::domain::seat::SeatQuery;
use crate::formats::catalog_file;
use crate::formats::desktop::build::Input;
use crate::service::App;
use crate::service::catalog::apply;
use crate::service::licensing::licenses;
use crate::service::releases::files::NO_PROGRESS;
use crate::service::releases::publishing::Terms;
use crate::service::releases::submissions::{self, Submission};

const PRODUCT: &str = "demo-paint";
const CATALOG: &str = r#"
products = [{ id = "demo-paint", name = "Demo Paint", type = "app" }]
plans = [{ id = "demo-paint", product = "demo-paint", kind = "perpetual", seats = 2, updates_days = 365 }]
"#;
/// Version, rollout and notes.
const RELEASES: [(&str, i64, &str); 2] =
    [("1.0.0", 100, "The first release."), ("1.1.0", 25, "- Adds **layers**.\n- Starts faster.")];

pub async fn seed(app: &App) -> anyhow::Result<()> {
    apply::apply(app, &ACTOR, &catalog_file::read(CATALOG.as_bytes(), &|_| None)?).await?;
    for (version, rollout, notes) in RELEASES {
        let terms = Terms { rollout: Some(rollout.try_into()?), notes: Some(notes.to_owned()), ..Terms::default() };
        let (inputs, product) = (electron_build(version)?, Some(PRODUCT.to_owned()));
        submissions::publish(app, &ACTOR, Submission { inputs, product, terms, ..Submission::default() }, NO_PROGRESS)
            .await?;
    }
    issue(app, PRODUCT).await.map(drop)
}

/// What electron-builder would leave, with a sentence in place of each program.
fn electron_build(version: &str) -> std::io::Result<Vec<Input>> {
    let mut inputs = Vec::new();
    for (manifest, name) in [
        ("latest.yml", format!("Demo Paint Setup {version}.exe")),
        ("latest-mac.yml", format!("Demo Paint-{version}-universal-mac.zip")),
        ("latest-linux.yml", format!("Demo Paint-{version}.AppImage")),
    ] {
        let content = format!("This sample stands for {name}.\n");
        let sha512 = BASE64_STANDARD.encode(Sha512::digest(&content));
        let listing = format!("version: {version}\nfiles:\n  - url: {name}\n    sha512: {sha512}\n");
        for (name, text) in [(manifest, listing), (&name, content)] {
            let mut file = tempfile::tempfile()?;
            file.write_all(text.as_bytes())?;
            inputs.push(Input::uploaded(name, file));
        }
    }
    Ok(inputs)
}

pub async fn tour(app: &App) -> anyhow::Result<String> {
    let filter = LicenseFilter { product: Some(PRODUCT.to_owned()), ..LicenseFilter::default() };
    let Some(license) = licenses::search(app, &filter, &SeatQuery::COUNTS, PageRequest::first(100)).await?.items.pop()
    else {
        return Ok(String::new());
    };
    let feed = curl(app, &format!("/feeds/{PRODUCT}/{}/electron/latest.yml", license.key), "");
    Ok(step(
        "Desktop app: ask for an update as electron-updater does, while 1.1.0 has reached a quarter of installs",
        &[feed],
    ))
}
