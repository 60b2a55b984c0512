use super::*;
use crate::support::process::Host;

#[tokio::test]
async fn a_command_that_only_reads_makes_no_data_directory() {
    let (folder, outside) = (tempfile::tempdir().unwrap(), database::blank().await);
    let (missing, backup) = (folder.path().join("mistyped"), folder.path().join("backup"));
    let commands = [
        &["license", "list"][..],
        &["catalog"],
        &["export"],
        &["signing-key", "show"],
        &["plan", "apply-terms", "pro", "--dry-run"],
    ];
    let backup = ["backup", backup.to_str().unwrap()];
    let cases = commands.iter().flat_map(|command| [(*command, None), (*command, Some(&outside))]);
    for (command, database_url) in cases.chain([(&backup[..], None)]) {
        let mut program = program();
        program.args(command).env("KEYSTEAD_DATA_DIR", &missing).envs(database_url.map(|url| ("DATABASE_URL", url)));
        let output = program.output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && said.contains("mistyped") && !missing.exists(), "{command:?}: {said}");
    }
}

#[tokio::test]
async fn a_product_that_is_created_on_the_side_is_announced() {
    let host = Host::stocked().await;
    let create = async |product| {
        let output = host.command(&["license", "create", "--product", product, "--json"]).output().await.unwrap();
        assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["product"], product);
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(create("apps").await.contains("The product apps was unknown, and has been created. Did you mean app?"));
    assert!(!create("apps").await.contains("unknown"));
}
