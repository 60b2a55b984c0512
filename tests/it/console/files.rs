use super::browser::*;
use crate::support::*;

pub fn plugin(version: &str) -> Vec<u8> {
    packages::plugin("notes", &format!("Version: {version}"))
}

#[tokio::test]
async fn a_release_is_uploaded_and_a_yank_falls_back_to_the_one_before() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    let upload = async |file: &[u8]| admin.upload("/admin/releases/upload", &[("channel", "stable")], file).await;
    assert_says(&assert_marked(upload(b"").await, "file", ""), "Choose a file");
    assert_says(&assert_marked(upload(b"not a zip").await, "file", ""), "zip");
    assert_says(
        &admin.follow(upload(&plugin("1.0")).await).await,
        "The product notes was unknown, and has been created. Version 1.0 of notes is published. Anyone can download it",
    );

    let link =
        [("product", "notes"), ("version", "1.1"), ("url", "https://example.com/notes.zip"), ("date", "2030-01-02")];
    let page = admin.submit("/admin/releases/link", &link).await;
    assert_says(&page, "1.1 notes Latest Anyone can download 2 Jan 2030");
    assert_says(&page, "1.0 notes Earlier");
    let page = admin.submit("/admin/releases/2/yank", &[]).await;
    assert_says(&page, "1.1 notes Yanked");
    assert_says(&page, "1.0 notes Latest");
    assert_says(&admin.submit("/admin/releases/2/restore", &[]).await, "1.1 notes Latest");
}

#[tokio::test]
async fn an_import_stores_only_what_was_previewed() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    let file = "Key;Name;Expires;Shoe size\nK-1;Zoë;2031-01-01;38\nK-2;Bo;soon;44\n".as_bytes();
    let upload = async |fields: &[(&str, &str)]| admin.upload("/admin/import", fields, file).await;
    assert_says(&assert_marked(upload(&[]).await, "file", ""), "“Product” or “Plan”");

    let preview = upload(&[("plan", "team")]).await.expect(200).text();
    assert_says(&preview, "New licenses 1 Already here or repeated 0 Bad rows 1");
    assert_says(&preview, "Columns not used Shoe size");
    assert_says(&preview, "Problem 3 Expires");
    let confirm = ("confirm", &*between(&preview, r#"name="confirm" value=""#, "\""));
    upload(&[("plan", "monthly"), confirm, ("skip_bad_rows", "on")]).await.expect(200);
    shop.fail(&["license", "show", "K-1"]).await;

    let page = admin.follow(upload(&[("plan", "team"), confirm, ("skip_bad_rows", "on")]).await).await;
    assert_says(&page, "Imported 1 license.");
    assert_says(&page, "K-1 Zoë app team");
}

#[tokio::test]
async fn an_export_holds_what_the_list_was_filtered_to() {
    let shop = Shop::open().await;
    let admin = Browser::admin(&shop).await;
    let (wanted, other) = (shop.sell("team").await, shop.sell("monthly").await);
    let reply = admin.post("/admin/export?plan=team", &[]).await.expect(200);
    assert_eq!(reply.header("content-disposition"), r#"attachment; filename="licenses-2030-01-15.csv""#);
    assert!(reply.text().contains(&wanted) && !reply.text().contains(&other));
    let everything = admin.post("/admin/export", &[("format", "json")]).await.expect(200).json().to_string();
    assert!(everything.contains(&wanted) && everything.contains(&other));
}
