use reqwest::Method;

use super::*;

#[tokio::test]
async fn a_bad_build_is_refused_with_its_file_and_cause() {
    let shop = open().await;
    let before = json!([shop.run(&publish(&windows("1.0.0"))).await]);
    let (missing, altered) = (windows("1.1.0"), windows("1.1.0"));
    std::fs::remove_file(missing.path().join("Paint Setup 1.1.0.exe")).unwrap();
    std::fs::write(altered.path().join("Paint Setup 1.1.0.exe"), "signed later").unwrap();
    for (folder, cause) in [
        (tempfile::tempdir().unwrap(), "nothing to publish"),
        (missing, "latest.yml: it names Paint Setup 1.1.0.exe, which is missing"),
        (altered, "Paint Setup 1.1.0.exe: its SHA-512 hash"),
        (windows("1.1"), "latest.yml: electron-updater cannot read version 1.1"),
        (build("latest.yml", "1.0.0", "Paint Setup 1.0.0.exe", b"other"), "never replaced"),
    ] {
        let message = shop.fail(&publish(&folder)).await;
        assert!(message.contains(cause), "{message}");
    }
    assert_eq!(shop.run(&["release", "list"]).await, before);
}

#[tokio::test]
async fn a_pipelines_key_publishes_a_form_and_can_do_nothing_else() {
    let shop = open().await;
    shop.add_api_key("ci", &["publish"]).await;
    let call =
        |method, path: &str| shop.request(method, &format!("/admin/api/v1{path}")).bearer_auth(format!("ci:{SECRET}"));
    let part = |name: &str, text: &str| format!("--b\r\nContent-Disposition: form-data; name={name}\r\n\r\n{text}\r\n");
    let manifest = std::fs::read_to_string(windows("1.0.0").path().join("latest.yml")).unwrap();
    let form = part(r#""file"; filename="latest.yml""#, &manifest)
        + &part(r#""file"; filename="Paint Setup 1.0.0.exe""#, "1.0.0")
        + &part(r#""notes""#, AWKWARD);
    let upload = call(Method::POST, "/releases/upload?product=paint&rollout=100");
    send(upload.header("content-type", "multipart/form-data; boundary=b").body(form + "--b--\r\n")).await.expect(201);
    assert_holds(
        &feed(&shop, &shop.sell("paint").await, "latest").await,
        json!({ "version": "1.0.0", "releaseNotes": AWKWARD }),
    );
    for (method, path) in
        [(Method::GET, "/licenses"), (Method::GET, "/releases/1/file"), (Method::POST, "/releases/1/yank")]
    {
        send(call(method, path)).await.expect(401);
    }
}
