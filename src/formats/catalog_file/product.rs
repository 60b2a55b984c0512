//! A `[[products]]` entry.

use serde::Deserialize;

use super::{Environment, from_variable};
use crate::domain::edd::Edd;
use crate::domain::git_source::{Follow, GitSource};
use crate::domain::product::{Downloads, ProductDraft, ProductKind, UpdateKeys};
use crate::domain::text::Problem;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProductEntry {
    id: String,
    name: Option<String>,
    #[serde(rename = "type")]
    kind: Option<ProductKind>,
    downloads: Option<DownloadsEntry>,
    update_keys: Option<UpdateKeys>,
    edd: Option<Edd>,
    git: Option<GitEntry>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum DownloadsEntry {
    Licensed,
    Public,
    /// TOML has no null with which to clear the setting.
    Header,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct GitEntry {
    url: String,
    branch: Option<String>,
    #[serde(default)]
    follow: Follow,
    token: Option<String>,
    token_env: Option<String>,
}

pub fn read(entry: ProductEntry, environment: Environment) -> Result<(ProductDraft, Option<GitSource>), Problem> {
    let downloads = entry.downloads.map(|downloads| match downloads {
        DownloadsEntry::Licensed => Some(Downloads::Licensed),
        DownloadsEntry::Public => Some(Downloads::Public),
        DownloadsEntry::Header => None,
    });
    let product = ProductDraft {
        id: entry.id,
        name: entry.name,
        kind: entry.kind,
        downloads,
        update_keys: entry.update_keys,
        edd: entry.edd.map(Some),
    };
    product.check()?;
    Ok((product, entry.git.map(|git| git_source(git, environment)).transpose()?))
}

fn git_source(entry: GitEntry, environment: Environment) -> Result<GitSource, Problem> {
    let token = match (entry.token, entry.token_env) {
        (token, None) => token,
        (None, Some(name)) => Some(from_variable("token_env", &name, environment)?),
        _ => return Err(Problem::new("token", "and token_env cannot both be set")),
    };
    GitSource::new(entry.url, entry.branch, token)
        .and_then(|source| source.following(entry.follow))
        .map_err(|error| Problem { field: "git", message: error.to_string() })
}
