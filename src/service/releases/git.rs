//! Reads a git remote through the `git` program, which knows every host, proxy and SSH set-up.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process_group};
use tokio::process::Command;

use crate::domain::git_source::{Follow, GitSource, TRANSPORTS, tags};

const TAGS: &str = "refs/tags/";
const SUBMODULE_MODE: &str = "160000 ";
const LOOK_LIMIT: Duration = Duration::from_secs(60);
const FETCH_LIMIT: Duration = Duration::from_secs(600);

/// All that git sees of the server's environment, which holds secrets and may point at another repository.
const INHERITED: [&str; 14] = [
    "PATH",
    "HOME",
    "TMPDIR",
    "SSH_AUTH_SOCK",
    "GIT_SSH_COMMAND",
    "GIT_SSL_CAINFO",
    "SSL_CERT_FILE",
    "SSL_CERT_DIR",
    "http_proxy",
    "https_proxy",
    "HTTPS_PROXY",
    "all_proxy",
    "no_proxy",
    "NO_PROXY",
];

/// The token travels in the environment, which other users cannot read as they can arguments.
const CREDENTIAL_HELPER: &str = r#"!f() { printf 'username=%s\npassword=%s\n' "$REMOTE_USER" "$REMOTE_TOKEN"; }; f"#;

#[derive(Debug, thiserror::Error)]
pub enum GitError {
    #[error("git could not be run; is it installed? ({0})")]
    NotRun(#[from] io::Error),
    #[error("git did not finish within {0} seconds")]
    TimedOut(u64),
    #[error("the remote has no {0}")]
    NoBranch(String),
    #[error("the remote has no tag that is a version, such as 1.2.0 or v1.2.0")]
    NoTag,
    #[error("git failed: {0}")]
    Failed(String),
}

/// A branch or tag, and the commit that it points to.
#[derive(Debug)]
pub struct Head {
    reference: String,
    pub commit: String,
}

impl Head {
    pub fn tag(&self) -> Option<&str> {
        self.reference.strip_prefix(TAGS)
    }
}

pub struct Snapshot {
    /// An anonymous zip with one root, less the files marked `export-ignore`.
    pub zip: File,
    pub submodules: Vec<String>,
}

/// What the source follows: its branch, or one or two tags. Cheap: nothing is fetched.
pub async fn heads(source: &GitSource) -> Result<Vec<Head>, GitError> {
    let folder = tempfile::tempdir()?;
    let pattern = if source.follow() == Follow::Tags { format!("{TAGS}*") } else { source.reference() };
    let listed = run(source, folder.path(), &["ls-remote", "--", source.url(), &pattern], LOOK_LIMIT).await?;
    // An annotated tag is listed twice, the second time with its commit.
    let lines = listed.lines().filter_map(|line| line.split_once('\t'));
    let commits: HashMap<_, _> = lines.map(|(commit, name)| (name.trim_end_matches("^{}"), commit)).collect();
    let head = |reference: String| Some(Head { commit: (*commits.get(&*reference)?).to_owned(), reference });
    if source.follow() == Follow::Branch {
        return head(pattern.clone()).map(|head| vec![head]).ok_or(GitError::NoBranch(pattern));
    }
    let tags = tags::to_release(commits.keys().filter_map(|name| name.strip_prefix(TAGS)));
    let heads: Vec<_> = tags.into_iter().filter_map(|tag| head(format!("{TAGS}{tag}"))).collect();
    if heads.is_empty() { Err(GitError::NoTag) } else { Ok(heads) }
}

pub async fn snapshot(source: &GitSource, head: &Head) -> Result<Snapshot, GitError> {
    let folder = tempfile::tempdir()?;
    let steps: [&[&str]; 3] = [
        &["init", "--quiet", "--bare", "--template="],
        &["--git-dir=.", "fetch", "--quiet", "--depth=1", "--no-tags", "--", source.url(), &head.reference],
        &["--git-dir=.", "archive", "--format=zip", "--prefix=snapshot/", "--output=snapshot.zip", "FETCH_HEAD"],
    ];
    for arguments in steps {
        run(source, folder.path(), arguments, FETCH_LIMIT).await?;
    }
    let tree = run(source, folder.path(), &["--git-dir=.", "ls-tree", "-rdz", "FETCH_HEAD"], LOOK_LIMIT).await?;
    let submodules = tree.split('\0').filter_map(|entry| entry.strip_prefix(SUBMODULE_MODE)?.split_once('\t'));
    let submodules = submodules.map(|(_, path)| path.to_owned()).collect();
    Ok(Snapshot { zip: File::open(folder.path().join("snapshot.zip"))?, submodules })
}

async fn run(source: &GitSource, folder: &Path, arguments: &[&str], limit: Duration) -> Result<String, GitError> {
    let mut git = Command::new("git");
    git.env_clear()
        .env("GIT_SSH_COMMAND", "ssh -o BatchMode=yes")
        .envs(INHERITED.iter().filter_map(|name| Some((name, std::env::var_os(name)?))))
        .env("GIT_TERMINAL_PROMPT", "0")
        .env("GIT_LFS_SKIP_SMUDGE", "1")
        .env("GIT_ALLOW_PROTOCOL", TRANSPORTS.join(":"))
        .env("GIT_CEILING_DIRECTORIES", folder.parent().unwrap_or(folder));
    if let Some(login) = source.login() {
        // The empty helper keeps the account's own helpers from saving the token.
        git.args([
            "-c",
            "credential.helper=",
            "-c",
            &format!("credential.{}.helper={CREDENTIAL_HELPER}", login.origin),
        ]);
        git.env("REMOTE_USER", login.user).env("REMOTE_TOKEN", login.token);
    }
    git.args(arguments).current_dir(folder).process_group(0);
    let child = git.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;

    let mut group = ProcessGroup(child.id().and_then(|id| Pid::from_raw(id.try_into().ok()?)));
    let finished = tokio::time::timeout(limit, child.wait_with_output()).await;
    let output = finished.map_err(|_| GitError::TimedOut(limit.as_secs()))??;
    group.0 = None;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    // A remote's own words are among them, and it may quote what it was sent.
    let mut said = String::from_utf8_lossy(&output.stderr).into_owned();
    if let Some(token) = source.token() {
        said = said.replace(token, "[token]");
    }
    Err(GitError::Failed(said.trim().replace(char::is_control, " ").chars().take(500).collect()))
}

/// Ends git and its transport helpers when time runs out or the caller goes away.
struct ProcessGroup(Option<Pid>);

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        if let Some(leader) = self.0 {
            // It fails only if they have all just ended.
            let _ = kill_process_group(leader, Signal::KILL);
        }
    }
}

#[cfg(test)]
mod tests {
    use base64::prelude::{BASE64_STANDARD, Engine};
    use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
    use tokio::net::TcpListener;

    use super::*;

    async fn remote(token: Option<&str>) -> (TcpListener, GitSource) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/repo.git", listener.local_addr().unwrap());
        (listener, GitSource::new(url, None, token.map(Into::into)).unwrap())
    }

    #[tokio::test]
    async fn the_token_reaches_the_remote_and_stays_out_of_the_error() {
        let (listener, source) = remote(Some("glpat-$ecret'%s")).await;
        let expected = format!("Authorization: Basic {}", BASE64_STANDARD.encode("oauth2:glpat-$ecret'%s"));
        tokio::spawn(async move {
            while let Ok((mut stream, _)) = listener.accept().await {
                let mut lines = BufReader::new(&mut stream).lines();
                let mut reply = "401 No\r\nWWW-Authenticate: Basic\r\nConnection: close\r\n\r\n";
                while let Some(line) = lines.next_line().await.unwrap().filter(|line| !line.is_empty()) {
                    if line == expected {
                        reply = "403 No\r\nContent-Type: text/plain\r\n\r\nglpat-$ecret'%s has expired";
                    }
                }
                stream.write_all(format!("HTTP/1.1 {reply}").as_bytes()).await.unwrap();
            }
        });
        let message = heads(&source).await.unwrap_err().to_string();
        assert!(message.contains("[token] has expired") && !message.contains("glpat"), "{message}");
    }

    #[tokio::test]
    async fn giving_up_on_a_silent_remote_leaves_no_process_connected() {
        let (listener, source) = remote(None).await;
        let (mut connection, _) = tokio::select! {
            accepted = listener.accept() => accepted.unwrap(),
            outcome = heads(&source) => panic!("{outcome:?}"),
        };
        let closed = tokio::time::timeout(LOOK_LIMIT, connection.read_to_end(&mut Vec::new())).await.is_ok();
        assert!(closed);
    }
}
