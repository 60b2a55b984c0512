//! Who gets in, and what every page must do. The walks take their routes from the router's own list.

use reqwest::Method;

use super::browser::*;
use crate::support::*;
use crate::webhooks::receiver::Receiver;

/// Written out here, so that opening another route takes a change in two places.
const OPEN: [&str; 4] = ["/admin/sign-in", "/admin/sign-in/code", "/admin/welcome", "/admin/demo"];
/// What every role may use, besides the routes of their own account. Also written out on purpose.
const FOR_READERS: &str = "/ search licenses licenses/1 transfers customers customers/1 products stores orders mail \
    api-keys webhooks public-keys audit releases releases/1";
/// What the support role may use as well. Everything else takes an admin.
const FOR_SUPPORT: &str = "licenses/bulk licenses/1/edit licenses/1/renew licenses/1/suspend licenses/1/resume \
    licenses/1/free-seat licenses/1/mail licenses/1/reissue licenses/1/grant-transfer licenses/1/meters \
    licenses/1/attach transfers/1/approve transfers/1/reject customers/new customers/1/edit";
const HOSTILE: &str = r#"<img src=x onerror="alert('1')">"#;

/// Each route's method, and an address of it that names something in a [`stocked`] shop.
fn routes() -> Vec<(Method, String)> {
    let id_for = |path: &str| match path.split('/').nth(2) {
        Some("products") => "app",
        Some("plans") => "monthly",
        Some("api-keys") => "shop",
        _ => "1",
    };
    let all = keystead::console_routes().into_iter();
    all.map(|(method, path)| (method.parse().unwrap(), path.replace("{id}", id_for(path)))).collect()
}

fn closed_routes() -> Vec<(Method, String)> {
    let closed: Vec<_> = routes().into_iter().filter(|(_, path)| !OPEN.contains(&path.as_str())).collect();
    assert!(closed.len() > 50, "the router's list has only {} routes", closed.len());
    closed
}

/// One of everything, with markup wherever a customer or a shop can put text.
async fn stocked() -> Shop {
    let shop = Shop::open().await;
    shop.add_api_key("shop", &["admin"]).await;
    let hook = Receiver::answering(200).await.url.replace("//", "//hush:hush@") + "/hush?token=hush";
    shop.apply(&format!(
        "products = [{{ id = 'app', name = {HOSTILE:?} }}]
         plans = [{{ id = 'monthly', product = 'app', kind = 'perpetual', features = {{ {HOSTILE:?} = '5' }} }}]
         webhooks = [{{ url = {hook:?}, secret = {SECRET:?}, events = ['license'] }}]"
    ))
    .await;
    let flags = ["--key", "--customer-id", "--name", "--email"].map(|flag| [flag, HOSTILE]).concat();
    let key = shop.sell_with("monthly", &flags).await;
    shop.engine("activate", &key, HOSTILE).await.expect(200);
    shop.engine("validate", &key, HOSTILE).await.expect(200);
    shop.ask_for_transfer(&key, HOSTILE, &HOSTILE.repeat(2)).await.expect(200);
    let version =
        ["--product", "app", "--version", HOSTILE, "--date", "2030-01-01", "--url", "https://example.com/a.zip"];
    shop.run(&[&["release", "add"], &version[..]].concat()).await;
    shop
}

#[tokio::test]
async fn every_route_is_shut_without_a_session() {
    let shop = stocked().await;
    Browser::admin(&shop).await;
    let stranger = Browser::new(&shop).await;
    for (method, path) in closed_routes() {
        let body = format!("csrf={}", stranger.csrf_token());
        let forged = format!("keystead_session={}", "0".repeat(48));
        let plain = || stranger.request(method.clone(), &path).body(body.clone());
        for request in [plain(), plain().header("cookie", forged), plain().bearer_auth(format!("shop:{SECRET}"))] {
            let reply = send(request).await;
            assert_eq!((reply.status, reply.body.len()), (303, 0), "{method} {path}");
            assert!(reply.header("location").starts_with("/admin/sign-in"), "{method} {path}");
        }
    }
}

fn may(role: &str, path: &str) -> bool {
    let page = Some(path.trim_start_matches("/admin").trim_start_matches('/')).filter(|page| !page.is_empty());
    let is_in = |list: &str| list.split(' ').any(|listed| listed == page.unwrap_or("/"));
    let is_own = path.starts_with("/admin/account") || path == "/admin/sign-out";
    is_own || is_in(FOR_READERS) || (role == "support" && is_in(FOR_SUPPORT))
}

/// Where a page's links and forms lead in the console, with transfers' ids as [`routes`] writes them.
fn offered(page: &str) -> Vec<String> {
    let targets = ["href=\"", "action=\""].into_iter().flat_map(|start| page.split(start).skip(1));
    let paths = targets.filter_map(|rest| rest.split(['"', '?', '#']).next()).filter(|path| path.starts_with("/admin"));
    paths.map(|path| path.replace("TR-00000", "")).collect()
}

#[tokio::test]
async fn each_role_reaches_only_its_own_routes_and_is_offered_no_others() {
    let shop = stocked().await;
    shop.run(&["webhook", "test", "1"]).await;
    for role in ["read-only", "support"] {
        let member = Browser::staff(&shop, &format!("{role}@example.com"), role).await;
        let (mut routes, mut links) = (closed_routes(), Vec::new());
        // Pages first, while there is still something to decide on them.
        routes.sort_by_key(|(method, _)| method == Method::POST);
        for (method, path) in routes.into_iter().filter(|(_, path)| path != "/admin/sign-out") {
            let reply = if method == Method::GET { member.get(&path).await } else { member.post(&path, &[]).await };
            if !may(role, &path) {
                assert_eq!(reply.status, 403, "{role}: {method} {path}");
                assert_says(&reply.text(), &format!("Your role is {role}"));
                continue;
            }
            assert!(reply.status != 403 && reply.status < 500, "{role}: {method} {path} is {}", reply.status);
            assert!(!reply.text().contains("hush"), "{role} sees a webhook's secret in {path}");
            for link in offered(&reply.text()) {
                assert!(may(role, &link), "{role} is offered {link} in {path}");
                links.push(link);
            }
        }
        for link in ["/admin/licenses/1/free-seat", "/admin/transfers/1/approve", "/admin/licenses/1/renew"] {
            assert_eq!(links.iter().any(|offered| offered == link), role == "support", "{role}: {link}");
        }
    }
    let admin = Browser::admin(&shop).await;
    assert_says(&admin.page("/admin/webhooks").await, "/hush?token=hush");
    assert_says(&admin.page("/admin/audit?kind=webhook_saved").await, "/hook/hush");
}

#[tokio::test]
async fn support_cannot_revoke_in_bulk_or_by_editing() {
    let shop = Shop::open().await;
    let (key, support) = (shop.sell("team").await, Browser::staff(&shop, "sam@example.com", "support").await);
    let list = support.page("/admin/licenses").await;
    assert!(list.contains(r#"value="suspend""#) && !list.contains(r#"value="revoke""#));
    support.post("/admin/licenses/bulk", &[("action", "revoke"), ("id", "1")]).await.expect(403);
    support.post("/admin/licenses/1/edit", &[("state", "revoked"), ("seats", "3")]).await.expect(403);
    assert_eq!(shop.show(&key).await["state"], "active");
}

#[tokio::test]
async fn every_form_needs_its_token_and_this_site() {
    let shop = stocked().await;
    let admin = Browser::admin(&shop).await;
    let (own, foreign) = (admin.csrf_token(), Browser::new(&shop).await.csrf_token());
    for (_, path) in routes().into_iter().filter(|(method, _)| method == Method::POST) {
        for (token, site) in [("", "same-origin"), (&foreign, "same-origin"), (&own, "cross-site"), (&own, "same-site")]
        {
            let request = admin.request(Method::POST, &path).header("sec-fetch-site", site);
            let takes_a_file = path.ends_with("/upload") || path.ends_with("/import");
            let request = if takes_a_file {
                multipart(request, &[("csrf", token)], b"x")
            } else {
                request.body(format!("csrf={token}"))
            };
            assert_says(&send(request).await.expect(403).text(), "nothing was changed");
        }
    }
    assert_eq!(
        shop.history(HOSTILE).await,
        ["issued", "activated", "transfer_requested", "check_in"].map(String::from)
    );
}

#[tokio::test]
async fn every_page_escapes_text_hides_secrets_and_needs_nothing_inline() {
    let shop = stocked().await;
    let admin = Browser::admin(&shop).await;
    let typed: String = form_urlencoded::byte_serialize(HOSTILE.as_bytes()).collect();
    let names =
        ["q", "product", "plan", "status", "actor", "kind", "license", "before", "currency", "days", "endpoint"];
    let query = names.map(|name| format!("{name}={typed}")).join("&");
    let mut showing_it = Vec::new();
    for (_, path) in closed_routes().into_iter().filter(|(method, _)| method == Method::GET) {
        for target in [path.clone(), format!("{path}?{query}")] {
            let reply = admin.get(&target).await.expect(200);
            let policy = reply.header("content-security-policy");
            assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"), "{target}");
            assert_eq!(reply.header("cache-control"), "no-store");
            let page = reply.text();
            for forbidden in ["<img src=x", "onerror=\"", " style=", "<style", "<script>", "src=\"http", SECRET] {
                assert!(!page.contains(forbidden), "{forbidden} is in {target}");
            }
            showing_it.extend(page.contains("&#60;img src=x").then_some(target));
        }
    }
    for path in
        ["licenses", "licenses/1", "licenses/1/edit", "customers/1", "transfers", "products", "releases", "audit"]
    {
        assert!(showing_it.contains(&format!("/admin/{path}")), "{path} should show the text");
    }
}

#[tokio::test]
async fn empty_and_odd_requests_get_an_answer_and_no_server_error() {
    let shop = stocked().await;
    // The walk resets and removes account 1.
    shop.run(&["staff", "add", "first@example.com"]).await;
    let admin = Browser::admin(&shop).await;
    let with_odd_ids =
        keystead::console_routes().into_iter().filter(|(_, path)| path.contains("{id}")).flat_map(|(method, path)| {
            ["99999", "-1", "x%00", "%ff", "99999999999999999999"]
                .map(|id| (method.parse().unwrap(), path.replace("{id}", id)))
        });
    let with_nul = routes().into_iter().map(|(method, path)| (method, path + "?q=%00&token=%00"));
    for (method, target) in with_odd_ids.chain(with_nul).chain(routes()).filter(|(_, path)| !path.contains("sign-out"))
    {
        let reply = if method == Method::GET { admin.get(&target).await } else { admin.post(&target, &[]).await };
        assert!(reply.status < 500, "{method} {target}: {}", readable(&reply.text()));
    }
    for target in ["/admin/licenses/99999", "/admin/no/such/page"] {
        assert_says(&admin.get(target).await.expect(404).text(), "Back to the start");
    }
    assert_says(
        &admin.post("/admin/licenses/new", &[("notes", &"x".repeat(300_000))]).await.expect(413).text(),
        "256 KiB",
    );
}

#[tokio::test]
async fn links_and_cookies_follow_a_public_url_with_a_path() {
    let shop = Shop::with_settings("public_url = 'https://example.com/keys'").await;
    shop.sell_with("team", &["--customer-id", "C-1"]).await;
    shop.publish_plugin("notes", "Version: 1.0", &[]).await;
    shop.run(&["webhook", "add", &Receiver::answering(200).await.url, "--event", "license"]).await;
    shop.sell("team").await;
    let admin = Browser::admin(&shop).await;
    let reply = admin.sign_in(ADMIN, PASSWORD).await.expect(303);
    assert_eq!(reply.header("location"), "/keys/admin");
    let cookie = reply.header("set-cookie");
    assert!(cookie.starts_with("__Secure-keystead_session="), "{cookie}");
    assert!(cookie.ends_with("; Path=/keys; HttpOnly; SameSite=Lax; Secure; Max-Age=43200"), "{cookie}");

    for (_, path) in closed_routes().into_iter().filter(|(method, _)| method == Method::GET) {
        let page = admin.page(&format!("/keys{path}")).await;
        for start in ["href=\"/", "src=\"/", "action=\"/"] {
            assert_eq!(
                page.matches(start).count(),
                page.matches(&format!("{start}keys/")).count(),
                "{start} in {path}"
            );
        }
    }
}

#[tokio::test]
async fn assets_are_cached_by_their_version() {
    let shop = Shop::open().await;
    let link = between(&shop.get("/admin/sign-in").await.text(), r#"rel="stylesheet" href=""#, "\"");
    let reply = shop.get(&link).await.expect(200);
    assert!(
        reply.header("content-type").starts_with("text/css") && reply.header("cache-control").contains("immutable")
    );
    send(shop.request(Method::GET, &link).header("if-none-match", reply.header("etag"))).await.expect(304);
    assert_eq!(shop.get("/assets/keystead.css?older").await.header("cache-control"), "no-cache");
}
