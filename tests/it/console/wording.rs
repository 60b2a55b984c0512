//! Pages that explain themselves.

use super::browser::*;
use crate::support::*;

#[tokio::test]
async fn a_timeline_and_a_transfer_name_people_machines_and_days() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    let key = shop.sell_with("monthly", &["--name", "Mia Holt", "--email", "mia@holt.example"]).await;
    let (old, new) = ("ab12".repeat(16), "cd34".repeat(16));
    let body = json!({ "license_id": key, "product_id": "app", "fingerprint_hash": old, "machine": { "hostname": "Front desk" } });
    shop.post_json("/license_api.php?action=activate", &body).await.expect(200);
    shop.ask_for_transfer(&key, &old, &new).await.expect(200);

    let queue = admin.page("/admin/transfers").await;
    assert_says(&queue, &format!("Mia Holt · App Open License {key} mia@holt.example From Front desk ab12ab12ab12…"));
    assert_holds(
        &shop.run(&["transfer", "list"]).await[0],
        json!({ "product": "app", "owner_name": "Mia Holt", "from_label": "Front desk", "to_label": null }),
    );

    shop.run(&["transfer", "approve", "1"]).await;
    shop.run(&["license", "renew", &key]).await;
    shop.run(&["license", "edit", &key, "--plan", "team"]).await;
    for path in ["/admin/licenses/1", "/admin/audit"] {
        let page = admin.page(path).await;
        assert_says(&page, "Expires: 14 Feb 2030, 12:00 UTC → 16 Mar 2030, 12:00 UTC");
        assert_says(&page, "From: Front desk (ab12ab12ab12…) To: cd34cd34cd34…");
        assert_says(&page, "Features: removed export, removed todos");
        assert!(!readable(&page).contains(['{', '[']) && !readable(&page).contains(":00Z"), "{}", readable(&page));
    }
}

#[tokio::test]
async fn errors_name_no_flag_and_no_field_of_the_api() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    for folder in ["", "notes-main/", "My Notes/"] {
        let zip = packages::zipped(&[(&format!("{folder}notes.php"), "<?php /* Plugin Name: Notes\nVersion: 1.0\n*/")]);
        let page = assert_marked(admin.upload("/admin/releases/upload", &[], &zip).await, "file", "");
        assert_says(&page, "choose its product under “Product”");
        assert!(!readable(&page).contains("--"), "{}", readable(&page));
    }

    shop.run(&["license", "create", "--product", "app", "--expires-at", "2031-01-01"]).await;
    let advice = "The license has no period of its own, so renewing it takes a number of days or a last day.";
    assert_says(&assert_marked(admin.post("/admin/licenses/1/renew", &[("days", "")]).await, "days", ""), advice);
    assert_says(&admin.submit("/admin/licenses/bulk", &[("action", "renew"), ("id", "1")]).await, advice);

    for name in ["tauri_key", "sparkle_key"] {
        let keys = [("name", "App"), (name, "x"), ("tauri_key", ""), ("sparkle_key", "")];
        assert_says(&assert_marked(admin.post("/admin/products/app/edit", &keys).await, name, "x"), "Must be the");
    }
}

#[tokio::test]
async fn a_likely_slip_is_saved_only_once_it_is_confirmed() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    let issue = async |email, accepted: &[String]| {
        let typed = [("plan", "team"), ("key", "KEY-1"), ("email", email), ("expires_at", "2029-12-31")];
        let accepted = accepted.iter().map(|value| ("accepted", value.as_str()));
        admin.post("/admin/licenses/new", &typed.into_iter().chain(accepted).collect::<Vec<_>>()).await
    };
    let page = issue("mia@holt", &[]).await.expect(422).text();
    assert_says(&page, "“mia@holt” does not look like an email address");
    assert_says(&page, "31 Dec 2029 is in the past");
    assert_says(&page, "Issue the license anyway");
    let accepted: Vec<_> =
        page.split(r#"name="accepted" "#).skip(1).map(|rest| between(rest, "value=\"", "\"")).collect();

    issue("mia.holt", &accepted).await.expect(422);
    shop.fail(&["license", "show", "KEY-1"]).await;
    issue("mia@holt", &accepted).await.expect(303);
    assert_holds(&shop.show("KEY-1").await, json!({ "email": "mia@holt", "state": "expired" }));

    // What an edit leaves as it is was confirmed before.
    let was = between(&admin.page("/admin/licenses/1/edit").await, r#"name="was" value=""#, "\"");
    let shown: Vec<_> = form_urlencoded::parse(was.as_bytes()).collect();
    let shown = shown.iter().map(|(name, value)| (&**name, &**value));
    let fields: Vec<_> = [("was", &*was), ("name", "Mia")].into_iter().chain(shown).collect();
    admin.submit("/admin/licenses/1/edit", &fields).await;

    for (path, name, value) in
        [("/admin/customers/new", "email", "bo@example,com"), ("/admin/licenses/1/renew", "until", "2030-01-14")]
    {
        assert_says(&admin.post(path, &[(name, value)]).await.expect(422).text(), "Nothing is saved yet");
    }
}

#[tokio::test]
async fn the_first_steps_end_with_a_request_that_works_when_pasted() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    assert_says(&admin.page("/admin").await, "Done: Add a plan 3 Issue a license");
    let key = shop.sell_with("team", &["--key", "it's $HOME"]).await;
    let page = admin.page("/admin").await;
    for link in ["/portal", "/docs", "/admin/public-keys"] {
        assert!(page.contains(&format!("href=\"{link}\"")));
        admin.page(link).await;
    }
    let public_key = text(&shop.run(&["signing-key", "show"]).await, "/public_key");
    assert_says(&admin.page("/admin/public-keys").await, &public_key);

    let request = between(&page, r#"id="first-request">"#, "<").replace("&#39;", "'").replace("&#34;", "\"");
    let mut shell = tokio::process::Command::new("sh");
    let printed =
        shell.args(["-c", &format!("curl() {{ printf '%s\\n' \"$@\"; }}; {request}")]).output().await.unwrap();
    let printed = String::from_utf8(printed.stdout).unwrap();
    let [url, "-H", "Content-Type: application/json", "-d", body] = printed.lines().collect::<Vec<_>>()[..] else {
        panic!("curl was given {printed}")
    };
    shop.post_json(url, &serde_json::from_str(body).unwrap()).await.expect(200);
    assert_eq!(shop.seats(&key).await, ["my-first-machine"]);
    assert!(!admin.page("/admin").await.contains("First steps"));
}
