//! Stored releases that carry the type or version of a library in their zip, and not the package's own.

use super::{files, publishing};
use crate::domain::release::Release;
use crate::domain::version;
use crate::formats::packages::{Package, PackageError};
use crate::service::runtime::change::Change;
use crate::service::{Error, Result};

/// Those that would bar or outrank `package`. Only a release of another name or type is read again.
pub(super) async fn in_the_way(
    change: &mut Change<'_>,
    existing: &[Release],
    package: &Package,
) -> Result<Vec<Release>> {
    let mut misread = Vec::new();
    for release in existing.iter().filter(|release| release.yanked_at.is_none() && release.version != package.version) {
        let (Some(file), Some(zip)) = (&release.file, release.files.first()) else { continue };
        let outranks = file.name != package.name && version::compare(&release.version, &package.version).is_gt();
        if file.kind == package.kind && !outranks {
            continue;
        }
        let is_misread = match publishing::inspect(files::copy(change, zip).await?, Some(package.slug.clone())).await {
            Ok(stored) => stored.kind != file.kind || stored.version != release.version,
            Err(PackageError::Io(error)) => return Err(Error::internal(error)),
            Err(_) => false,
        };
        if is_misread {
            misread.push(release.clone());
        } else if file.kind != package.kind {
            // The publish will be refused for it.
            break;
        }
    }
    Ok(misread)
}
