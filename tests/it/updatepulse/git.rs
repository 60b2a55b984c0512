//! Releases from a real repository on this machine.

use super::*;

struct Repository(tempfile::TempDir);

impl Repository {
    fn new() -> Self {
        let repository = Self(tempfile::Builder::new().prefix("my repo").tempdir().unwrap());
        repository.git(&["init", "--initial-branch=main"]);
        repository
    }

    fn git(&self, arguments: &[&str]) {
        let mut git = std::process::Command::new("git");
        git.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path))).current_dir(&self.0);
        let done =
            git.args(["-c", "user.name=Test", "-c", "user.email=test@example.com"]).args(arguments).output().unwrap();
        assert!(done.status.success(), "{done:?}");
    }

    fn commit(&self, version: &str) {
        let main = format!("<?php\n// Plugin Name: Notes\n// Version: {version}\n");
        for (name, text) in [("notes.php", main.as_str()), (".gitattributes", ".* export-ignore\n")] {
            std::fs::write(self.0.path().join(name), text).unwrap();
        }
        self.git(&["add", "."]);
        self.git(&["commit", "--message", "Change the version"]);
    }

    fn tags_catalog(&self) -> String {
        format!("products = [{{ id = 'notes', git = {{ url = '{}', follow = 'tags' }} }}]", self.0.path().display())
    }

    fn catalog(&self, branch: &str) -> String {
        format!("products = [{{ id = 'notes', git = {{ url = '{}', branch = '{branch}' }} }}]", self.0.path().display())
    }
}

async fn latest(shop: &Shop) -> Value {
    metadata(shop, "notes", &[]).await.json()
}

#[tokio::test]
async fn a_pull_publishes_the_branch_under_the_slug_when_it_is_newer() {
    let (shop, repository) = (Shop::with_settings("git_check_minutes = 0").await, Repository::new());
    repository.commit("1.9");
    repository.git(&["checkout", "-b", "stable"]);
    repository.commit("1.10");
    repository.git(&["checkout", "main"]);
    shop.apply(&repository.catalog("stable")).await;
    assert_eq!(shop.apply(&repository.catalog("stable")).await["changed"], 0);

    assert_holds(
        &wp(&shop, &["check_remote_package_update", "notes", "plugin"]).await,
        json!({ "is_newer": true, "published": false }),
    );
    assert_holds(&shop.run(&["release", "pull", "notes"]).await, json!({ "version": "1.10", "published": true }));
    let served = zip::ZipArchive::new(std::io::Cursor::new(download(&shop, &latest(&shop).await).await.body)).unwrap();
    assert_eq!(served.file_names().map(Result::unwrap).collect::<Vec<_>>(), ["notes/", "notes/notes.php"]);

    shop.apply(&repository.catalog("main")).await;
    assert_eq!(shop.run(&["release", "pull", "notes"]).await["published"], false);
    shop.run(&["release", "yank", "notes", "1.10"]).await;
    assert_eq!(shop.run(&["release", "pull", "notes"]).await["published"], true);
    shop.apply(&repository.catalog("stable")).await;
    assert_eq!(shop.run(&["release", "pull", "notes"]).await["published"], false, "a yanked version stays yanked");
    wp(&shop, &["download_remote_package", "notes", "plugin"]).await;
    assert_eq!(latest(&shop).await["version"], "1.10");

    shop.apply(&repository.catalog("gone")).await;
    assert_eq!(shop.fail(&["release", "pull", "notes"]).await, "the remote has no refs/heads/gone");
    shop.run(&["release", "unfollow", "notes"]).await;
    assert_eq!(shop.run(&["release", "sources"]).await, json!([]));
}

#[tokio::test]
async fn the_schedule_publishes_and_a_broken_commit_only_leaves_its_reason() {
    let (shop, repository) = (Shop::open().await, Repository::new());
    repository.commit("1.0");
    shop.apply(&repository.catalog("main")).await;
    let source = async |member: &str| shop.run(&["release", "sources"]).await[0][member].as_str().map(str::to_owned);
    shop.clock.advance_days(1);
    eventually("the first check", async || source("commit").await).await;
    assert_eq!(latest(&shop).await["version"], "1.0");

    repository.commit("");
    shop.clock.advance_days(1);
    assert!(eventually("the second check", async || source("error").await).await.contains("no Version"));
    assert_eq!(latest(&shop).await["version"], "1.0");
}

#[tokio::test]
async fn a_token_is_stored_sealed_and_never_shown() {
    let shop = Shop::with_settings("git_check_minutes = 0").await;
    shop.apply(
        "products = [{ id = 'notes', git = { url = 'https://git.invalid/notes.git', token = 'glpat-secret' } }]",
    )
    .await;
    assert!(!shop.run(&["release", "sources"]).await.to_string().contains("glpat"));
    let database = sqlx::PgPool::connect(&shop.database_url).await.unwrap();
    let is_sealed = sqlx::query_scalar::<_, bool>("SELECT position('glpat' IN sealed_token) = 0 FROM git_sources");
    assert!(is_sealed.fetch_one(&database).await.unwrap());
}

async fn latest_by_channel(shop: &Shop) -> [String; 2] {
    let beta = metadata(shop, "notes", &[("channel", "beta")]).await.json();
    [text(&latest(shop).await, "/version"), text(&beta, "/version")]
}

#[tokio::test]
async fn following_tags_publishes_the_highest_and_never_the_branch() {
    let (shop, repository) = (Shop::with_settings("git_check_minutes = 0").await, Repository::new());
    let pull = async || shop.run(&["release", "pull", "notes"]).await;
    repository.commit("1.9");
    repository.git(&["tag", "nightly"]);
    shop.apply(&repository.tags_catalog()).await;
    assert_eq!(shop.apply(&repository.tags_catalog()).await["changed"], 0);
    assert!(shop.fail(&["release", "pull", "notes"]).await.contains("no tag that is a version"));

    repository.git(&["tag", "1.9"]);
    repository.commit("1.10");
    repository.git(&["tag", "--annotate", "--message", "Release", "v1.10"]);
    repository.commit("3.0");
    let pulled = pull().await;
    assert_holds(&pulled, json!({ "tag": "v1.10", "version": "1.10", "downloads": "public", "warnings": [] }));
    assert!(text(&pulled, "/notice").starts_with("Anyone can download"));
    assert_eq!(pull().await["published"], false);

    for version in ["2.0-beta1", "1.11"] {
        repository.commit(version);
        repository.git(&["tag", &format!("v{version}")]);
    }
    assert_holds(&pull().await, json!({ "channel": "beta", "also": { "version": "1.11", "published": true } }));
    assert_eq!(latest_by_channel(&shop).await, ["1.11", "2.0-beta1"]);
}

#[tokio::test]
async fn the_schedule_finishes_a_beta_when_its_commit_gets_the_final_tag() {
    let (shop, repository) = (Shop::open().await, Repository::new());
    repository.commit("2.0");
    repository.git(&["tag", "v2.0-rc1"]);
    shop.apply(&repository.tags_catalog()).await;
    let source = async || shop.run(&["release", "sources"]).await[0].clone();
    shop.clock.advance_days(1);
    let checked =
        eventually("the beta", async || Some(source().await).filter(|found| found["commit"].is_string())).await;
    assert!(text(&checked, "/warnings/0").starts_with("The tag is v2.0-rc1, but its header says version 2.0"));
    metadata(&shop, "notes", &[]).await.expect(404);

    repository.git(&["tag", "v2.0"]);
    shop.clock.advance_days(1);
    eventually("the release", async || (latest(&shop).await["version"] == "2.0").then_some(())).await;
}

#[tokio::test]
async fn a_pre_release_on_the_branch_goes_to_beta() {
    let (shop, repository) = (Shop::with_settings("git_check_minutes = 0").await, Repository::new());
    shop.apply(&repository.catalog("main")).await;
    for (version, offered) in [("1.0", ["1.0", "1.0"]), ("1.1-RC1", ["1.0", "1.1-RC1"]), ("1.1", ["1.1", "1.1"])] {
        repository.commit(version);
        shop.run(&["release", "pull", "notes"]).await;
        assert_eq!(latest_by_channel(&shop).await, offered);
    }
}

#[tokio::test]
async fn submodules_and_lfs_pointers_that_would_be_shipped_are_named() {
    let (shop, repository) = (Shop::with_settings("git_check_minutes = 0").await, Repository::new());
    let library = Repository::new();
    library.commit("1");
    for folder in ["vendor/my library", ".tools"] {
        let url = library.0.path().to_str().unwrap();
        repository.git(&["-c", "protocol.file.allow=always", "submodule", "add", url, folder]);
    }
    let pointer = format!("version https://git-lfs.github.com/spec/v1\noid sha256:{}\nsize 9\n", "a".repeat(64));
    for name in ["font.woff", ".ignored.psd"] {
        std::fs::write(repository.0.path().join(name), &pointer).unwrap();
    }
    repository.commit("1.0");
    shop.apply(&repository.catalog("main")).await;
    let warnings = json!([
        "Submodules are not fetched, so these folders are empty: vendor/my library.",
        "Git LFS files are not fetched, so these are only pointers: font.woff.",
    ]);
    assert_holds(&shop.run(&["release", "pull", "notes"]).await, json!({ "published": true, "warnings": warnings }));
    assert_eq!(shop.run(&["release", "sources"]).await[0]["warnings"], warnings);
}
