use chrono::TimeDelta;
use hmac::{Hmac, KeyInit, Mac};
use keystead::Clock;
use sqlx::Connection;

use super::browser::*;
use crate::support::*;

const OTHER_PASSWORD: &str = "another long password";

/// What an authenticator app would show now.
fn code(shop: &Shop, secret: &str) -> String {
    let digit = |letter| format!("{:05b}", "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567".find(letter).unwrap());
    let bits: String = secret.chars().map(digit).collect();
    let key: Vec<_> = (0..bits.len()).step_by(8).map(|at| u8::from_str_radix(&bits[at..at + 8], 2).unwrap()).collect();
    let step = shop.clock.now().timestamp() / 30;
    let digest =
        Hmac::<sha1::Sha1>::new_from_slice(&key).unwrap().chain_update(step.to_be_bytes()).finalize().into_bytes();
    let number = u32::from_be_bytes(digest[usize::from(digest[19] & 15)..][..4].try_into().unwrap());
    format!("{:06}", (number << 1 >> 1) % 1_000_000)
}

fn recovery_codes(page: Reply) -> Vec<String> {
    between(&page.expect(200).text(), r#"id="secret">"#, "<").lines().map(str::to_owned).collect()
}

/// Returns the authenticator's secret and the recovery codes.
async fn turn_on_totp(admin: &Browser<'_>) -> (String, Vec<String>) {
    let secret = between(&admin.submit("/admin/account/totp/new", &[]).await, r#"id="totp-secret">"#, "<");
    let wrong = admin.post("/admin/account/totp/on", &[("code", "12345"), ("your_password", PASSWORD)]).await;
    assert_marked(wrong, "code", "12345");
    let fields = [("code", &*code(admin.shop, &secret)), ("your_password", PASSWORD)];
    let codes = recovery_codes(admin.post("/admin/account/totp/on", &fields).await);
    let account = admin.page("/admin/account").await;
    assert!(!account.contains(&secret) && !account.contains(&codes[0]));
    (secret, codes)
}

#[tokio::test]
async fn a_session_leads_back_to_the_page_asked_for_and_ends() {
    let shop = Shop::open().await;
    Browser::admin(&shop).await;
    let browser = Browser::new(&shop).await;
    let credentials = [("email", " Ann@Example.com"), ("password", PASSWORD)];
    let form = browser.get("/admin/licenses?status=revoked").await.expect(303).header("location").to_owned();
    assert_eq!(browser.post(&form, &credentials).await.header("location"), "/admin/licenses?status=revoked");
    for elsewhere in ["https://example.com", "//example.com", "/admin%0d%0aSet-Cookie:a=b"] {
        assert_eq!(
            browser.post(&format!("/admin/sign-in?next={elsewhere}"), &credentials).await.header("location"),
            "/admin"
        );
    }

    let with_old_cookie = browser.request(reqwest::Method::GET, "/admin");
    assert_says(&browser.submit("/admin/sign-out", &[]).await, "You are signed out.");
    send(with_old_cookie).await.expect(303);

    browser.sign_in(ADMIN, PASSWORD).await.expect(303);
    shop.clock.advance(TimeDelta::hours(12) - TimeDelta::seconds(1));
    assert!(browser.is_signed_in().await);
    shop.clock.advance(TimeDelta::seconds(1));
    assert!(!browser.is_signed_in().await);
}

#[tokio::test]
async fn guesses_are_limited_alike_for_known_and_unknown_accounts() {
    let shop = Shop::open().await;
    Browser::admin(&shop).await;
    let guesser = Browser::new(&shop).await;
    for email in [ADMIN, "nobody@example.com"] {
        let replies = futures_util::future::join_all((0..12).map(|_| guesser.sign_in(email, "a wrong password"))).await;
        let (wrong, limited): (Vec<_>, Vec<_>) = replies.into_iter().partition(|reply| reply.status == 422);
        assert_eq!(
            limited.iter().map(|reply| (reply.status, reply.header("retry-after"))).collect::<Vec<_>>(),
            [(429, "900"); 2]
        );
        assert_says(&wrong[0].text(), "The email or the password is wrong.");
        assert!(wrong[0].text().contains(email));
    }
    assert_says(&guesser.sign_in(ADMIN, PASSWORD).await.expect(429).text(), "Try again in 15 minutes.");

    shop.clock.advance(TimeDelta::minutes(15));
    for _ in 0..11 {
        guesser.sign_in(ADMIN, PASSWORD).await.expect(303);
    }
}

#[tokio::test]
async fn two_step_sign_in_takes_each_code_once() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    let (secret, _) = turn_on_totp(&admin).await;
    assert_says(&admin.submit("/admin/account/totp/new", &[]).await, "already on");

    let browser = Browser::new(&shop).await;
    assert_eq!(browser.sign_in(ADMIN, PASSWORD).await.header("location"), "/admin/sign-in/code");
    assert!(!browser.is_signed_in().await);
    browser.post("/admin/sign-in/code", &[("code", &code(&shop, &secret))]).await.expect(422);
    shop.clock.advance(TimeDelta::seconds(30));
    browser.post("/admin/sign-in/code", &[("code", &code(&shop, &secret))]).await.expect(303);
    assert!(browser.is_signed_in().await);

    // Signing in anew with the password buys no more guesses at the code.
    shop.clock.advance(TimeDelta::minutes(15));
    for _ in 0..5 {
        browser.sign_in(ADMIN, PASSWORD).await.expect(303);
        browser.post("/admin/sign-in/code", &[("code", "no")]).await.expect(422);
    }
    browser.post("/admin/sign-in/code", &[("code", &code(&shop, &secret))]).await.expect(429);

    assert_marked(admin.post("/admin/account/totp/off", &[("your_password", "wrong")]).await, "your_password", "");
    admin.submit("/admin/account/totp/off", &[("your_password", PASSWORD)]).await;
    assert_eq!(browser.sign_in(ADMIN, PASSWORD).await.header("location"), "/admin");
}

#[tokio::test]
async fn a_recovery_code_works_once_and_until_it_is_replaced() {
    let shop = Shop::open().await;
    let (admin, browser) = (Browser::admin(&shop).await, Browser::new(&shop).await);
    let (_, codes) = turn_on_totp(&admin).await;
    assert_eq!(codes.len(), 10);
    let recover = async |code: &str| {
        browser.sign_in(ADMIN, PASSWORD).await.expect(303);
        browser.post("/admin/sign-in/code?with=recovery", &[("code", code)]).await
    };
    let page = browser.follow(recover(&codes[0].to_uppercase().replace('-', " ")).await).await;
    assert_says(&page, "Recovery codes 9 codes left");
    assert_marked(recover(&codes[0]).await, "code", &codes[0]);
    assert!(!browser.is_signed_in().await);

    let mut database = sqlx::PgConnection::connect(&shop.database_url).await.unwrap();
    let hashed = "SELECT sha256(convert_to($1, 'UTF8')) = ANY (recovery_hashes) FROM staff";
    assert!(
        sqlx::query_scalar::<_, bool>(hashed).bind(codes[1].replace('-', "")).fetch_one(&mut database).await.unwrap()
    );

    let renew = async |password| admin.post("/admin/account/recovery-codes", &[("codes_password", password)]).await;
    assert_marked(renew("not the password").await, "codes_password", "");
    let renewed = recovery_codes(renew(PASSWORD).await);
    recover(&codes[1]).await.expect(422);
    recover(&renewed[0]).await.expect(303);

    admin.submit("/admin/account/totp/off", &[("your_password", PASSWORD)]).await;
    assert_says(&admin.follow(renew(PASSWORD).await).await, "nothing to recover");
    let (_, latest) = turn_on_totp(&admin).await;
    for _ in 0..3 {
        recover(&renewed[1]).await.expect(422);
    }
    // Five wrong codes of either kind use up the guesses.
    recover(&latest[0]).await.expect(429);
}

#[tokio::test]
async fn a_reset_ends_sessions_and_its_link_works_once() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    turn_on_totp(&admin).await;
    let reset =
        async |flags: &[&str]| text(&shop.run(&[&["staff", "reset-password", ADMIN], flags].concat()).await, "/link");

    let link = reset(&[]).await;
    assert!(!admin.is_signed_in().await);
    admin.sign_in(ADMIN, PASSWORD).await.expect(422);
    assert_says(&admin.page(&link).await, ADMIN);
    assert_marked(admin.post(&link, &[("password", "too short")]).await, "password", "");
    assert_eq!(admin.post(&link, &[("password", OTHER_PASSWORD)]).await.header("location"), "/admin/sign-in/code");
    admin.post(&link, &[("password", PASSWORD)]).await.expect(410);

    let stale = reset(&[]).await;
    shop.clock.advance_days(1);
    admin.get(&stale).await.expect(410);

    let link = reset(&["--clear-totp"]).await;
    admin.get(&link.replace("welcome", "demo")).await.expect(410);
    admin.post(&link, &[("password", OTHER_PASSWORD)]).await.expect(303);
    assert!(admin.is_signed_in().await);
}

#[tokio::test]
async fn changing_a_password_signs_the_other_browsers_out() {
    let shop = Shop::open().await;
    let (here, elsewhere) = (Browser::admin(&shop).await, Browser::new(&shop).await);
    elsewhere.sign_in(ADMIN, PASSWORD).await.expect(303);
    let change = async |old| {
        here.post("/admin/account/password", &[("current_password", old), ("password", OTHER_PASSWORD)]).await
    };

    assert_marked(change("not the password").await, "current_password", "");
    assert!(elsewhere.is_signed_in().await);
    assert_says(&here.follow(change(PASSWORD).await).await, "Your password is changed.");
    assert!(!elsewhere.is_signed_in().await);
    elsewhere.sign_in(ADMIN, OTHER_PASSWORD).await.expect(303);
}

#[tokio::test]
async fn roles_change_at_once_and_one_admin_always_stays() {
    let shop = Shop::open().await;
    let (admin, rita) = (Browser::admin(&shop).await, Browser::new(&shop).await);
    let fields = [("name", "Rita"), ("email", "rita@example.com"), ("role", "read-only")];
    let link = between(&admin.post("/admin/staff/new", &fields).await.expect(200).text(), r#"id="secret">"#, "<");
    rita.post(&link, &[("password", PASSWORD)]).await.expect(303);
    assert_says(
        &admin.post("/admin/staff/new", &fields).await.expect(422).text(),
        "an account for rita@example.com already",
    );

    assert_says(&admin.submit("/admin/staff/1/role", &[("role", "read-only")]).await, "no admin other than");
    assert!(shop.fail(&["staff", "remove", ADMIN]).await.contains("no admin other than"));

    rita.get("/admin/staff").await.expect(403);
    admin.submit("/admin/staff/2/role", &[("role", "admin")]).await;
    rita.submit("/admin/staff/1/remove", &[]).await;
    assert!(!admin.is_signed_in().await);
    assert_says(&rita.page("/admin/audit?actor=staff:rita@example.com").await, "Staff removed ann@example.com");
}
