//! UpdatePulse documents these commands' arguments by position but reads them as flags, so both work.

use anyhow::{Context as _, anyhow, ensure};
use serde_json::{Value, json};

use super::{document, json_object};
use crate::cli::output::Output;
use crate::crypto::nonce_signature;
use crate::domain::token::{Api, TokenRequest, is_truthy};
use crate::formats::php::form::{Form, FormError};
use crate::formats::php::json::{self, Dialect};
use crate::formats::updatepulse::record;
use crate::service::App;
use crate::service::access::{api_keys, tokens};
use crate::service::runtime::clock::{Clock, SystemClock};

#[derive(clap::Subcommand)]
#[command(rename_all = "snake_case")]
pub enum Command {
    /// Make a true nonce or a reusable token
    CreateNonce(Create),
    /// Show the data of a nonce, without spending it
    #[command(after_help = "Example:\n  keystead updatepulse get_nonce_data NONCE")]
    GetNonceData { nonce: String },
    /// Show when a nonce expires, as a Unix time; 0 is never
    #[command(after_help = "Example:\n  keystead updatepulse get_nonce_expiry NONCE")]
    GetNonceExpiry { nonce: String },
    /// End a nonce
    #[command(after_help = "Example:\n  keystead updatepulse delete_nonce NONCE")]
    DeleteNonce { nonce: String },
    /// Delete expired nonces now; a running server does so by itself
    #[command(after_help = "Example:\n  keystead updatepulse clear_nonces")]
    ClearNonces,
}

impl Command {
    pub async fn run(self, app: &App) -> anyhow::Result<Output> {
        let shown = async |nonce: &str, member| {
            anyhow::Ok(document(record::token(nonce, &tokens::inspect(app, nonce).await?)[member].take()))
        };
        match self {
            Self::CreateNonce(create) => create.run(app).await,
            Self::GetNonceData { nonce } => shown(&nonce, "data").await,
            Self::GetNonceExpiry { nonce } => shown(&nonce, "expiry").await,
            Self::DeleteNonce { nonce } => {
                tokens::delete(app, &nonce).await?;
                Ok(Output::new(&json!({ "deleted": 1 }), "Deleted the nonce."))
            }
            Self::ClearNonces => {
                let count = tokens::delete_expired(app).await?;
                Ok(Output::new(&json!({ "deleted": count }), format!("Expired nonces deleted: {count}.")))
            }
        }
    }
}

#[derive(clap::Args)]
#[command(
    rename_all = "snake_case",
    after_help = "Example:\n  keystead updatepulse create_nonce --true_nonce=false --expiry_length=600"
)]
pub struct Create {
    /// The values of the five flags, in their order
    #[arg(num_args = 0..=5)]
    values: Vec<String>,
    /// Whether it works only once [default: true]
    #[arg(long)]
    true_nonce: Option<String>,
    /// In seconds [default: 30, or 1800 with a grant]
    #[arg(long)]
    expiry_length: Option<String>,
    /// A JSON object; {"license_api": {"id": "shop"}} grants what that API key may do
    #[arg(long)]
    data: Option<String>,
    /// nonce_only or nonce_info_array [default: nonce_only]
    #[arg(long)]
    return_type: Option<String>,
    /// Must be true: a nonce that is not stored opens nothing
    #[arg(long)]
    store: Option<String>,
}

impl Create {
    async fn run(self, app: &App) -> anyhow::Result<Output> {
        let [true_nonce, expiry_length, data, return_type, store] =
            merge([self.true_nonce, self.expiry_length, self.data, self.return_type, self.store], self.values);
        let is_on = |switch: Option<String>| switch.is_none_or(|word| is_truthy(&word.into()));
        ensure!(is_on(store), "store must be true: a nonce that is not stored opens nothing");
        let seconds =
            expiry_length.map(|text| text.parse()).transpose().context("expiry_length must be a number of seconds")?;
        let data = json_object(data.as_deref().unwrap_or("{}")).map_err(|cause| anyhow!("data is {cause}"))?;

        let grant = Api::ALL.iter().find_map(|api| Some((*api, data.get(&api.grant_name())?["id"].as_str()?)));
        let key = match grant {
            Some((_, id)) => Some(api_keys::find(app, id).await?),
            None => None,
        };
        let request = TokenRequest { api: grant.map(|(api, _)| api), single_use: is_on(true_nonce), seconds, data };
        let (value, token) = tokens::mint(app, key.as_ref(), request).await?;
        let whole = document(record::token(&value, &token));
        Ok(if return_type.as_deref() == Some("nonce_info_array") { whole } else { Output { text: value, ..whole } })
    }
}

#[derive(clap::Args)]
#[command(
    rename_all = "snake_case",
    after_help = "Example:\n  keystead updatepulse build_nonce_api_signature shop SECRET $(date +%s) '{\"api\": \"license\"}'"
)]
pub struct Signature {
    /// The values of the four flags, in their order
    #[arg(num_args = 0..=4)]
    values: Vec<String>,
    #[arg(long)]
    api_key_id: Option<String>,
    /// The key's secret
    #[arg(long)]
    api_key: Option<String>,
    /// A Unix time [default: now]
    #[arg(long)]
    timestamp: Option<String>,
    /// The request's fields, as a JSON object
    #[arg(long)]
    payload: Option<String>,
}

impl Signature {
    pub fn run(self) -> anyhow::Result<Output> {
        let [id, secret, timestamp, payload] =
            merge([self.api_key_id, self.api_key, self.timestamp, self.payload], self.values);
        let (id, secret) = id.zip(secret).context("api_key_id and api_key are required")?;
        let timestamp = timestamp.map_or_else(|| Ok(SystemClock.now().timestamp()), |text| text.parse());
        let timestamp = timestamp.context("timestamp must be a Unix time")?.to_string();
        let mut form = Form::default();
        for (name, value) in
            json_object(payload.as_deref().unwrap_or("{}")).map_err(|cause| anyhow!("payload is {cause}"))?
        {
            post(&mut form, name, value)?;
        }
        let signature = nonce_signature::sign(&id, &secret, &timestamp, &json::canonical(&form, Dialect::Documented));
        Ok(document(json!({ "credentials": format!("{timestamp}|{id}"), "signature": signature })))
    }
}

/// Adds a value as PHP would post it, since that is what the server will check.
fn post(form: &mut Form, name: String, value: Value) -> Result<(), FormError> {
    let text = match value {
        Value::Null => return Ok(()),
        Value::Array(items) => {
            return items.into_iter().zip(0..).try_for_each(|(item, key)| post(form, format!("{name}[{key}]"), item));
        }
        Value::Object(members) => {
            return members.into_iter().try_for_each(|(key, item)| post(form, format!("{name}[{key}]"), item));
        }
        Value::Bool(switch) => u8::from(switch).to_string(),
        Value::Number(number) => number.to_string(),
        Value::String(text) => text,
    };
    form.insert(name.into(), text.into())
}

fn merge<const N: usize>(flags: [Option<String>; N], positional: Vec<String>) -> [Option<String>; N] {
    let mut positional = positional.into_iter();
    flags.map(|flag| flag.or_else(|| positional.next()))
}
