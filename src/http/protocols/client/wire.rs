//! The client API's requests and replies.

use axum::Json;
use axum::extract::{FromRequest, Request};
use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::domain::amount::Amount;
use crate::domain::release::Channel;
use crate::http::server::body;
use crate::http::server::rejection::Rejection;
use crate::service::App;
use crate::service::licensing::machines::Machine;

#[derive(Deserialize, ToSchema)]
pub struct MachineRequest {
    /// The license key, in any letter case.
    #[schema(min_length = 1, max_length = 255)]
    key: String,
    #[schema(min_length = 1, max_length = 255)]
    product: String,
    /// Any stable name for the machine.
    #[schema(min_length = 1, max_length = 255)]
    fingerprint: String,
    /// Fresh random text, which comes back signed.
    #[schema(max_length = 255)]
    nonce: Option<String>,
    /// The `kid` of each public key that the app has. The server signs with one of them.
    trusted_keys: Option<Vec<String>>,
    /// A label for the seat, such as the host name.
    pub name: Option<String>,
    /// The running version.
    pub version: Option<String>,
}

impl MachineRequest {
    pub fn machine(&self) -> Machine<'_> {
        Machine {
            key: &self.key,
            product: &self.product,
            fingerprint: &self.fingerprint,
            nonce: self.nonce.as_deref(),
            trusted_keys: self.trusted_keys.as_deref().unwrap_or_default(),
        }
    }
}

#[derive(Deserialize, ToSchema)]
pub struct MachineUsageRequest {
    #[serde(flatten)]
    pub request: MachineRequest,
    /// The id of a metered feature.
    pub feature: String,
    /// A decimal, zero or more. The default is 1.
    #[schema(value_type = Option<String>, example = "1")]
    pub amount: Option<Amount>,
    /// A report that is sent again with the same key is not counted again.
    #[schema(min_length = 1, max_length = 255)]
    pub idempotency_key: Option<String>,
}

#[derive(Deserialize, ToSchema)]
pub struct MachineUpdatesRequest {
    #[serde(flatten)]
    pub request: MachineRequest,
    pub channel: Option<Channel>,
    /// For a product of type `app`: the machine's `OS-ARCH`. Other products ignore it.
    #[schema(value_type = Option<String>, example = "macos-aarch64")]
    pub platform: Option<serde_json::Value>,
}

#[derive(Deserialize, ToSchema)]
pub struct TrialRequest {
    #[schema(min_length = 1, max_length = 255)]
    product: String,
    /// Any stable name for the machine.
    #[schema(min_length = 1, max_length = 255)]
    fingerprint: String,
    /// A plan with `self_trial`. By default the product's first such plan, in the order of ids.
    pub plan: Option<String>,
    /// Fresh random text, which comes back signed.
    #[schema(max_length = 255)]
    nonce: Option<String>,
    /// The `kid` of each public key that the app has.
    trusted_keys: Option<Vec<String>>,
    /// A label for the seat, such as the host name.
    pub name: Option<String>,
}

impl TrialRequest {
    /// Its key is empty.
    pub fn machine(&self) -> Machine<'_> {
        let (nonce, trusted_keys) = (self.nonce.as_deref(), self.trusted_keys.as_deref().unwrap_or_default());
        Machine { key: "", product: &self.product, fingerprint: &self.fingerprint, nonce, trusted_keys }
    }
}

impl FromRequest<App> for TrialRequest {
    type Rejection = Rejection;

    async fn from_request(request: Request, app: &App) -> Result<Self, Rejection> {
        let parsed: Self = parse(&read_object(request, app).await?)?;
        parsed.machine().check_without_key()?;
        Ok(parsed)
    }
}

/// A request's JSON, whatever its `Content-Type` says.
pub struct Checked<T>(pub T);

impl<T: DeserializeOwned + AsRef<MachineRequest>> FromRequest<App> for Checked<T> {
    type Rejection = Rejection;

    async fn from_request(request: Request, app: &App) -> Result<Self, Rejection> {
        let bytes = &read_object(request, app).await?;
        // A flattened member's error has no name in it, so those members are read again on their own.
        let parsed: T = parse(bytes).map_err(|error| parse::<MachineRequest>(bytes).err().unwrap_or(error))?;
        parsed.as_ref().machine().check()?;
        Ok(Self(parsed))
    }
}

async fn read_object(request: Request, app: &App) -> Result<Bytes, Rejection> {
    let bytes = body::read(app, request.into_body(), body::LIMIT).await?;
    let bytes = bytes.slice_ref(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes));
    if !bytes.trim_ascii_start().starts_with(b"{") {
        return Err(Rejection::bad_request("The request body must be a JSON object."));
    }
    Ok(bytes)
}

fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Rejection> {
    Json::from_bytes(bytes).map(|Json(parsed)| parsed).map_err(|rejection| {
        let cause = std::error::Error::source(&rejection).map_or_else(|| rejection.body_text(), ToString::to_string);
        Rejection::bad_request(format!("The request body is not valid: {cause}."))
    })
}

impl AsRef<Self> for MachineRequest {
    fn as_ref(&self) -> &Self {
        self
    }
}

impl AsRef<MachineRequest> for MachineUsageRequest {
    fn as_ref(&self) -> &MachineRequest {
        &self.request
    }
}

impl AsRef<MachineRequest> for MachineUpdatesRequest {
    fn as_ref(&self) -> &MachineRequest {
        &self.request
    }
}

#[derive(Serialize, ToSchema)]
pub struct Granted {
    /// An EdDSA JWT. Verify it with `/.well-known/jwks.json`: `aud` is the product, and `sub` the fingerprint.
    pub token: String,
}

#[derive(Serialize, ToSchema)]
pub struct TrialStarted {
    /// The trial's license key, for every later request.
    pub key: String,
    /// As `/v1/activate` would return it for that key.
    pub token: String,
}

#[derive(Serialize, ToSchema)]
pub struct Deactivated {
    pub deactivated: bool,
}

#[derive(Serialize, ToSchema)]
pub struct MeterReading {
    #[schema(value_type = String)]
    pub limit: Amount,
    #[schema(value_type = String)]
    pub used: Amount,
    #[schema(value_type = String)]
    pub remaining: Amount,
}

#[derive(Serialize, ToSchema)]
pub struct Updates {
    /// The highest version that the license covers, if it is above the request's `version`.
    pub update: Option<OfferedRelease>,
    /// The highest version, covered or not.
    pub latest: Option<OfferedRelease>,
}

#[derive(Serialize, ToSchema)]
pub struct OfferedRelease {
    pub version: String,
    /// In Unix seconds.
    pub released_at: i64,
    /// Only if the license covers the release, and one file is the right one.
    pub url: Option<String>,
    /// In hex, if Keystead stores the file.
    pub sha256: Option<String>,
    /// The stored file's name.
    pub file_name: Option<String>,
    /// In bytes.
    pub size: Option<u64>,
    /// The vendor's Tauri or Sparkle signature of the file.
    pub signature: Option<String>,
    /// In Markdown.
    pub notes: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct JsonWebKeySet {
    pub keys: Vec<JsonWebKey>,
}

#[derive(Serialize, ToSchema)]
pub struct JsonWebKey {
    pub kty: &'static str,
    pub crv: &'static str,
    pub alg: &'static str,
    pub r#use: &'static str,
    pub kid: String,
    /// The public key, in base64url.
    pub x: String,
}

/// An RFC 9457 problem.
#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes what `Rejection` writes")]
pub struct ClientProblem {
    title: String,
    status: u16,
    /// The stable name of the cause, such as `license_expired` or `no_seat_free`.
    code: String,
    detail: String,
    /// A signed `refusal+jwt`. Without one, the problem is no verdict on the license.
    proof: Option<String>,
}
