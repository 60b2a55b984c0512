//! Signatures that cover a timestamp and the body, as Stripe's and Paddle's do.

use crate::crypto::mac::hmac_sha256;
use crate::crypto::sealing::same_secret;
use crate::domain::time::Time;

const TOLERANCE_SECONDS: u64 = 300;

pub struct Timestamped {
    pub separator: char,
    pub time_key: &'static str,
    pub digest_key: &'static str,
    /// What stands between the timestamp and the body.
    pub joint: &'static str,
}

impl Timestamped {
    pub fn digest(&self, timestamp: &str, body: &[u8], secret: &str) -> String {
        hex::encode(hmac_sha256(secret.as_bytes(), &[timestamp.as_bytes(), self.joint.as_bytes(), body]))
    }

    /// While a secret is rotated, the header has a digest for each. One that matches is enough.
    pub fn verify(&self, header: &str, body: &[u8], secret: &str, now: Time) -> bool {
        let values = |key: &'static str| {
            header.split(self.separator).filter_map(move |part| part.trim().strip_prefix(key)?.strip_prefix('='))
        };
        let is_recent =
            |sent: &&str| sent.parse::<i64>().is_ok_and(|sent| sent.abs_diff(now.timestamp()) <= TOLERANCE_SECONDS);
        let expected =
            values(self.time_key).next().filter(is_recent).map(|timestamp| self.digest(timestamp, body, secret));
        expected.is_some_and(|expected| values(self.digest_key).any(|sent| same_secret(sent, &expected)))
    }
}
