//! The client blocks, so these tests leave the server a worker thread.

use chrono::TimeDelta;
use keystead_client::{Client, Code, Error, Keys, Status};
use tempfile::TempDir;

use super::*;

/// An app built with the keys that are published now, on the shop's clock.
async fn install(shop: &Shop, fingerprint: &str) -> (Client, TempDir) {
    let keys = Keys::from_jwks(&shop.get("/.well-known/jwks.json").await.text()).unwrap();
    let (folder, clock) = (TempDir::new().unwrap(), shop.clock.clone());
    let builder = Client::builder(&shop.url, "app", keys, folder.path().join("license.json"));
    let builder = builder.fingerprint(fingerprint).version("1.0").timeout(std::time::Duration::from_secs(60));
    (builder.clock(move || clock.now().into()).build().unwrap(), folder)
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, code: Code) {
    assert!(matches!(&result, Err(Error::Refused(refusal)) if refusal.code == code), "{result:?}");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn an_app_activates_meters_updates_and_leaves() {
    let shop = open_shop().await;
    let key = shop.sell("monthly").await;
    shop.run(&["release", "add", "--product", "app", "--version", "1.1", "--url", "https://example.com/a.zip"]).await;
    let (mut app, _cache) = install(&shop, "laptop").await;
    assert_refused(app.activate("typo"), Code::LicenseNotFound);
    assert_eq!(app.activate(&format!(" {key}\n")).unwrap().limit("todos"), Some("100"));

    for _ in 0..2 {
        assert_eq!(app.report_usage("todos", "2.5", "job-1").unwrap().remaining, "97.5");
    }
    assert_refused(app.report_usage("todos", "3", "job-1"), Code::IdempotencyConflict);
    assert_refused(app.report_usage("todos", "98", "job-2"), Code::OverAllocation);
    assert_refused(app.report_usage("export", "1", "job-3"), Code::NotMetered);
    assert!(matches!(app.report_usage("todos", "-1", "job-4"), Err(Error::InvalidRequest(_))));
    assert_eq!(app.updates(None).unwrap().update.unwrap().url.unwrap(), "https://example.com/a.zip");

    app.deactivate().unwrap();
    assert!(shop.seats(&key).await.is_empty());
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_shipped_app_follows_grace_renewal_and_revocation_across_a_rotation() {
    let shop = open_shop().await;
    let key = shop.sell("lenient").await;
    let (mut app, _cache) = install(&shop, "laptop").await;
    app.activate(&key).unwrap();
    shop.run(&["signing-key", "rotate", "--now"]).await;

    shop.clock.advance_days(31);
    let license = app.check().unwrap();
    assert_eq!((license.status, license.check_failure), (Status::Grace, None));
    shop.clock.advance_days(6);
    assert_refused(app.check(), Code::LicenseExpired);
    shop.run(&["license", "renew", &key]).await;
    assert_eq!(app.check().unwrap().status, Status::Active);

    shop.run(&["license", "revoke", &key]).await;
    assert_refused(app.validate(), Code::LicenseRevoked);
    assert_refused(app.verify_offline(), Code::LicenseRevoked);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn two_apps_never_run_on_one_floating_seat() {
    let shop = open_shop().await;
    let key = shop.sell("floating").await;
    let ((mut first, _a), (mut second, _b)) = (install(&shop, "a").await, install(&shop, "b").await);
    shop.clock.advance(TimeDelta::milliseconds(900));
    first.activate(&key).unwrap();
    assert_refused(second.activate(&key), Code::NoSeatFree);

    shop.clock.advance(TimeDelta::seconds(60));
    second.activate(&key).unwrap();
    assert!(matches!(first.verify_offline(), Err(Error::LeaseEnded)));
    assert_refused(first.heartbeat(), Code::NoSeatFree);

    second.deactivate().unwrap();
    first.heartbeat().unwrap();
}

#[tokio::test]
async fn an_air_gapped_app_runs_on_the_file_that_answers_its_request() {
    let shop = open_shop().await;
    let key = shop.sell("monthly").await;
    let (mut app, _cache) = install(&shop, "press").await;
    shop.run(&["signing-key", "rotate", "--now"]).await;

    let request = file_of(app.request_file(&key).unwrap());
    let license = text(&shop.run(&["license", "activate", path_of(&request)]).await, "/token");
    assert!(app.install_license_file(license.as_bytes()).unwrap().has_feature("export"));
    shop.clock.advance_days(30);
    assert!(matches!(app.verify_offline(), Err(Error::Expired)));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn an_app_starts_its_trial_once_and_a_paid_key_outranks_it() {
    let shop = open_shop().await;
    let (mut app, _cache) = install(&shop, "laptop").await;
    assert_refused(app.start_trial(None), Code::NoTrial);
    shop.apply(super::trials::SELF_TRIAL).await;
    assert_eq!(app.start_trial(None).unwrap().plan.as_deref(), Some("tryout"));
    assert_eq!(app.validate().unwrap().check_failure, None);

    shop.clock.advance_days(14);
    let (mut reinstalled, _cache) = install(&shop, "laptop").await;
    assert_refused(reinstalled.start_trial(Some("tryout")), Code::TrialUsed);
    reinstalled.activate(&shop.sell("lifetime").await).unwrap();
    assert_eq!(reinstalled.start_trial(None).unwrap().plan.as_deref(), Some("lifetime"));
}
