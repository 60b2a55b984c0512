//! Files that a publisher hands in, by command, API or form: a package, or an app's build.

use serde_json::json;

use super::builds;
use super::files::{self, Progress};
use super::publishing::{self, Terms};
use super::view::ReleaseView;
use crate::domain::event::Actor;
use crate::domain::product::{Product, ProductKind};
use crate::domain::text::Problem;
use crate::formats::desktop::build::{self, Build, BuildError, Given, Input};
use crate::formats::packages::{Package, PackageError};
use crate::service::runtime::catalog_cache::{self, Catalog};
use crate::service::runtime::change::Change;
use crate::service::runtime::idempotency::{self, IdempotentRequest};
use crate::service::{App, Error, Result};

#[derive(Default)]
pub struct Submission {
    pub inputs: Vec<Input>,
    /// A package may leave it to its root folder.
    pub product: Option<String>,
    pub given: Given,
    pub terms: Terms,
    /// Publishes files without a signature although the product has update keys.
    pub allow_unsigned: bool,
    pub idempotency_key: Option<String>,
}

pub struct Published {
    pub release: ReleaseView,
    /// An earlier request with the same idempotency key published it.
    pub is_replay: bool,
    pub warning: Option<String>,
}

enum Checked {
    Package(Box<Package>),
    Build(Box<Product>, Build),
}

impl From<BuildError> for Error {
    fn from(error: BuildError) -> Self {
        Problem { field: "file", message: error.to_string() }.into()
    }
}

/// Everything is checked before anything is stored.
pub async fn publish(app: &App, actor: &Actor, submission: Submission, progress: Progress<'_>) -> Result<Published> {
    let Submission { inputs, product, given, terms, allow_unsigned, idempotency_key } = submission;
    let catalog = catalog_cache::current(app).await?;
    let checked = match product.as_ref().and_then(|id| catalog.products.get(id)) {
        Some(product) if product.kind == ProductKind::App => {
            let keys = product.update_keys.clone();
            let build = tokio::task::spawn_blocking(move || build::read(&inputs, &given, &keys));
            Checked::Build(product.clone().into(), build.await.map_err(Error::internal)??)
        }
        _ => Checked::Package(check_package(&inputs, product, &given).await?.into()),
    };
    let idempotent = idempotency_key.map(|key| IdempotentRequest { key, request: describe(&checked, &terms) });
    let warning = folder_warning(&catalog, &checked);

    let mut change = Change::begin(app, actor).await?;
    if let Some(release) = idempotency::claim(&mut change, idempotent.as_ref()).await? {
        return Ok(Published { release, is_replay: true, warning });
    }
    let release = match checked {
        Checked::Package(package) => publishing::publish_package(&mut change, *package, &terms, progress).await?,
        Checked::Build(product, build) => {
            builds::publish_in(&mut change, &product, build, &terms, allow_unsigned, progress).await?
        }
    };
    let release = ReleaseView::new(&change.catalog, &release);
    idempotency::remember(&mut change, idempotent.as_ref(), &release).await?;
    change.commit().await?;
    files::try_sweep(app).await;
    Ok(Published { release, is_replay: false, warning })
}

async fn check_package(inputs: &[Input], product: Option<String>, given: &Given) -> Result<Package> {
    let advice = "must name a product of type app, to publish anything but one package's zip";
    let named: Vec<_> = inputs.iter().filter(|input| input.is_named()).collect();
    let (&[zip], None) = (&named[..], given.platform) else { return Err(Problem::new("product", advice).into()) };
    let refused = |message: String| {
        let path = zip.path().display().to_string();
        Problem { field: "file", message: if path.is_empty() { message } else { format!("{path}: {message}") } }
    };
    let package = publishing::inspect(zip.open()?, product).await.map_err(|error| match error {
        PackageError::Io(_) => Error::from(error),
        PackageError::NotZip(_) => refused(format!("{error}; an installer needs a product of type app")).into(),
        PackageError::Invalid(_) => refused(error.to_string()).into(),
    })?;
    match given.version.as_ref().filter(|version| **version != package.version) {
        Some(version) => Err(refused(format!("the package is version {}, not {version}", package.version)).into()),
        None => Ok(package),
    }
}

/// EDD's clients ask by item id, so nothing else shows that they are installed in another folder.
fn folder_warning(catalog: &Catalog, checked: &Checked) -> Option<String> {
    let Checked::Package(package) = checked else { return None };
    let (folder, slug) = (package.replaced_folder.as_ref()?, &package.slug);
    catalog.products.get(slug)?.edd.is_some().then(|| {
        format!(
            "The zip's folder {folder} was renamed to {slug}. If sites have it installed as {folder}, \
             yank this release: updating would deactivate it."
        )
    })
}

/// The same for a retry, and for nothing else.
fn describe(checked: &Checked, terms: &Terms) -> String {
    let content = match checked {
        Checked::Package(package) => json!(package.digests.sha256),
        Checked::Build(product, build) => {
            let files = build.files.iter().map(|(file, _)| {
                json!([file.name, file.platform.map(|platform| platform.to_string()), file.digests.sha256])
            });
            json!([product.id, build.version, files.collect::<Vec<_>>()])
        }
    };
    json!(["upload", content, terms.channel, terms.released_at, terms.rollout, terms.notes]).to_string()
}
