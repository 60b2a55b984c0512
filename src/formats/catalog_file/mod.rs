//! The catalog file that `keystead apply` reads.

mod product;

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::Spanned;

use self::product::ProductEntry;
use super::toml_file::{FileError, TomlFile};
use crate::domain::api_key::{ApiKeyDraft, Scope, parse_network};
use crate::domain::git_source::GitSource;
use crate::domain::mail::{MailKind, MailTemplate};
use crate::domain::plan::{FlatPlan, Plan};
use crate::domain::product::ProductDraft;
use crate::domain::store::{Provider, StoreDraft};
use crate::domain::text::Problem;
use crate::domain::vendor::Vendor;
use crate::domain::webhook::WebhookDraft;

/// Entries that are each valid on their own, with the line at which each starts.
#[derive(Default)]
pub struct CatalogFile {
    pub products: Vec<(usize, (ProductDraft, Option<GitSource>))>,
    pub plans: Vec<(usize, Plan)>,
    pub api_keys: Vec<(usize, ApiKeyDraft)>,
    pub webhooks: Vec<(usize, WebhookDraft)>,
    pub stores: Vec<(usize, StoreDraft)>,
    pub vendor: Option<(usize, Vendor)>,
    pub mail: Vec<(usize, MailKind, MailTemplate)>,
}

#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
struct Document {
    products: Vec<Spanned<ProductEntry>>,
    plans: Vec<Spanned<FlatPlan>>,
    api_keys: Vec<Spanned<ApiKeyEntry>>,
    webhooks: Vec<Spanned<WebhookEntry>>,
    stores: Vec<Spanned<StoreEntry>>,
    vendor: Option<Spanned<Vendor>>,
    mail: BTreeMap<MailKind, Spanned<MailTemplate>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StoreEntry {
    id: String,
    provider: Provider,
    secret: Option<String>,
    secret_env: Option<String>,
    #[serde(default)]
    test: bool,
    #[serde(default)]
    plans: BTreeMap<String, String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ApiKeyEntry {
    id: String,
    secret: Option<String>,
    secret_env: Option<String>,
    scopes: Vec<Scope>,
    #[serde(default)]
    allowed_ips: Vec<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WebhookEntry {
    url: String,
    secret: Option<String>,
    secret_env: Option<String>,
    events: Vec<String>,
}

/// Looks up the variable that a `secret_env` names.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

pub fn read(bytes: &[u8], environment: Environment) -> Result<CatalogFile, FileError> {
    let file = TomlFile::decode(bytes)?;
    let document: Document = file.parse()?;
    let product = |entry| product::read(entry, environment);
    let plan = |entry: FlatPlan| {
        let plan = Plan::from(entry);
        plan.check().map(|()| plan)
    };
    let api_key = |entry: ApiKeyEntry| {
        let networks = entry.allowed_ips.iter().map(|network| parse_network(network)).collect::<Result<_, _>>();
        let allowed_ips = networks.map_err(|message| Problem { field: "allowed_ips", message })?;
        let secret = secret(entry.secret, entry.secret_env, environment)?;
        let key = ApiKeyDraft { id: entry.id, secret, scopes: entry.scopes, allowed_ips };
        key.check().map(|()| key)
    };
    let webhook = |entry: WebhookEntry| {
        let secret = secret(entry.secret, entry.secret_env, environment)?;
        let webhook = WebhookDraft { url: entry.url, secret, events: entry.events };
        webhook.check().map(|()| webhook)
    };
    let store = |entry: StoreEntry| {
        let secret = Some(secret(entry.secret, entry.secret_env, environment)?);
        let plans = entry.plans.into_iter().map(|(price, plan)| (price, Some(plan))).collect();
        let store =
            StoreDraft { id: entry.id, provider: Some(entry.provider), secret, is_test: Some(entry.test), plans };
        store.check().map(|()| store)
    };
    let template = |(kind, table)| {
        checked(&file, table, |template: &MailTemplate| template.check(kind))
            .map(|(line, template)| (line, kind, template))
    };
    Ok(CatalogFile {
        products: entries(&file, document.products, product, |(product, _)| &product.id)?,
        plans: entries(&file, document.plans, plan, |plan| &plan.id)?,
        api_keys: entries(&file, document.api_keys, api_key, |key| &key.id)?,
        webhooks: entries(&file, document.webhooks, webhook, |webhook| &webhook.url)?,
        stores: entries(&file, document.stores, store, |store| &store.id)?,
        vendor: document.vendor.map(|table| checked(&file, table, Vendor::check)).transpose()?,
        mail: document.mail.into_iter().map(template).collect::<Result<_, _>>()?,
    })
}

/// A table that stands alone, with its line.
fn checked<T>(
    file: &TomlFile,
    table: Spanned<T>,
    check: impl Fn(&T) -> Result<(), Problem>,
) -> Result<(usize, T), FileError> {
    let start = table.span().start;
    check(table.get_ref()).map_err(|problem| FileError::at(file.line_of(start, problem.field), problem))?;
    Ok((file.line_at(start), table.into_inner()))
}

fn entries<Entry, T>(
    file: &TomlFile,
    tables: Vec<Spanned<Entry>>,
    convert: impl Fn(Entry) -> Result<T, Problem>,
    id: impl Fn(&T) -> &String,
) -> Result<Vec<(usize, T)>, FileError> {
    let mut entries: Vec<(usize, T)> = Vec::new();
    for table in tables {
        let start = table.span().start;
        let entry = convert(table.into_inner())
            .map_err(|problem| FileError::at(file.line_of(start, problem.field), problem))?;
        if let Some((first, _)) = entries.iter().find(|(_, earlier)| id(earlier) == id(&entry)) {
            return Err(FileError::at(
                file.line_at(start),
                format_args!("{:?} is already defined at line {first}", id(&entry)),
            ));
        }
        entries.push((file.line_at(start), entry));
    }
    Ok(entries)
}

fn from_variable(field: &'static str, name: &str, environment: Environment) -> Result<String, Problem> {
    environment(name).ok_or_else(|| Problem::new(field, format_args!("names {name}, which is not set")))
}

fn secret(written: Option<String>, variable: Option<String>, environment: Environment) -> Result<String, Problem> {
    match (written, variable) {
        (Some(secret), None) => Ok(secret),
        (None, Some(name)) => from_variable("secret_env", &name, environment),
        _ => Err(Problem::new("secret", "or secret_env is required, and only one of them")),
    }
}
