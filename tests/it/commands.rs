//! The catalog file, and the commands that manage licenses and keys.

use std::process::Stdio;

use crate::support::process::Host;
use crate::support::*;

async fn apply_bytes(shop: &Shop, bytes: &[u8]) -> Result<Value, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    shop.keystead.command(&["apply", file.path().to_str().unwrap()]).await.map_err(|error| error.to_string())
}

async fn found(shop: &Shop, flags: &[&str]) -> Vec<String> {
    let list = shop.run(&[&["license", "list"], flags].concat()).await;
    list.as_array().unwrap().iter().map(|license| text(license, "/key")).collect()
}

#[tokio::test]
async fn a_catalog_reads_the_same_however_it_was_saved() {
    let shop = Shop::open().await;
    let windows = format!("\u{feff}{}", CATALOG.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [CATALOG.as_bytes(), windows.as_bytes(), &utf16] {
        assert_eq!(apply_bytes(&shop, bytes).await.unwrap(), json!({ "changed": 0, "unchanged": 5 }));
    }
}

#[tokio::test]
async fn a_bad_catalog_is_refused_whole_with_its_line_and_cause() {
    let shop = Shop::open().await;
    let before = shop.run(&["catalog"]).await;
    let plan = "[[plans]]\nid = 'p'\nproduct = 'new'\nkind = 'perpetual'\n";
    for (rest, expected) in [
        (format!("{plan}seats = 0"), "line 7: seats must be at least 1"),
        (format!("{plan}seat = 2"), "line 7: unknown field `seat`"),
        (format!("{plan}price = '9,90'"), "line 7: an amount must be a decimal number"),
        (format!("{plan}policy = {{ max_offline_days = 99999 }}"), "line 7: max_offline_days must be from"),
        (
            format!("{plan}features = {{ a = {{ amount = '1', reset = 'week' }} }}"),
            "line 7: feature \"a\": unknown variant `week`",
        ),
        (format!("{plan}{plan}"), "line 7: \"p\" is already defined at line 3"),
        (plan.replace("'new'", "'absent'"), "line 3: product \"absent\" does not exist"),
        (plan.replace("perpetual", "trial"), "line 3: duration_days is required for a trial"),
        (
            "[[api_keys]]\nid = 'k'\nsecret = 'hunter2'\nscopes = ['admin']".to_owned(),
            "line 5: secret must have at least 16",
        ),
        ("[[api_keys]]\nid = 'k'\nsecret = hunter2".to_owned(), "line 5: "),
        (
            "[[api_keys]]\nid = 'k'\nsecret_env = 'NOT_SET_ANYWHERE'\nscopes = ['admin']".to_owned(),
            "line 5: secret_env names",
        ),
    ] {
        let message = apply_bytes(&shop, format!("[[products]]\nid = 'new'\n{rest}").as_bytes()).await.unwrap_err();
        assert!(message.contains(expected) && !message.contains("hunter2"), "{message}");
    }
    assert_eq!(shop.run(&["catalog"]).await, before);
}

#[tokio::test]
async fn licenses_are_found_by_key_email_name_site_order_and_state() {
    let shop = Shop::open().await;
    shop.sell_with(
        "team",
        &["--key", "AAA-1", "--name", "Zoë Müller", "--email", "Zoe@example.com", "--order", "50%_off"],
    )
    .await;
    shop.sell_with(
        "monthly",
        &["--key", "BBB-2", "--company", "O'Neil Maps", "--customer-id", "C-9", "--order", "50xxoff"],
    )
    .await;
    shop.engine("activate", "AAA-1", "https://www.Shop.example/").await.expect(200);
    shop.engine("activate", "BBB-2", "sha256:00ff00").await.expect(200);
    for search in ["aaa", "zoe@ex", "MÜLL", "zoë mü", "shop.example", "50%_"] {
        assert_eq!(found(&shop, &["--search", search]).await, ["AAA-1"], "{search}");
    }
    for search in ["bbb-2", "o'neil", "maps", "C-9", "00ff", "sha256:00ff00"] {
        assert_eq!(found(&shop, &["--search", search]).await, ["BBB-2"], "{search}");
    }
    for search in ["%", "'; --", "\\", "a & !b:*", "nul\0"] {
        assert_eq!(found(&shop, &["--search", search]).await, [""; 0], "{search}");
    }
    assert_eq!(found(&shop, &["--search", "50"]).await, ["BBB-2", "AAA-1"]);
    assert_eq!(shop.fail(&["license", "list", "--plan", "gold"]).await, "--plan gold: no such plan");
    shop.clock.advance_days(31);
    assert_eq!(found(&shop, &["--state", "expired"]).await, ["BBB-2"]);
    assert_eq!(found(&shop, &["--state", "active", "--product", "app"]).await, ["AAA-1"]);
}

#[tokio::test]
async fn a_key_is_unique_in_any_case_and_a_refused_license_leaves_no_customer() {
    let shop = Shop::open().await;
    shop.sell_with("lifetime", &["--key", "Schlüssel-1"]).await;
    let again = ["license", "create", "--plan", "lifetime", "--key", "SCHLÜSSEL-1", "--customer-id", "C-1"];
    assert!(shop.fail(&again).await.contains("already exists"));
    assert_eq!(shop.fail(&["license", "create", "--plan", "gold"]).await, "no such plan");
    assert_eq!(shop.run(&["customer", "list"]).await, json!([]));
}

#[tokio::test]
async fn a_renewal_keeps_the_time_that_is_left_and_never_shortens() {
    let shop = Shop::open().await;
    let key = shop.sell("monthly").await;
    assert_eq!(shop.run(&["license", "renew", &key, "--days", "10"]).await["expires_at"], "2030-02-24T12:00:00Z");
    assert!(
        shop.fail(&["license", "renew", &key, "--until", "2030-02-01"]).await.contains("before the present expiry")
    );
    assert!(
        shop.fail(&["license", "renew", &shop.sell("lifetime").await, "--days", "10"]).await.contains("never expires")
    );
}

#[tokio::test]
async fn an_edit_is_audited_field_by_field() {
    let shop = Shop::open().await;
    let key = shop.sell("lifetime").await;
    for _ in 0..2 {
        shop.run(&["license", "edit", &key, "--plan", "team", "--email", "new@example.com"]).await;
    }
    let changes = json!({ "plan": { "from": "lifetime", "to": "team" }, "seats": { "from": 1, "to": 3 }, "email": { "to": "new@example.com" } });
    assert_holds(
        &shop.run(&["license", "history", &key]).await,
        json!([{ "kind": "issued" }, { "kind": "edited", "detail": changes }]),
    );
}

#[tokio::test]
async fn an_api_key_shows_its_secret_once_and_stays_revoked() {
    let shop = Shop::open().await;
    let secret = text(&shop.run(&["api-key", "create", "shop", "--scope", "licensario"]).await, "/secret");
    let balance = async || {
        let request = shop.request(reqwest::Method::GET, "/api/v1/publisher/balance");
        send(request.header("ISV_API_KEY", "shop").header("ISV_API_SECRET", &secret)).await.status
    };
    assert_eq!(balance().await, 200);
    assert!(!shop.run(&["api-key", "list"]).await.to_string().contains(&secret));
    assert!(shop.fail(&["api-key", "create", "shop", "--scope", "admin"]).await.contains("already exists"));

    shop.run(&["api-key", "revoke", "shop"]).await;
    shop.apply(&format!("api_keys = [{{ id = 'shop', secret = '{secret}', scopes = ['licensario', 'plesk'] }}]")).await;
    assert_eq!(balance().await, 401);
}

#[tokio::test]
async fn verify_accepts_only_a_genuine_license_for_this_machine_and_needs_no_database() {
    let shop = Shop::open().await;
    let reply = shop.engine("activate", &shop.sell("lifetime").await, "laptop").await.text();
    let public_key = text(&shop.run(&["signing-key", "show"]).await, "/public_key");
    let verify = |content: &str, machine: &str| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, content).unwrap();
        let mut command = program();
        command.env("DATABASE_URL", "postgres://127.0.0.1:1/none").stdin(Stdio::null());
        let done = command
            .arg("verify")
            .arg(file.path())
            .args(["--public-key", &public_key, "--fingerprint", machine])
            .output()
            .unwrap();
        if done.status.success() { Ok(()) } else { Err(String::from_utf8(done.stderr).unwrap()) }
    };
    let pretty = format!("\u{feff}{:#}\r\n", serde_json::from_str::<Value>(&reply).unwrap()["data"]["license_payload"]);
    assert_eq!((verify(&reply, "laptop"), verify(&pretty, "laptop")), (Ok(()), Ok(())));
    assert!(verify(&reply, "desktop").unwrap_err().contains("another machine"));
    assert!(verify(&reply.replace("laptop", "desktop"), "desktop").unwrap_err().contains("signature does not match"));
    assert!(verify(&reply[..100], "laptop").unwrap_err().contains("not JSON"));
}

#[test]
fn completions_know_the_commands_and_help_hides_secrets() {
    let output = |arguments: &[&str]| {
        String::from_utf8(program().args(arguments).env("KEYSTEAD_SECRET_KEY", SECRET_KEY).output().unwrap().stdout)
            .unwrap()
    };
    assert!(output(&["completions", "bash"]).contains("free-seat"));
    let help = output(&["serve", "--help"]);
    assert!(help.contains("KEYSTEAD_SECRET_KEY") && !help.contains(SECRET_KEY));
}

#[tokio::test]
async fn a_search_finds_old_licenses_behind_thousands_of_newer_ones() {
    let shop = Shop::open().await;
    let rows: String = (0..2100).map(|number| format!("KEY-{number:04},customer-{number:04}\n")).collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("key,customer_id\n{rows}")).unwrap();
    shop.run(&["import", file.path().to_str().unwrap(), "--plan", "lifetime"]).await;
    for (start, newest) in [("", "2099"), ("000", "0009")] {
        assert_eq!(
            found(&shop, &["--search", &format!("key-{start}"), "--limit", "1"]).await,
            [format!("KEY-{newest}")]
        );
        let customers = shop.run(&["customer", "list", "--search", &format!("customer-{start}"), "--limit", "1"]).await;
        assert_holds(&customers, json!([{ "external_id": format!("customer-{newest}") }]));
    }
}

#[tokio::test]
async fn staff_get_another_role_on_the_command_line() {
    let shop = Shop::open().await;
    for (email, role) in [("first@vendor.example", "admin"), ("second@vendor.example", "read-only")] {
        shop.run(&["staff", "add", email, "--role", role]).await;
    }
    shop.run(&["staff", "set-role", "second@vendor.example", "support"]).await;
    assert_holds(&shop.run(&["staff", "list"]).await, json!([{ "role": "admin" }, { "role": "support" }]));
}

#[tokio::test]
async fn a_customer_without_an_id_of_the_vendors_is_shown_by_number() {
    let host = Host::stocked().await;
    let output = host.command(&["license", "create", "--plan", "team", "--email", "it@acme.example"]).output().await;
    let shown = String::from_utf8(output.unwrap().stdout).unwrap();
    assert!(shown.lines().any(|line| line.starts_with("Customer") && line.ends_with(" number 1")), "{shown}");
}
