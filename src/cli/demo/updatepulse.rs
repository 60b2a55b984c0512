//! A licensed WordPress plugin, with one site that is activated already. EDD's requests see the same license.

use std::io::Write;

use serde_json::json;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::{ACTOR, curl, step};
use crate::cli::output::shell_word;
use crate::domain::license::LicenseFilter;
use crate::domain::page::PageRequest;
use crate::domain::release::Channel;
use crate::domain::seat::SeatQuery;
use crate::formats::updatepulse::{input, record};
use crate::service::App;
use crate::service::licensing::issuing::{self, NewLicense};
use crate::service::licensing::licenses;
use crate::service::releases::publishing;

const SLUG: &str = "demo-plugin";
const SITE: &str = "shop.example.com";
const FILES: [(&str, &str); 2] = [
    ("demo-plugin.php", "<?php\n/*\nPlugin Name: Demo Plugin\nVersion: 2.1.0\nRequire License: yes\n*/\n"),
    (
        "readme.txt",
        "=== Demo Plugin ===\nRequires at least: 6.0\n\n== Changelog ==\n= 2.1.0 =\nDoes **nothing**, faster.\n",
    ),
];

pub async fn seed(app: &App) -> anyhow::Result<()> {
    let mut zip = ZipWriter::new(tempfile::tempfile()?);
    for (name, text) in FILES {
        zip.start_file(format!("{SLUG}/{name}"), SimpleFileOptions::default())?;
        zip.write_all(text.as_bytes())?;
    }
    publishing::publish(app, &ACTOR, publishing::inspect(zip.finish()?, None).await?, Channel::Stable, None).await?;
    let (key, fields) = input::addition(&record::object(json!({
        "package_slug": SLUG, "package_type": "plugin", "owner_name": "Example Shop", "email": "web@example.com",
        "date_created": record::date(Some(app.now())), "status": "activated", "allowed_domains": [SITE], "max_allowed_domains": 3,
    })))?;
    issuing::issue(app, &ACTOR, NewLicense { key: Some(key), customer: None, fields }).await?;
    Ok(())
}

pub async fn tour(app: &App) -> anyhow::Result<String> {
    let filter = LicenseFilter { product: Some(SLUG.to_owned()), ..LicenseFilter::default() };
    let Some(license) = licenses::search(app, &filter, &SeatQuery::ALL, PageRequest::first(100)).await?.items.pop()
    else {
        return Ok(String::new());
    };
    let call = |api: &str, fields: &[(&str, &str)]| {
        let mut form = form_urlencoded::Serializer::new(String::new());
        let form = form.extend_pairs(fields).append_pair("license_key", &license.key).finish();
        curl(app, &format!("/updatepulse-server-{api}-api/"), &format!("-d {}", shell_word(&form)))
    };
    let signature = record::signature(&license, SITE);
    let activate = [("action", "activate"), ("package_slug", SLUG), ("allowed_domains", "blog.example.com")];
    let check = [
        ("action", "get_metadata"),
        ("package_id", SLUG),
        ("update_type", "Plugin"),
        ("license_signature", &signature),
    ];
    let edd = format!("-d edd_action=check_license -d item_id=123 -d license={} -d url=https://{SITE}", license.key);
    Ok([
        step("UpdatePulse: activate a WordPress site", &[call("license", &activate)]),
        step("Check for an update as an activated site, and get its download link", &[call("update", &check)]),
        step("Easy Digital Downloads: check the same license", &[curl(app, "/", &edd)]),
    ]
    .join("\n\n"))
}
