//! Reaching the database, built-in or not, and proving that the sealing key fits it.

pub mod requirements;

use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::Path;

use anyhow::{Context, anyhow, bail, ensure};

use super::keyring;
use crate::crypto::random;
use crate::crypto::sealing::{Sealer, SealingKey};
use crate::domain::time::Time;
use crate::settings::Settings;
use crate::store::builtin::{Cluster, KEY_FILE};
use crate::store::connection::pooler::{self, Sessions};
use crate::store::connection::{self, Address};
use crate::store::{self, Conn};

const PROOF: &str = "sealing key";

/// Keeps the built-in database running until it is closed.
pub struct Database {
    pub(in crate::service) address: Address,
    cluster: Option<Cluster>,
}

impl Database {
    pub async fn open(settings: &Settings) -> anyhow::Result<Self> {
        crate::crypto::tls::install_provider();
        if let Some(address) = &settings.database {
            address.notices().iter().for_each(|notice| tracing::warn!("{notice}"));
            return Ok(Self { address: address.clone(), cluster: None });
        }
        let cluster = Cluster::join(&settings.builtin).await?;
        let address = Address::without_environment(&cluster.url())
            .map_err(|rule| anyhow!("the built-in database's address {rule}"))?;
        Ok(Self { address, cluster: Some(cluster) })
    }

    /// `None` where opening would create the built-in database.
    pub async fn open_existing(settings: &Settings) -> anyhow::Result<Option<Self>> {
        let cluster = settings.builtin.data_dir.join("postgres/data");
        let unreadable = || format!("cannot read {}; run as the user who owns it", cluster.display());
        if settings.database.is_none() && !cluster.try_exists().with_context(unreadable)? {
            return Ok(None);
        }
        Self::open(settings).await.map(Some)
    }

    /// The built-in database's URL.
    pub fn builtin_url(&self) -> Option<String> {
        self.cluster.as_ref().map(Cluster::url)
    }

    /// Refuses a server that Keystead cannot work with, logs what is merely unwise, and migrates.
    pub(super) async fn prepare(&self, conn: &mut Conn, connections: i64) -> anyhow::Result<Sessions> {
        let sessions = self.sessions(conn).await?;
        if self.cluster.is_none() {
            let server = store::server::describe(&mut *conn).await?;
            let caveats = [
                requirements::check_encoding(&server)?,
                requirements::old_version(&server),
                requirements::too_few_connections(&store::server::connection_limit(&mut *conn).await?, connections),
                (sessions == Sessions::Shared).then(|| requirements::SHARED_SESSIONS.to_owned()),
            ];
            caveats.iter().flatten().for_each(|caveat| tracing::warn!("{caveat}"));
        }
        match sessions {
            Sessions::Private => store::migrations::run(conn).await?,
            _ => store::schema::migrate_in_one_transaction(conn).await?,
        }
        Ok(sessions)
    }

    /// Fails behind a pooler that could give one request the answer to another's statement.
    pub(in crate::service) async fn sessions(&self, conn: &mut Conn) -> anyhow::Result<Sessions> {
        if self.cluster.is_some() {
            return Ok(Sessions::Private);
        }
        let sessions = pooler::detect(&self.address, conn).await?;
        ensure!(sessions != Sessions::Unusable, requirements::UNUSABLE_POOLER);
        Ok(sessions)
    }

    /// Restarts the built-in database if it has died.
    pub async fn revive(&self) -> anyhow::Result<()> {
        match &self.cluster {
            Some(cluster) => cluster.revive().await,
            None => Ok(()),
        }
    }

    pub async fn close(self) -> anyhow::Result<()> {
        match self.cluster {
            Some(cluster) => cluster.leave().await,
            None => Ok(()),
        }
    }
}

/// The first start seals a proof and makes the signing key; every later one must open that proof.
pub(in crate::service) async fn unlock(conn: &mut Conn, settings: &Settings, now: Time) -> anyhow::Result<Sealer> {
    if store::instance::sealed_proof(&mut *conn).await?.is_none() {
        let sealer = Sealer::new(&sealing_key(settings, true)?);
        let mut transaction = connection::begin_on(conn).await?;
        if store::instance::claim(&mut transaction, &sealer.seal(PROOF, b"")).await? {
            store::signing_keys::insert(&mut *transaction, &keyring::generate(&sealer, now, now)).await?;
        }
        transaction.commit().await?;
    }
    sealer_for(&store::instance::sealed_proof(conn).await?.unwrap_or_default(), settings)
}

/// The sealer of these settings, if it is the one that made `sealed_proof`.
pub(in crate::service) fn sealer_for(sealed_proof: &[u8], settings: &Settings) -> anyhow::Result<Sealer> {
    let sealer = Sealer::new(&sealing_key(settings, false)?);
    if sealer.open(PROOF, sealed_proof).is_some() {
        return Ok(sealer);
    }
    bail!("{} is not the key that sealed this data; set KEYSTEAD_SECRET_KEY to the original key", key_source(settings))
}

/// Where these settings take the sealing key from.
pub fn key_source(settings: &Settings) -> String {
    match settings.secret_key {
        Some(_) => "KEYSTEAD_SECRET_KEY".to_owned(),
        None => settings.builtin.data_dir.join(KEY_FILE).display().to_string(),
    }
}

fn sealing_key(settings: &Settings, may_create: bool) -> anyhow::Result<SealingKey> {
    if let Some(key) = &settings.secret_key {
        return Ok(key.clone());
    }
    let folder = &settings.builtin.data_dir;
    let file = folder.join(KEY_FILE);
    if may_create && !file.exists() {
        let advice = || format!("cannot write {}; set KEYSTEAD_SECRET_KEY or KEYSTEAD_DATA_DIR", file.display());
        create_key_file(folder, &file).with_context(advice)?;
    }
    let advice =
        || format!("this data is sealed, but KEYSTEAD_SECRET_KEY is not set and {} cannot be read", file.display());
    let text = std::fs::read_to_string(&file).with_context(advice)?;
    text.parse().map_err(|rule| anyhow!("{} {rule}, as KEYSTEAD_SECRET_KEY would be", file.display()))
}

/// The file appears whole and durable or not at all, and the first of several writers wins.
fn create_key_file(folder: &Path, file: &Path) -> std::io::Result<()> {
    std::fs::DirBuilder::new().recursive(true).mode(0o711).create(folder)?;
    let mut draft = tempfile::NamedTempFile::new_in(folder)?;
    writeln!(draft, "{}", random::hex::<32>())?;
    // After a first command through sudo, the service that owns the folder must still read its key.
    if rustix::process::geteuid().is_root() {
        let owner = folder.metadata()?;
        std::os::unix::fs::fchown(&draft, Some(owner.uid()), Some(owner.gid()))?;
    }
    draft.as_file().sync_all()?;
    match draft.persist_noclobber(file) {
        Err(refused) if refused.error.kind() != std::io::ErrorKind::AlreadyExists => Err(refused.error),
        _ => std::fs::File::open(folder)?.sync_all(),
    }
}
