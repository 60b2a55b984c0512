//! What holds for every protocol: health, request ids, proxies, the public URL, rate limits, metrics and CORS.

use std::sync::Arc;

use chrono::TimeDelta;
use reqwest::Method;
use sqlx::{Connection, PgConnection};

use crate::support::*;

async fn validate_from(shop: &Shop, forwarded_for: &str, key: &str) -> Reply {
    let body = json!({ "license_id": key, "product_id": "app", "fingerprint_hash": "laptop" }).to_string();
    send(
        shop.request(Method::POST, "/license_api.php?action=validate")
            .header("x-forwarded-for", forwarded_for)
            .body(body),
    )
    .await
}

#[tokio::test]
async fn every_reply_has_a_request_id_and_a_plain_one_is_kept() {
    let shop = Shop::open().await;
    let (health, missing) = (shop.get("/healthz").await.expect(200), shop.get("/nowhere").await.expect(404));
    assert_eq!([&health, &missing].map(|reply| reply.header("x-request-id").len()), [16; 2]);
    assert_ne!(health.header("x-request-id"), missing.header("x-request-id"));
    for (sent, is_kept) in [("from-the-proxy.1", true), ("two words", false)] {
        let reply = send(shop.request(Method::GET, "/readyz").header("x-request-id", sent)).await.expect(200);
        assert_eq!(reply.header("x-request-id") == sent, is_kept);
    }
}

#[tokio::test]
async fn a_public_url_with_a_path_is_served_with_it_and_without() {
    let shop = Shop::with_settings("public_url = 'https://example.com/api/'").await;
    let body = json!({ "license_id": shop.sell("lifetime").await, "product_id": "app", "fingerprint_hash": "laptop" });
    for base in ["", "/api"] {
        shop.post_json(&format!("{base}/license_api.php?action=validate"), &body).await.expect(200);
        assert_eq!(shop.get(&format!("{base}/")).await.expect(303).header("location"), "/api/portal");
        shop.get(&format!("{base}/api/v1/publisher/balance")).await.expect(401);
        assert_eq!(shop.get(&format!("{base}/nowhere")).await.expect(404).json()["code"], "not_found");
    }
}

#[tokio::test]
async fn forwarding_headers_count_only_as_far_as_the_proxies_are_trusted() {
    for (proxies, expected) in
        [("[]", "127.0.0.1"), ("['127.0.0.1']", "10.0.0.9"), ("['127.0.0.1', '10.0.0.0/8']", "192.0.2.7")]
    {
        let shop = Shop::with_settings(&format!("trusted_proxies = {proxies}")).await;
        let key = shop.sell("lifetime").await;
        validate_from(&shop, "203.0.113.1, 192.0.2.7:4711, 10.0.0.9", &key).await.expect(200);
        let history = shop.run(&["license", "history", &key]).await;
        let check_in = history.as_array().unwrap().iter().find(|entry| entry["kind"] == "check_in").unwrap();
        assert_eq!(check_in["address"], expected);
    }
}

#[tokio::test]
async fn a_limited_address_gets_no_more_guesses_but_keeps_the_keys_that_it_has_used() {
    let shop = Shop::with_settings("rate_limit = 3\ntrusted_proxies = '127.0.0.1'").await;
    let (used, unused) = (shop.sell("lifetime").await, shop.sell("lifetime").await);
    let (host, same_network, elsewhere) = ("2001:db8::1", "2001:db8::2", "192.0.2.1");
    validate_from(&shop, host, &used).await.expect(200);
    for guess in ["a", "b", "c"] {
        validate_from(&shop, host, guess).await.expect(404);
    }
    for key in ["d", &unused] {
        let limited = validate_from(&shop, same_network, key).await.expect(429);
        assert_eq!(limited.header("retry-after"), "20");
        assert_holds(&limited.json(), json!({ "ok": false, "code": "RATE_LIMITED" }));
    }
    validate_from(&shop, host, &used).await.expect(200);
    validate_from(&shop, elsewhere, "d").await.expect(404);

    shop.clock.advance(TimeDelta::seconds(20));
    validate_from(&shop, host, &unused).await.expect(200);
}

#[tokio::test]
async fn the_rate_limit_can_be_turned_off() {
    let shop = Shop::with_settings("rate_limit = 'off'").await;
    for guess in 0..70 {
        shop.engine("validate", &guess.to_string(), "laptop").await.expect(404);
    }
}

#[tokio::test]
async fn metrics_are_shut_without_their_token_and_name_routes_but_never_keys() {
    Shop::open().await.get("/metrics").await.expect(404);
    let shop = Shop::with_settings(&format!("metrics_token = {SECRET:?}")).await;
    let scrape = async |token| send(shop.request(Method::GET, "/metrics").bearer_auth(token)).await;
    shop.get("/metrics").await.expect(401);
    scrape("a wrong token").await.expect(401);

    shop.apply(&format!(
        "webhooks = [{{ url = 'http://127.0.0.1:1/', secret = {SECRET:?}, events = ['license_add'] }}]"
    ))
    .await;
    let key = shop.sell("lifetime").await;
    shop.engine("validate", &key, "laptop").await.expect(200);
    shop.get(&format!("/{key}")).await.expect(404);
    let metrics = scrape(SECRET).await.expect(200).text();
    for line in [
        r#"keystead_requests_total{route="/license_api.php",outcome="ok"} 1"#,
        r#"keystead_requests_total{route="other",outcome="refused"} 1"#,
        r#"keystead_batch_size_count{queue="check_in"} 1"#,
        r#"keystead_pool_connections{state="limit"} 16"#,
        "keystead_webhook_backlog 1",
    ] {
        assert!(metrics.lines().any(|found| found == line), "{line} is not in\n{metrics}");
    }
    assert!(!metrics.contains(&key));
}

#[tokio::test]
async fn pages_and_the_openapi_document_are_compressed_unless_another_site_asks() {
    let shop = Shop::open().await;
    let get = async |path, site| {
        send(shop.request(Method::GET, path).header("accept-encoding", "gzip").header("sec-fetch-site", site)).await
    };
    for path in ["/openapi.json", "/docs", "/portal", "/admin/sign-in", "/assets/keystead.css"] {
        assert_eq!(get(path, "same-origin").await.expect(200).header("content-encoding"), "gzip", "{path}");
    }
    let packed = get("/openapi.json", "none").await.body;
    let unpacked = std::io::read_to_string(flate2::read::GzDecoder::new(&packed[..])).unwrap();
    assert_eq!(unpacked, shop.get("/openapi.json").await.text());
    assert_eq!(get("/portal", "cross-site").await.expect(200).header("content-encoding"), "");
    assert_eq!(get("/.well-known/jwks.json", "none").await.expect(200).header("content-encoding"), "");
}

async fn from_a_page(shop: &Shop, method: Method, path: &str, key: &str) -> Reply {
    let body = json!({ "key": key, "product": "app", "fingerprint": "tab" }).to_string();
    let mut request = shop.request(method.clone(), path).header("origin", "https://app.example");
    if method == Method::OPTIONS {
        request = request.header("access-control-request-method", "POST");
        request = request.header("access-control-request-headers", "authorization,content-type");
    }
    send(if method == Method::POST { request.body(body) } else { request }).await
}

#[track_caller]
fn assert_readable(reply: Reply, status: u16) {
    let allowed = ["allow-origin", "allow-credentials", "expose-headers"]
        .map(|name| reply.header(&format!("access-control-{name}")));
    assert_eq!((reply.status, allowed), (status, ["*", "", "retry-after,x-request-id"]));
}

#[tokio::test]
async fn any_origin_may_read_the_client_api_and_nothing_else() {
    for (public_path, base) in [("", ""), ("/shop", ""), ("/shop", "/shop"), ("/v1", "/v1")] {
        let shop =
            Shop::with_settings(&format!("public_url = 'https://example.com{public_path}'\nrate_limit = 1")).await;
        let key = shop.sell("lifetime").await;
        let ask = async |method, path: &str, key: &str| from_a_page(&shop, method, &format!("{base}{path}"), key).await;

        for path in ["/v1/activate", "/v1/usage", "/v1/nothing", "/.well-known/jwks.json"] {
            let preflight = ask(Method::OPTIONS, path, "").await.expect(200);
            let allowed =
                ["origin", "methods", "headers"].map(|name| preflight.header(&format!("access-control-allow-{name}")));
            assert_eq!(allowed, ["*", "POST", "authorization,content-type"], "{base}{path}");
        }
        assert_readable(ask(Method::POST, "/v1/activate", &key).await, 200);
        assert_readable(ask(Method::GET, "/.well-known/jwks.json", "").await, 200);
        assert_readable(ask(Method::POST, "/v1/activate", "").await, 400);
        assert_readable(ask(Method::GET, "/v1/activate", "").await, 405);
        assert_readable(ask(Method::POST, "/v1/no/such/route", "").await, 404);
        assert_readable(ask(Method::POST, "/v1/validate", "a guess").await, 404);
        assert_readable(ask(Method::POST, "/v1/validate", "another").await, 429);

        for path in
            ["/admin", "/admin/sign-in", "/admin/api/v1/licenses", "/admin/v1/x", "/portal", "/portal/x", "/v10", "/"]
        {
            for method in [Method::OPTIONS, Method::GET, Method::POST] {
                let reply = ask(method, path, "").await;
                assert!(!reply.headers.keys().any(|name| name.as_str().starts_with("access-control")), "{base}{path}");
            }
        }
    }
}

#[tokio::test]
async fn the_client_api_and_licensario_share_a_public_path_of_api() {
    let shop = Shop::with_settings("public_url = 'https://example.com/api'").await;
    let key = shop.sell("lifetime").await;
    from_a_page(&shop, Method::OPTIONS, "/api/v1/activate", "").await.expect(200);
    assert_readable(from_a_page(&shop, Method::POST, "/api/v1/activate", &key).await, 200);
    for (path, status) in [("/api/v1/publisher/balance", 401), ("/api/portal", 200), ("/api/nowhere", 404)] {
        let reply = from_a_page(&shop, Method::GET, path, "").await.expect(status);
        assert_eq!(reply.header("access-control-allow-origin"), "");
    }
}

#[tokio::test]
async fn a_page_can_read_a_hooks_refusal_and_an_outage() {
    struct NoValidation;
    impl keystead::Hooks for NoValidation {
        fn authorize(&self, request: &keystead::Request<'_>) -> bool {
            request.path != "/v1/validate"
        }
    }
    let shop = Shop::with(Options { hooks: Some(Arc::new(NoValidation)), ..Options::default() }).await;
    from_a_page(&shop, Method::OPTIONS, "/v1/validate", "").await.expect(200);
    assert_readable(from_a_page(&shop, Method::POST, "/v1/validate", "a key").await, 403);

    let mut locker = PgConnection::connect(&shop.database_url).await.unwrap();
    sqlx::raw_sql("BEGIN; LOCK licenses").execute(&mut locker).await.unwrap();
    assert_readable(from_a_page(&shop, Method::POST, "/v1/activate", "a key").await, 503);
}
