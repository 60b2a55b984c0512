use sha2::{Digest, Sha256};

use super::*;
use crate::support::packages::{plugin, zipped};

const NOTES: &str = "/updatepulse-server-package-api/plugin/notes/";

impl Script<'_> {
    async fn package(&self, path: &str, action: &str, fields: Fields<'_>) -> Reply {
        post(self.shop, path, &[&[("action", action), ("api_token", &self.token)], fields].concat()).await
    }

    /// The action and the token follow the file, as a client may order them.
    async fn upload(&self, action: &str, zip: &[u8], hash_of: &[u8]) -> Reply {
        let part = |name: &str, value: &[u8]| {
            [format!("--edge\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n").as_bytes(), value, b"\r\n"]
                .concat()
        };
        let parts = [part("file", zip), part("action", action.as_bytes()), part("api_token", self.token.as_bytes())];
        let request = self.shop.request(Method::POST, NOTES).header("file-hash", hex::encode(Sha256::digest(hash_of)));
        let request = request.header("content-type", "multipart/form-data; boundary=edge");
        send(request.body([&parts.concat()[..], b"--edge--\r\n"].concat())).await
    }
}

#[tokio::test]
async fn a_script_adds_edits_finds_and_deletes_a_package() {
    let shop = Shop::open().await;
    let script = Script::new(&shop, "ci", &["package:all"]).await;
    let (first, second) =
        (plugin("notes", "Version: 1"), zipped(&[("notes.php", "Plugin Name: Field Notes\nVersion: 2")]));
    assert_eq!(refusal(script.upload("edit", &first, &first).await), "404 package_not_found");
    assert_eq!(
        script.upload("add", &first, &first).await.json()["digests"]["sha256"],
        hex::encode(Sha256::digest(&first))
    );
    assert_eq!(refusal(script.upload("add", &second, &second).await), "409 package_exists");
    assert_eq!(script.upload("edit", &second, &second).await.expect(200).json()["downloads"], "public");

    let theme = zipped(&[("notes/style.css", "Theme Name: Notes\nVersion: 3")]);
    assert_eq!(refusal(script.upload("edit", &theme, &theme).await), "400 invalid_package");
    assert_eq!(refusal(script.upload("edit", &first, &second).await), "400 invalid_hash");
    assert_eq!(refusal(script.upload("edit", b"text", b"text").await), "400 invalid_file_type");

    let found = script
        .package("/updatepulse-server-package-api", "browse", &[("browse_query", r#"{"search": "FIELD"}"#)])
        .await;
    assert_holds(&found.json(), json!({ "notes": { "version": "2", "file_name": "notes.zip" }, "count": 1 }));
    assert_eq!(script.package(NOTES, "delete", &[]).await.json(), true);
    metadata(&shop, "notes", &[]).await.expect(404);
}

#[tokio::test]
async fn a_signed_url_opens_one_package_for_an_hour_while_its_key_lives() {
    let shop = Shop::open().await;
    let zip = shop.publish_plugin("notes", "Version: 1\nRequire License: yes", &[]).await;
    shop.publish_plugin("other", "Version: 1", &[]).await;
    let (reader, signer) = (
        Script::new(&shop, "reader", &["package:read"]).await,
        Script::new(&shop, "ci", &["package:signed_url"]).await,
    );
    reader.package(NOTES, "signed_url", &[]).await.expect(403);
    reader.upload("edit", &zip, &zip).await.expect(403);

    let url = text(&signer.package(NOTES, "signed_url", &[]).await.json(), "/url");
    assert_eq!(shop.get(&url).await.body, zip);
    shop.get(&url.replace("/notes/", "/other/")).await.expect(403);
    shop.clock.advance(chrono::TimeDelta::minutes(59));
    shop.get(&url).await.expect(200);
    shop.run(&["api-key", "revoke", "ci"]).await;
    shop.get(&url).await.expect(403);
}
