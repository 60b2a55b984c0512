//! `get_version`, for one product or a batch.

use axum::response::Response;
use serde::Serialize;
use serde_json::{Value, json};

use super::links;
use super::request::{Fields, SentItem};
use crate::domain::event::Actor;
use crate::domain::refusal::Refusal;
use crate::domain::version;
use crate::formats::php::form::{Array, Field};
use crate::formats::php::text_array;
use crate::http::server::json;
use crate::http::server::rejection::{Rejection, sentence};
use crate::service::releases::edd_updates::{self, Asker, Inquiry, Offer, Updates};
use crate::service::{App, Error, Result};

const MAX_BATCH: usize = 100;
const NO_KEY: &str = "No license key has been provided.";

/// What is added to a release's description for one caller.
#[derive(Serialize)]
struct Verdict<'a> {
    new_version: Value,
    stable_version: Value,
    slug: &'a str,
    package: &'a str,
    download_link: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    msg: Option<String>,
}

pub async fn answer(app: &App, actor: &Actor, fields: Fields<'_>) -> Result<Response, Rejection> {
    let mut body = Vec::new();
    match fields.products() {
        None => write_one(app, actor, fields, &mut body).await?,
        Some(products) if products.iter().count() > MAX_BATCH => {
            return Err(Rejection::bad_request(format!("A batch may hold at most {MAX_BATCH} products.")));
        }
        Some(products) => Box::pin(write_batch(app, actor, fields, products, &mut body)).await?,
    }
    Ok(json::rendered(body))
}

/// One after the other, so that each unknown key counts against the rate limit before the next is tried.
async fn write_batch(
    app: &App,
    actor: &Actor,
    fields: Fields<'_>,
    products: &Array<'_>,
    body: &mut Vec<u8>,
) -> Result<()> {
    let nothing = Array::default();
    for (name, product) in products.iter() {
        body.push(if body.is_empty() { b'{' } else { b',' });
        write(body, &name)?;
        body.push(b':');
        let product = if let Field::Array(product) = product { product } else { &nothing };
        write_one(app, actor, fields.of_product(product), body).await?;
    }
    body.push(b'}');
    Ok(())
}

fn write(body: &mut Vec<u8>, value: &impl Serialize) -> Result<()> {
    serde_json::to_writer(body, value).map_err(Error::internal)
}

async fn write_one(app: &App, actor: &Actor, fields: Fields<'_>, body: &mut Vec<u8>) -> Result<()> {
    // Themes send `name`.
    let sent = fields.item(if fields.given("item_name").is_some() { "item_name" } else { "name" });
    let (key, url) = (fields.key(), fields.url());
    let inquiry = Inquiry { item: sent.as_item(), key: &key, url: &url, channel: fields.channel() };
    if inquiry.item.is_absent() {
        return write(body, &stub("No item provided"));
    }
    let asker = edd_updates::identify(app, actor, inquiry).await?;
    let Some(updates) = asker.updates(app, inquiry) else { return write(body, &refused(&asker, &sent, fields)) };
    let slug = fields.given("slug").unwrap_or(&updates.product.id);
    let Some(offer) = updates.offer() else {
        return write(body, &without_release(&updates.product.name, slug, "No release has been published."));
    };
    let (link, msg) = match updates.access(offer.release) {
        None => (String::new(), Some(NO_KEY.to_owned())),
        // Updaters keep this reply for hours. A link that fails now works as soon as the license is put right.
        Some(access) => (links::url(app, updates, offer.release), access.err().map(why_link_fails)),
    };
    let verdict = Verdict {
        new_version: new_version(updates, &offer, fields).await?,
        stable_version: updates.stable().offer().map_or(false.into(), |stable| stable.release.version.as_str().into()),
        slug,
        package: &link,
        download_link: &link,
        msg,
    };

    // The two objects become one: the first loses its closing brace, and the second's opening one becomes a comma.
    let description = updates.describe(offer.release).await?;
    body.reserve(description.len() + 2 * link.len() + 256);
    body.extend_from_slice(description.strip_suffix('}').unwrap_or(&description).as_bytes());
    let seam = body.len();
    write(body, &verdict)?;
    body[seam] = b',';
    Ok(())
}

/// A site that must not install the release is told its own version.
async fn new_version(updates: Updates<'_>, offer: &Offer<'_>, fields: Fields<'_>) -> Result<Value> {
    let (offered, installed) = (offer.release.version.as_str(), fields.text("version"));
    let is_held_back = !offer.has_reached
        || version::is_mistaken_for_update(offered, installed)
        || updates.needs_newer(offer.release, fields.text("php_version"), fields.text("wp_version")).await?;
    Ok(match (is_held_back, installed) {
        (false, _) => offered.into(),
        (true, "") => false.into(),
        (true, installed) => installed.into(),
    })
}

fn why_link_fails(refusal: Refusal) -> String {
    match refusal {
        Refusal::NotSeated => "Activate the license on this site to download the update.".to_owned(),
        other => sentence(&other),
    }
}

fn refused(asker: &Asker, sent: &SentItem, fields: Fields) -> Value {
    if matches!(asker, Asker::Keyless(_)) {
        return without_release("", fields.text("slug"), NO_KEY);
    }
    let title = || Some(asker.catalog().edd_product(sent.id?)?.name.as_str());
    stub(&format!("License key is not valid for {}", sent.name().or_else(title).unwrap_or("this item")))
}

/// Updaters read every one of these fields unguarded.
fn stub(message: &str) -> Value {
    json!({
        "new_version": "", "stable_version": "", "sections": "", "license_check": "", "msg": message,
        "homepage": "", "url": "", "package": "", "icons": [], "banners": [],
    })
}

fn without_release(title: &str, slug: &str, message: &str) -> Value {
    json!({
        "new_version": false, "stable_version": false, "name": title, "slug": slug, "msg": message,
        "homepage": "", "url": "", "last_updated": "", "package": "", "download_link": "",
        "sections": text_array::serialize(&[("description", ""), ("changelog", "")]),
        "banners": text_array::serialize(&[("high", ""), ("low", "")]),
        "icons": text_array::serialize(&[]),
    })
}
