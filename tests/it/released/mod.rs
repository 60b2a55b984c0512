//! Data that a release stored opens whole. Each backup here was written by that release's own program.

use crate::support::process::Host;
use crate::support::*;

/// Written by commit c4a2940.
const SCHEMA_5: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/released/schema-5.backup");
const SITE: &str = "https://www.Bücher.example/";
/// What that release gave [`SITE`] for `SITES-KEY`.
const SIGNATURE: &str = "KHg1AawF1bPytScWGUm6F3whrByKM_EcEAgKa6MmyJXhTybYZGFjwbKQ7GvuwcC8799wUBKdEps3BaG3VBPD9ZETDL7zQWHsGMbwTN99qukkx43upf_8YViaGCpwdk6h";

async fn restored(backup: &str) -> Shop {
    let database_url = database::blank().await;
    Host::on(&database_url).run(&["restore", backup]).await;
    Shop::with(Options { database_url: Some(database_url), ..Options::default() }).await
}

#[tokio::test]
async fn a_backup_of_schema_5_keeps_its_licenses_seats_meters_and_secrets() {
    let shop = restored(SCHEMA_5).await;
    assert_holds(
        &shop.show("TEAM-KEY").await,
        json!({
            "name": "Zoë Ltd", "customer_external_id": "C-1", "notes": "For the customer", "state": "active",
            "expires_at": "2040-01-01T23:59:59Z", "seats": 3, "transfers_left": 1, "reserved_for": ["new-pc"],
            "activations": [{ "fingerprint": "laptop", "via": "engine" }], "features": [{ "id": "todos", "used": "12.5" }],
        }),
    );
    // One seat is held and one reserved, so one is free.
    for (machine, status) in [("third", 200), ("fourth", 403), ("new-pc", 200)] {
        shop.engine("activate", "TEAM-KEY", machine).await.expect(status);
    }
    assert_eq!(shop.run(&["signing-key", "show"]).await["public_key"], "kbICtVbIpWgMomn1ZFr/IdAw8iSCJtg3nsOXRMDQyK8=");
    let listing = shop.request(reqwest::Method::GET, "/admin/api/v1/licenses").bearer_auth(format!("shop:{SECRET}"));
    assert_eq!(send(listing).await.expect(200).json()["items"].as_array().unwrap().len(), 3);
}

#[tokio::test]
async fn a_site_of_schema_5_keeps_its_seat_its_signature_and_its_update() {
    let shop = restored(SCHEMA_5).await;
    let query = form_urlencoded::Serializer::new(String::new())
        .extend_pairs([("action", "get_metadata"), ("package_id", "maps"), ("update_type", "Plugin")])
        .extend_pairs([("license_key", "SITES-KEY"), ("license_signature", SIGNATURE)])
        .finish();
    let metadata = shop.get(&format!("/updatepulse-server-update-api/?{query}")).await.expect(200).json();
    let package = shop.get(&text(&metadata, "/download_url")).await.expect(200).body;
    let digest = hex::encode(<sha2::Sha256 as sha2::Digest>::digest(package));
    assert_eq!(digest, "d95d763b529372f7fe4591f2bc14251308fa976da467dcd64604be162aba1d74");

    let respelled = "action=activate&license_key=SITES-KEY&package_slug=maps&allowed_domains=xn--bcher-kva.example";
    shop.get(&format!("/updatepulse-server-license-api/?{respelled}")).await.expect(409);
    assert_eq!(shop.seats("SITES-KEY").await, [SITE]);

    // It was issued before its plugin's first release, and so was stored as generic.
    assert_eq!(shop.run(&["updatepulse", "read_license", "EARLY-KEY"]).await["package_type"], "plugin");
}
