use rustix::process::Signal;

use super::*;
use crate::support::process::Host;

#[track_caller]
fn assert_no_verdict(reply: Reply, status: u16) {
    let body = reply.expect(status).json();
    for field in ["success", "license", "error", "license_check", "new_version"] {
        assert_eq!(body.get(field), None, "{body}");
    }
}

#[tokio::test]
async fn any_free_path_answers_whatever_carries_the_fields() {
    let shop = kit_shop("").await;
    let key = activated(&shop, "yearly").await;
    let fields = [("edd_action", "check_license"), ("license", &key), ("item_id", "12"), ("url", SITE)];
    let part = |(name, value)| format!("--x\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}\r\n");
    let multipart = fields.map(part).concat() + "--x--\r\n";
    for path in ["/", "/edd-sl-api/", "/shop/index.php"] {
        let in_query = format!("{path}?{}", encoded(&fields));
        for request in [
            shop.request(Method::GET, &in_query),
            shop.request(Method::POST, &in_query),
            post(&shop, &in_query, &[("url", "other.example.com")]),
            post(&shop, &format!("{path}?stray=1"), &fields),
            post(&shop, path, &fields[..3]).header("user-agent", format!("WordPress/6.8; {SITE}")),
            shop.request(Method::POST, path)
                .header("content-type", "multipart/form-data; boundary=x")
                .body(multipart.clone()),
        ] {
            assert_eq!(send(request).await.expect(200).json()["license"], "valid", "{path}");
        }
    }
    assert_eq!(shop.get("/").await.expect(303).header("location"), "/portal");
    send(post(&shop, "/shop", &fields[1..])).await.expect(404);
    let browser =
        post(&shop, "/?edd_action=activate_license", &fields[..3]).header("user-agent", "Mozilla/5.0 (X11; Linux)");
    assert_eq!(send(browser).await.json()["error"], "missing_url");
}

#[tokio::test]
async fn a_public_url_with_a_path_answers_with_and_without_it() {
    let shop = kit_shop("public_url = 'https://licenses.example.com/keys'").await;
    let zip = shop.publish_plugin("kit", "Version: 1.0", &[]).await;
    let key = activated(&shop, "yearly").await;
    let fields = [("edd_action", "get_version"), ("license", &key), ("item_id", "12"), ("url", SITE)];
    for path in ["/", "/keys", "/keys/", "/keys/edd-sl-api/"] {
        let link = text(&send(post(&shop, path, &fields)).await.expect(200).json(), "/package");
        assert_eq!(shop.get(link.strip_prefix("https://licenses.example.com").unwrap()).await.expect(200).body, zip);
    }
    for path in ["/", "/keys", "/keys/"] {
        assert_eq!(shop.get(path).await.expect(303).header("location"), "/keys/portal");
    }
}

#[tokio::test]
async fn bad_input_is_refused_without_a_verdict() {
    let shop = kit_shop("").await;
    let batch = |count: usize| {
        let names: Vec<_> = (0..count).map(|number| format!("products[p{number}][item_id]")).collect();
        let fields: Vec<_> = names.iter().map(|name| (name.as_str(), "12")).collect();
        send(post(&shop, "/?edd_action=get_version", &fields))
    };
    assert_eq!(batch(100).await.expect(200).json().as_object().unwrap().len(), 100);
    assert_no_verdict(batch(101).await, 400);
    assert_no_verdict(batch(2500).await, 400);
    assert_no_verdict(call(&shop, "add_to_cart", "", &[]).await, 400);
    assert_no_verdict(call(&shop, "check_license", &"k".repeat(260 << 10), &[]).await, 413);
    assert_eq!(ask(&shop, "check_license", "", &[("license[]", "a"), ("item_id", "x")]).await["license"], "invalid");
}

#[tokio::test]
async fn only_unknown_keys_are_limited_and_the_limit_is_no_verdict() {
    let shop = kit_shop("rate_limit = 2").await;
    let key = activated(&shop, "yearly").await;
    for _ in 0..3 {
        ask(&shop, "check_license", "", &[]).await;
        ask(&shop, "get_version", "", &[]).await;
    }
    let names =
        ["a", "b", "c"].map(|name| [format!("products[{name}][item_id]"), format!("products[{name}][license]")]);
    let guesses: Vec<_> =
        names.iter().flat_map(|[id, key]| [(id.as_str(), "12"), (key.as_str(), key.as_str())]).collect();
    assert_no_verdict(call(&shop, "get_version", "", &guesses).await, 429);
    for action in ["activate_license", "check_license", "deactivate_license", "get_version"] {
        assert_no_verdict(call(&shop, action, "guess", &[]).await, 429);
    }
    assert_eq!(ask(&shop, "check_license", &key, &[]).await["license"], "valid");
}

#[tokio::test]
async fn an_outage_is_no_verdict() {
    let database_host = Host::new();
    let holder = database_host.hold_database().await;
    let host = Host::on(&holder.url);
    host.apply(KIT).await;
    let key = host.sell("yearly").await;
    let node = host.serve().await;
    database_host.signal_database(Signal::QUIT);
    eventually("the database to stop", async || database_host.postmaster().is_none().then_some(())).await;
    for action in ["activate_license", "check_license", "deactivate_license", "get_version"] {
        for key in [&key, "unknown", ""] {
            let fields = [("edd_action", action), ("license", key), ("item_id", "12"), ("url", SITE)];
            assert_no_verdict(node.api.get(&format!("/?{}", encoded(&fields))).await, 503);
        }
    }
    holder.release().await;
}
