use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Context as _, bail};
use serde::Serialize;

use super::output::{self, Output};
use super::{Context, input};
use crate::domain::time::{self, Time};
use crate::formats::private_key;
use crate::service::access::signing_keys::{self, Start};
use crate::service::runtime::catalog_cache::{self, Catalog};
use crate::service::runtime::keyring::Key;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show the public key that an Engine v1 app or a Plesk extension pins
    #[command(after_help = "Example:\n  keystead signing-key show --product calcpro")]
    Show {
        /// Needed once products have different keys
        #[arg(long)]
        product: Option<String>,
    },
    /// List every key, and what it signs
    #[command(after_help = "Example:\n  keystead signing-key list")]
    List,
    /// Publish a new key, which signs tokens after 30 days
    #[command(after_help = "Example:\n  keystead signing-key rotate --at 2031-01-01")]
    Rotate {
        /// Sign tokens with it at once
        #[arg(long, conflicts_with = "at")]
        now: bool,
        /// Sign tokens with it from this time or date
        #[arg(long, value_name = "TIME", value_parser = time::parse_start)]
        at: Option<Time>,
    },
    /// Publish an Ed25519 private key that you already have
    #[command(after_help = "Example:\n  keystead signing-key import private.pem --product calcpro")]
    Import {
        /// PKCS#8, a JWK, or a seed or libsodium secret key in base64 or hex; - for standard input
        file: PathBuf,
        /// Sign this product's Engine v1 and Plesk payloads with it; may be repeated
        #[arg(long)]
        product: Vec<String>,
        /// Sign tokens with it at once
        #[arg(long)]
        now: bool,
    },
    /// Sign tokens with a published key from now on
    #[command(after_help = "Example:\n  keystead signing-key use 3f2a9c0d41b7e658")]
    Use { id: String },
    /// Move a product's Engine v1 and Plesk payloads to a key; apps that pin the old one stop activating
    #[command(after_help = "Example:\n  keystead signing-key pin 3f2a9c0d41b7e658 --product calcpro")]
    Pin {
        id: String,
        #[arg(long)]
        product: String,
    },
    /// Stop publishing a key and signing with it, for good
    #[command(after_help = "Example:\n  keystead signing-key retire 3f2a9c0d41b7e658")]
    Retire { id: String },
}

impl Command {
    pub async fn run(self, Context { app, actor }: &Context<'_>) -> anyhow::Result<Output> {
        let id = match self {
            Self::List => return list(&*catalog_cache::current(app).await?, app.now()),
            Self::Show { product } => key_to_pin(&*catalog_cache::current(app).await?, product.as_deref(), app.now())?,
            Self::Rotate { now, at } => {
                let start = if now { Start::Now } else { at.map_or(Start::AfterNotice, Start::At) };
                signing_keys::rotate(app, actor, start).await?
            }
            Self::Import { file, product, now } => {
                let secret = private_key::read(&input::read_small(&file)?)
                    .with_context(|| format!("cannot import {}", file.display()))?;
                signing_keys::import(app, actor, &secret, now.then_some(Start::Now), &product).await?
            }
            Self::Use { id } => signing_keys::promote(app, actor, &id).await.map(|()| id)?,
            Self::Pin { id, product } => signing_keys::pin(app, actor, &id, &product).await.map(|()| id)?,
            Self::Retire { id } => signing_keys::retire(app, actor, &id).await.map(|()| id)?,
        };
        let catalog = catalog_cache::current(app).await?;
        let view = KeyView::new(&catalog, catalog.keyring.get(&id)?, app.now())?;
        let text = output::fields([
            ("Id", view.id.to_owned()),
            ("Algorithm", "Ed25519".to_owned()),
            ("Public key", view.public_key.clone()),
            ("State", view.state.to_owned()),
            ("Signs tokens from", output::time_or(view.signs_from, "")),
            ("Pinned by", output::joined(&view.products)),
        ]);
        Ok(Output::new(&view, text))
    }
}

/// A wrong key would be shipped, so this never guesses.
fn key_to_pin(catalog: &Catalog, product: Option<&str>, now: Time) -> anyhow::Result<String> {
    if let Some(product) = product {
        return Ok(catalog.product(product)?.signing_key.clone());
    }
    let pinned: BTreeSet<&String> = catalog.products.values().map(|product| &product.signing_key).collect();
    match pinned.first() {
        None => Ok(catalog.keyring.current(now)?.id.clone()),
        Some(&only) if pinned.len() == 1 => Ok(only.clone()),
        Some(_) => bail!("the products have different keys; name one with --product, or see `signing-key list`"),
    }
}

fn list(catalog: &Catalog, now: Time) -> anyhow::Result<Output> {
    let views = catalog.keyring.0.iter().map(|key| KeyView::new(catalog, key, now)).collect::<Result<Vec<_>, _>>()?;
    Ok(Output::list(&views, ["id", "state", "signs tokens from", "pinned by", "public key"], |view| {
        let (signs_from, products) = (output::time_or(view.signs_from, ""), output::joined(&view.products));
        [view.id.to_owned(), view.state.to_owned(), signs_from, products, view.public_key.clone()]
    }))
}

#[derive(Serialize)]
struct KeyView<'a> {
    id: &'a str,
    algorithm: &'static str,
    public_key: String,
    state: &'static str,
    created_at: Time,
    signs_from: Option<Time>,
    retired_at: Option<Time>,
    products: Vec<&'a str>,
}

impl<'a> KeyView<'a> {
    fn new(catalog: &'a Catalog, key: &'a Key, now: Time) -> anyhow::Result<Self> {
        let (state, signs_from) = match key.retired_at {
            Some(_) => ("retired", None),
            None if catalog.keyring.current(now)?.id == key.id => ("current", Some(key.active_from)),
            None if key.active_from > now => ("next", Some(key.active_from)),
            None => ("standby", None),
        };
        let pinned = catalog.products.values().filter(|product| product.signing_key == key.id);
        Ok(Self {
            id: &key.id,
            algorithm: "ed25519",
            public_key: key.public_key(),
            state,
            created_at: key.created_at,
            signs_from,
            retired_at: key.retired_at,
            products: pinned.map(|product| product.id.as_str()).collect(),
        })
    }
}
