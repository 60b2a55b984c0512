//! Licenses and packages in UpdatePulse's words, as its APIs and every webhook carry them.

use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

use crate::crypto::license_signature::{self, Keys};
use crate::domain::license::{License, Standing, State};
use crate::domain::product::{Product, ProductKind};
use crate::domain::release::{Release, StoredFile};
use crate::domain::time::{Time, rfc3339};
use crate::domain::token::Token;
use crate::domain::webhook::Topic;

pub const NO_DATE: &str = "0000-00-00";

/// Unlike the other protocols, UpdatePulse lets expiry outrank a hold.
pub fn status(license: &License, now: Time) -> &'static str {
    match license.state {
        State::Blocked | State::Revoked => "blocked",
        _ if license.has_run_out(now) => "expired",
        State::Expired => "expired",
        State::Suspended => "on-hold",
        State::Active => license.stage.as_str(),
    }
}

pub fn date(time: Option<Time>) -> String {
    time.map_or_else(|| NO_DATE.to_owned(), |time| time.date_naive().to_string())
}

/// `None` unless every seat was read, so that part of the list never passes for the whole.
pub fn domains(license: &License) -> Option<Vec<&str>> {
    license.has_read_all_seats().then(|| license.held_seats().map(|seat| seat.name.as_str()).collect())
}

pub fn keys(license: &License) -> Keys<'_> {
    Keys { hmac_key: &license.hmac_key, crypto_key: &license.crypto_key }
}

/// `domain` must be spelled as it is listed.
pub fn signature(license: &License, domain: &str) -> String {
    license_signature::sign(keys(license), domain, &license.product, &license.key, license.id)
}

/// What anyone who has the key may see. Each action adds a few fields of its own.
#[derive(Serialize)]
pub struct Public<'a, Extra> {
    license_key: &'a str,
    status: &'static str,
    date_created: String,
    date_renewed: String,
    date_expiry: String,
    package_slug: &'a str,
    package_type: ProductKind,
    #[serde(flatten)]
    extra: Extra,
}

/// UpdatePulse knows no apps.
fn package_type(license: &License) -> ProductKind {
    if license.package_type == ProductKind::App { ProductKind::Generic } else { license.package_type }
}

pub fn public<Extra>(license: &License, now: Time, extra: Extra) -> Public<'_, Extra> {
    Public {
        status: status(license, now),
        license_key: &license.key,
        date_created: date(Some(license.issued_at)),
        date_renewed: date(license.renewed_at),
        date_expiry: date(license.expires_at),
        package_slug: &license.product,
        package_type: package_type(license),
        extra,
    }
}

/// The answer to `check`.
pub fn checked(license: &License, now: Time) -> impl Serialize {
    #[derive(Serialize)]
    struct Counts {
        #[serde(serialize_with = "as_text")]
        id: i64,
        #[serde(serialize_with = "as_text")]
        max_allowed_domains: i32,
        #[serde(serialize_with = "as_text")]
        used_allowed_domains: i32,
        num_allowed_domains: i32,
    }
    let seats = license.seat_counts();
    let counts = Counts {
        id: license.id,
        max_allowed_domains: license.seat_limit,
        used_allowed_domains: seats.held() - seats.staging,
        num_allowed_domains: seats.held(),
    };
    public(license, now, counts)
}

pub fn as_text<S: Serializer>(value: &impl std::fmt::Display, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(value)
}

/// The whole record, private fields included.
pub fn license(license: &License, now: Time) -> Map<String, Value> {
    let mut data = license.data.clone();
    data.extend(license.api_owner.iter().map(|owner| ("api_owner".to_owned(), json!(owner))));
    data.extend(license.next_deactivation.map(|next| ("next_deactivate".to_owned(), json!(next.timestamp()))));
    let mut record = object(json!({
        "id": license.id.to_string(),
        "license_key": license.key,
        "max_allowed_domains": license.seat_limit.to_string(),
        "allowed_domains": domains(license),
        "status": status(license, now),
        "owner_name": license.owner_name,
        "email": license.email,
        "company_name": license.company,
        "txn_id": license.order_ref,
        "date_created": date(Some(license.issued_at)),
        "date_renewed": date(license.renewed_at),
        "date_expiry": date(license.expires_at),
        "package_slug": license.product,
        "package_type": package_type(license),
        "hmac_key": license.hmac_key,
        "crypto_key": license.crypto_key,
        // PHP writes an empty array as a list.
        "data": if data.is_empty() { json!([]) } else { Value::Object(data) },
    }));
    if license.standing(now) == Standing::Grace {
        record.insert("in_grace".into(), true.into());
    }
    record
}

/// The record as webhooks carry it. Its `date_expiry` is only a day, so it has the instant too.
pub fn announced(subject: &License, now: Time) -> Map<String, Value> {
    let mut record = license(subject, now);
    record.insert("expires_at".into(), subject.expires_at.map(rfc3339).into());
    record
}

/// What the Update API says of a release: the package's own `metadata`, and where it belongs.
pub fn update(release: &Release, metadata: &Map<String, Value>) -> Map<String, Value> {
    let mut record = metadata.clone();
    record.insert("version".into(), json!(release.version));
    record.insert("slug".into(), json!(release.product));
    record.extend(release.file.iter().map(|file| ("type".to_owned(), json!(file.kind))));
    let published_at = release.file.as_ref().map_or(release.released_at, |file| file.published_at);
    record.insert("last_updated".into(), json!(published_at.format("%Y-%m-%d %H:%M:%S").to_string()));
    record
}

/// Fills in what no package says of a release that is hosted elsewhere.
pub fn complete_hosted(update: &mut Map<String, Value>, product: &Product) {
    update.shift_remove("upgrade_notice");
    for (name, value) in [("name", json!(product.name)), ("type", json!(product.kind)), ("require_license", json!("1"))]
    {
        update.entry(name).or_insert(value);
    }
}

/// A token as the Nonce API hands it out.
pub fn token(value: &str, token: &Token) -> Value {
    let expiry = token.expires_at.map_or(0, |expiry| expiry.timestamp());
    json!({ "nonce": value, "true_nonce": token.single_use, "expiry": expiry, "data": token.data })
}

/// A release as the Package API reads it.
pub fn package(release: &Release, metadata: &Map<String, Value>) -> Map<String, Value> {
    let mut record = update(release, metadata);
    record.extend(release.url.iter().map(|url| ("download_url".to_owned(), json!(url))));
    record.extend(release.file.iter().flat_map(|file| file_fields(&release.product, file)));
    record
}

fn file_fields(slug: &str, file: &StoredFile) -> Map<String, Value> {
    let mut digests = file.digests.clone();
    object(json!({
        "file_name": format!("{slug}.zip"),
        "file_size": file.size,
        "file_last_modified": file.published_at.timestamp(),
        "etag": digests.remove("md5"),
        "digests": digests,
    }))
}

/// A webhook's `X-UpdatePulse-Action`.
pub fn action(topic: Topic) -> String {
    match (topic, topic.as_str().split_once('_')) {
        (Topic::PackageUpdated, _) => "upserv_saved_remote_package_to_local".to_owned(),
        (Topic::PackageDeleted, _) => "upserv_did_delete_package".to_owned(),
        (Topic::PackageDownloaded, _) => "upserv_did_download_package".to_owned(),
        (_, Some(("license", verb))) if topic != Topic::LicenseUsage => format!("upserv_did_{verb}_license"),
        _ => format!("keystead_{topic}"),
    }
}

/// The members of a `json!` object literal.
pub fn object(value: Value) -> Map<String, Value> {
    match value {
        Value::Object(members) => members,
        _ => Map::new(),
    }
}
