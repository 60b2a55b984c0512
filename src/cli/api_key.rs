use ipnet::IpNet;

use super::Context;
use super::output::{self, Output, joined};
use crate::crypto::random;
use crate::domain::api_key::{ApiKeyDraft, Scope, parse_network};
use crate::service::access::api_keys;
use crate::service::admin_tasks;
use crate::service::runtime::catalog_cache;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Create a key with a random secret, which is shown once
    #[command(after_help = "Example:\n  keystead api-key create shop --scope license:all --allow-ip 203.0.113.0/24")]
    Create {
        /// A name for it, such as shop
        id: String,
        /// admin, licensario, plesk, or license: or package: and an action or all; may be repeated
        #[arg(long = "scope", value_name = "SCOPE", required = true, value_delimiter = ',')]
        scopes: Vec<Scope>,
        /// An address or network that it works from; may be repeated [default: any]
        #[arg(long = "allow-ip", value_name = "NETWORK", value_delimiter = ',', value_parser = parse_network)]
        allowed_ips: Vec<IpNet>,
    },
    /// List keys, without their secrets
    #[command(after_help = "Example:\n  keystead api-key list")]
    List,
    /// End a key, and every token that it made
    #[command(after_help = "Example:\n  keystead api-key revoke shop")]
    Revoke { id: String },
}

impl Command {
    pub async fn run(self, Context { app, actor }: &Context<'_>) -> anyhow::Result<Output> {
        match self {
            Self::Create { id, scopes, allowed_ips } => {
                let key =
                    api_keys::create(app, actor, &ApiKeyDraft { id, secret: random::secret(), scopes, allowed_ips })
                        .await?;
                let document = admin_tasks::with_secret(&key, &key.secret);
                let fields = output::fields([("Id", key.id), ("Secret", key.secret), ("Scopes", joined(&key.scopes))]);
                Ok(Output::new(&document, format!("{fields}\n\nKeep the secret: it is not shown again.")))
            }
            Self::List => {
                let catalog = catalog_cache::current(app).await?;
                Ok(Output::list(
                    &catalog.api_keys.values().collect::<Vec<_>>(),
                    ["id", "scopes", "from", "revoked"],
                    |key| {
                        let from =
                            if key.allowed_ips.is_empty() { "anywhere".to_owned() } else { joined(&key.allowed_ips) };
                        [key.id.clone(), joined(&key.scopes), from, output::time_or(key.revoked_at, "-")]
                    },
                ))
            }
            Self::Revoke { id } => Ok(Output::new(&api_keys::revoke(app, actor, &id).await?, format!("Revoked {id}."))),
        }
    }
}
