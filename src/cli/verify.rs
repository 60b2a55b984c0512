use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail, ensure};
use ed25519_dalek::VerifyingKey;
use serde_json::{Value, json};

use super::input;
use super::output::{self, Output};
use crate::crypto::{jwt, signing};
use crate::domain::time::{self, Time};
use crate::formats::licenses::{air_gap, engine_payload};
use crate::formats::text;
use crate::service::runtime::clock::{Clock, SystemClock};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  keystead verify license.json --public-key 'BASE64_KEY'")]
pub struct Verify {
    /// A license file, a token, or the whole reply that holds one; - for standard input
    file: PathBuf,
    /// The key that `signing-key show` prints, a file that holds it, or a saved jwks.json
    #[arg(long, value_name = "KEY", allow_hyphen_values = true)]
    public_key: String,
    /// Also require that it was issued for this machine
    #[arg(long)]
    fingerprint: Option<String>,
    /// Also require that it is for this product
    #[arg(long)]
    product: Option<String>,
}

impl Verify {
    /// Succeeds only for a genuine license that may run now.
    pub fn run(self) -> anyhow::Result<Output> {
        let (keys, content, now) = (self.keys()?, read_text(&self.file)?, SystemClock.now());
        match air_gap::find_token(&content) {
            Some(token) => self.check_token(&token, &keys, now),
            None => self.check_payload(&content, &keys, now),
        }
        .with_context(|| format!("{} is not a valid license", self.file.display()))
    }

    fn keys(&self) -> anyhow::Result<Vec<VerifyingKey>> {
        let from_file = || signing::parse_public_keys(&read_text(Path::new(&self.public_key)).ok()?);
        let keys = signing::parse_public_keys(&self.public_key).or_else(from_file);
        keys.context("--public-key is neither an Ed25519 public key nor a file that holds one")
    }

    fn check_token(&self, token: &str, keys: &[VerifyingKey], now: Time) -> anyhow::Result<Output> {
        let token = jwt::Unverified::parse(token)?;
        let key = keys.iter().find(|key| signing::key_id(key) == token.kid);
        let claims: Value =
            token.verify(key.with_context(|| format!("it is signed with another key, {:?}", token.kid))?)?;

        let text = |name: &str| claims[name].as_str().unwrap_or_default().to_owned();
        let time = |name: &str| claims[name].as_i64().and_then(|seconds| Time::from_timestamp(seconds, 0));
        ensure!(token.kind == jwt::Kind::License, "it is a genuine refusal, with the code {}", text("code"));
        let end = time("exp").context("it has no expiry")?;
        ensure!(now < end, "its signature is genuine, but it expired at {}", time::rfc3339(end));
        self.ensure_issued_for(&text("aud"), &text("sub"))?;
        let fields = output::fields([
            ("Product", text("aud")),
            ("Plan", text("plan")),
            ("Status", text("status")),
            ("Machine", text("sub")),
            ("Expires", output::time_or(time("expires_at"), "never")),
            ("Updates until", output::time_or(time("updates_until"), "")),
            ("Runs offline until", output::time(end)),
        ]);
        Ok(valid(&claims, &fields))
    }

    /// An empty `machine` is any.
    fn ensure_issued_for(&self, product: &str, machine: &str) -> anyhow::Result<()> {
        let differs = |wanted: &Option<String>, named| wanted.as_deref().is_some_and(|wanted| wanted != named);
        ensure!(!differs(&self.product, product), "its signature is genuine, but it is for another product");
        let is_for_another = !machine.is_empty() && differs(&self.fingerprint, machine);
        ensure!(!is_for_another, "its signature is genuine, but it was issued for another machine");
        Ok(())
    }

    fn check_payload(&self, content: &str, keys: &[VerifyingKey], now: Time) -> anyhow::Result<Output> {
        let document: Value = serde_json::from_str(content).map_err(|error| anyhow!("it is not JSON ({error})"))?;
        let payload = ["/data/license_payload", "/license_payload"]
            .iter()
            .find_map(|path| document.pointer(path))
            .unwrap_or(&document);
        let members = payload.as_object().context("it is not a JSON object")?;
        keys.iter().map(|key| engine_payload::verify(members, key)).reduce(Result::or).context("there is no key")??;

        let member = |path: &str| payload.pointer(path).and_then(Value::as_str).unwrap_or_default().to_owned();
        let (status, expiry, machine) =
            (member("/status"), member("/expires_at"), member("/fingerprint/fingerprint_hash"));
        ensure!(
            ["ACTIVE", "ACTIVE_WARN", "TRIAL"].contains(&status.as_str()),
            "its signature is genuine, but its status is {status}"
        );
        if time::parse_end(&expiry).is_ok_and(|end| end <= now) {
            bail!("its signature is genuine, but it expired at {expiry}");
        }
        self.ensure_issued_for(&member("/product_id"), &machine)?;
        let fields = output::fields([
            ("Key", member("/license_id")),
            ("Product", member("/product_id")),
            ("Customer", member("/customer/name")),
            ("Status", status),
            ("Machine", machine),
            ("Expires", expiry),
            ("Updates until", member("/updates_until")),
        ]);
        Ok(valid(payload, &fields))
    }
}

fn valid(license: &Value, fields: &str) -> Output {
    Output::new(&json!({ "valid": true, "license": license }), format!("The license is valid.\n\n{fields}"))
}

fn read_text(path: &Path) -> anyhow::Result<String> {
    text::decode(&input::read_small(path)?).with_context(|| format!("cannot read {}", path.display()))
}
