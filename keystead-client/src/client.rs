use std::path::PathBuf;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::builder::App;
use crate::cache::{Cache, Pending, State, Verdict};
use crate::digest::sha256_hex;
use crate::license::Claims;
use crate::transport::{Request, Server};
use crate::{Builder, Code, Error, Keys, License, Refusal, Updates, Usage, files, keys};

/// How far the clock may step back unremarked, in seconds. Time stands still meanwhile, so no license is revived.
const CLOCK_SLACK: u64 = 3600;
/// A lease is short, and its machine is online, so it gets almost none.
const CLOCK_SLACK_ON_A_LEASE: u64 = 2;
/// The clock's reading is written down at most this often, in seconds.
const CLOCK_RECORD_INTERVAL: u64 = 60;

/// One product's license on one machine.
///
/// A method that returns a [`License`] is a verdict: `Ok` means that the app may run.
pub struct Client {
    app: App,
    server: Server,
    cache: Cache,
    /// By how many seconds this machine's clock led the server's at the last check. It lengthens a license, so it is
    /// never read from a file that the user can edit.
    clock_ahead: u64,
}

impl Client {
    /// Starts a client for `product` on the server at the URL `server`.
    ///
    /// `cache_file` keeps the license key and the last verdict between runs. Its folder is made if need be.
    pub fn builder(server: &str, product: &str, keys: Keys, cache_file: impl Into<PathBuf>) -> Builder {
        Builder::new(server, product, keys, cache_file.into())
    }

    pub(crate) fn new(app: App, server: Server, cache: Cache) -> Self {
        Self { app, server, cache, clock_ahead: 0 }
    }

    /// Takes a seat for this machine. Doing so again takes no second seat, and a key that is refused leaves another
    /// key's license in place.
    pub fn activate(&mut self, key: &str) -> Result<License, Error> {
        let state = self.fetch_token("activate", key.trim())?;
        self.cache.save(state)?;
        self.verify_offline()
    }

    /// Starts this machine's one trial, which needs no key. `None` takes the product's first plan that allows it.
    ///
    /// A machine whose license runs keeps that license, and after a reinstall it gets its running trial back.
    pub fn start_trial(&mut self, plan: Option<&str>) -> Result<License, Error> {
        #[derive(Deserialize)]
        struct Started {
            key: String,
            token: String,
        }
        if let Ok(license) = self.check() {
            return Ok(license);
        }
        let (clock, request) = (self.app.clock(), self.app.request("")?);
        let Started { key, token } = self.server.call("trial", &request, json!({ "plan": plan }), &self.app.keys)?;
        let claims: Claims = self.app.keys.open(&token, keys::LICENSE)?;
        Request { key: &key, ..request }.ensure_answered_by(&claims.binding)?;
        let state = self.take_token(&key, token, &claims, clock);
        self.cache.save(state)?;
        self.verify_offline()
    }

    /// The verdict to ask for at start-up, and daily in an app that keeps running.
    ///
    /// It asks the server only when the plan's check interval has passed, the seat is floating, or the cached verdict
    /// is not a plain yes.
    pub fn check(&mut self) -> Result<License, Error> {
        match self.verify_offline() {
            Ok(license) if !license.check_is_due => Ok(license),
            _ if self.cache.load()?.floating => self.heartbeat(),
            _ => self.validate(),
        }
    }

    /// Asks the server now. Without a signed answer it gives the cached verdict, and sets [`License::check_failure`].
    pub fn validate(&mut self) -> Result<License, Error> {
        let renewal = self.renew("validate");
        self.verdict_after(renewal)
    }

    /// Renews a floating seat's lease, or takes a seat again if the lease has lapsed. It falls back as
    /// [`validate`](Self::validate) does, until the lease ends.
    pub fn heartbeat(&mut self) -> Result<License, Error> {
        let renewal = match self.renew("heartbeat") {
            Err(Error::Refused(Refusal { code: Code::NotActivated, .. })) if self.cache.load()?.floating => {
                self.renew("activate")
            }
            renewal => renewal,
        };
        self.verdict_after(renewal)
    }

    /// The cached verdict, without any network: signature, product, machine, clock, offline window and update window.
    pub fn verify_offline(&mut self) -> Result<License, Error> {
        let mut state = self.cache.load()?;
        let claims = match state.verdict.clone().ok_or(Error::NotActivated)? {
            Verdict::Token(token) => self.open(&token)?,
            Verdict::Refused(refusal) => return Err(Error::Refused(refusal)),
        };
        let clock = self.app.clock();
        let verdict = self.judge(claims, &state, clock);
        let has_run_out = verdict.is_err() && clock > state.clock_seen;
        if has_run_out || clock.saturating_sub(state.clock_seen) >= CLOCK_RECORD_INTERVAL {
            state.clock_seen = clock;
            self.cache.remember(state);
        }
        verdict
    }

    /// Gives the seat back and forgets the license. On an error the machine keeps both.
    pub fn deactivate(&mut self) -> Result<(), Error> {
        #[derive(Deserialize)]
        struct Freed {
            #[serde(rename = "deactivated")]
            _deactivated: bool,
        }
        match self.call::<Freed>("deactivate", ()) {
            Ok(_) | Err(Error::Refused(Refusal { code: Code::NotActivated | Code::LicenseNotFound, .. })) => {
                let clock_seen = self.cache.load()?.clock_seen;
                self.cache.save(State { clock_seen, ..State::default() })
            }
            Err(error) => Err(error),
        }
    }

    /// Adds `amount`, a decimal such as `"1"` or `"0.25"`, to a meter. `"0"` only reads the meter.
    ///
    /// `idempotency_key` names the piece of work. After [`Error::Unavailable`], report again with the same one: it
    /// counts once.
    pub fn report_usage(&mut self, feature: &str, amount: &str, idempotency_key: &str) -> Result<Usage, Error> {
        self.call("usage", json!({ "feature": feature, "amount": amount, "idempotency_key": idempotency_key }))
    }

    /// Looks for releases on a channel. `None` is the stable one. Of an app's files, it gets the one for this machine.
    pub fn updates(&mut self, channel: Option<&str>) -> Result<Updates, Error> {
        let platform = format!("{}-{}", std::env::consts::OS, std::env::consts::ARCH);
        self.call("updates", json!({ "channel": channel, "platform": platform }))
    }

    /// The text of a request file, for a machine without a network. The customer takes it to the vendor's portal.
    pub fn request_file(&mut self, key: &str) -> Result<String, Error> {
        let request = self.app.request(key.trim())?;
        let pending = Some(Pending { key: request.key.to_owned(), nonce: request.nonce.clone() });
        self.cache.save(State { pending, ..self.cache.load()? })?;
        Ok(files::write_request(&request))
    }

    /// Installs the license file that came back. A file that does not let the app run changes nothing.
    pub fn install_license_file(&mut self, file: &[u8]) -> Result<License, Error> {
        let token = files::read_license(file)?;
        let claims = self.open(&token)?;
        let mut state = self.cache.load()?;
        let clock = self.app.clock();
        // Only the answer to our own request is known to be recent, so only it may reset what we know of the clock.
        if let Some(pending) = state.pending.take_if(|pending| claims.binding.nonce.as_ref() == Some(&pending.nonce)) {
            state.key = Some(pending.key);
            state.clock_seen = clock;
            state.clock_behind = claims.iat.saturating_sub(clock);
        }
        state.key = state.key.filter(|key| sha256_hex(key) == claims.binding.key_sha256);
        state.floating = claims.lease_seconds.is_some();
        state.verdict = Some(Verdict::Token(token));
        let license = self.judge(claims, &state, clock)?;
        self.cache.save(state)?;
        Ok(license)
    }

    fn open(&self, token: &str) -> Result<Claims, Error> {
        let claims: Claims = self.app.keys.open(token, keys::LICENSE)?;
        claims.binding.ensure_names(&self.app.product, &self.app.fingerprint)?;
        Ok(claims)
    }

    fn judge(&self, claims: Claims, state: &State, clock: u64) -> Result<License, Error> {
        let on_server = |reading: u64| reading.saturating_add(state.clock_behind).saturating_sub(self.clock_ahead);
        let known_past = on_server(state.clock_seen).max(claims.iat);
        let slack = if claims.lease_seconds.is_some() { CLOCK_SLACK_ON_A_LEASE } else { CLOCK_SLACK };
        if known_past.saturating_sub(on_server(clock)) > slack {
            return Err(Error::ClockSetBack);
        }
        claims.judge(on_server(clock).max(known_past), self.app.released_at)
    }

    fn verdict_after(&mut self, renewal: Result<(), Error>) -> Result<License, Error> {
        match renewal {
            Ok(()) => self.verify_offline(),
            Err(Error::Refused(refusal)) if refusal.code.is_verdict() => Err(Error::Refused(refusal)),
            Err(failure) => Ok(License { check_failure: Some(failure.to_string()), ..self.verify_offline()? }),
        }
    }

    fn renew(&mut self, route: &str) -> Result<(), Error> {
        let state = self.fetch_token(route, &self.key()?)?;
        self.cache.remember(state);
        Ok(())
    }

    /// Asks for a token, and returns the state that holds it.
    fn fetch_token(&mut self, route: &str, key: &str) -> Result<State, Error> {
        #[derive(Deserialize)]
        struct Granted {
            token: String,
        }
        // Read before the request is sent, so that a lease ends here no later than on the server.
        let clock = self.app.clock();
        let request = self.app.request(key)?;
        let reply = self.server.call(route, &request, (), &self.app.keys);
        let Granted { token } = record_refusal(&mut self.cache, key, reply)?;
        let claims: Claims = self.app.keys.open(&token, keys::LICENSE)?;
        request.ensure_answered_by(&claims.binding)?;
        Ok(self.take_token(key, token, &claims, clock))
    }

    /// `clock` is its reading from before the request.
    fn take_token(&mut self, key: &str, token: String, claims: &Claims, clock: u64) -> State {
        self.clock_ahead = clock.saturating_sub(claims.iat);
        State {
            key: Some(key.to_owned()),
            verdict: Some(Verdict::Token(token)),
            floating: claims.lease_seconds.is_some(),
            clock_seen: clock,
            clock_behind: claims.iat.saturating_sub(clock),
            pending: None,
        }
    }

    fn call<Reply: DeserializeOwned>(&mut self, route: &str, extra: impl Serialize) -> Result<Reply, Error> {
        let key = self.key()?;
        let reply = self.server.call(route, &self.app.request(&key)?, extra, &self.app.keys);
        record_refusal(&mut self.cache, &key, reply)
    }

    fn key(&self) -> Result<String, Error> {
        self.cache.load()?.key.ok_or(Error::NotActivated)
    }
}

/// A signed refusal of the activated key replaces its token, so that going offline does not bring the license back.
fn record_refusal<T>(cache: &mut Cache, key: &str, reply: Result<T, Error>) -> Result<T, Error> {
    if let Err(Error::Refused(refusal)) = &reply
        && refusal.code.is_verdict()
        && let Ok(state) = cache.load()
        && state.key.as_deref() == Some(key)
    {
        cache.remember(State { verdict: Some(Verdict::Refused(refusal.clone())), ..state });
    }
    reply
}
