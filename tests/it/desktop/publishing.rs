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

/// What `generate_appcast` leaves for a build of version 1.4.0.
fn sparkle(build: u32, more: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let appcast = format!(
        r#"<rss xmlns:sparkle="http://www.andymatuschak.org/xml-namespaces/sparkle"><channel><item>{more}
        <sparkle:version>{build}</sparkle:version><sparkle:shortVersionString>1.4.0 ({build})</sparkle:shortVersionString>
        <enclosure url="Paint-{build}.zip"/></item></channel></rss>"#
    );
    std::fs::write(folder.path().join("appcast.xml"), appcast).unwrap();
    std::fs::write(folder.path().join(format!("Paint-{build}.zip")), build.to_string()).unwrap();
    folder
}

#[tokio::test]
async fn a_final_build_finishes_its_beta_and_no_beta_joins_it() {
    let (shop, beta) = (open().await, "<sparkle:channel>beta</sparkle:channel>");
    assert_holds(&shop.run(&publish(&sparkle(140, beta))).await, json!({ "version": "1.4.0", "channel": "beta" }));
    assert_eq!(shop.run(&publish(&sparkle(141, ""))).await["channel"], "stable");
    assert!(shop.fail(&publish(&sparkle(150, beta))).await.contains("this build is a beta"));
}

#[tokio::test]
async fn a_beta_manifest_stays_a_beta_and_hides_no_hotfix() {
    let shop = open().await;
    let folder = build("beta.yml", "2.0.0", "Paint Setup 2.0.0.exe", b"beta");
    assert_eq!(shop.run(&publish(&folder)).await["channel"], "beta");
    let hotfix = windows("1.0.1");
    for name in ["latest.yml", "Paint Setup 1.0.1.exe"] {
        std::fs::copy(hotfix.path().join(name), folder.path().join(name)).unwrap();
    }
    assert!(shop.fail(&publish(&folder)).await.contains("to publish 1.0.1 from latest.yml"));
    assert_eq!(shop.run(&[&publish(&folder)[..], &["--version", "1.0.1"]].concat()).await["channel"], "stable");
}
