//! The git remote from which a product's releases come.

pub mod candidate;
pub mod tags;

use url::Url;

use super::text_enum;

/// Git's other transports, such as `ext::`, run commands.
pub const TRANSPORTS: [&str; 5] = ["https", "http", "ssh", "git", "file"];

/// Longer than a user name on GitHub, and as long as its shortest token.
const TOKEN_LENGTH: usize = 40;

/// How Bitbucket's API tokens begin. Its repository, project and workspace tokens need another user name.
const BITBUCKET_API_TOKEN: &str = "ATAT";

text_enum! {
    #[derive(Default)]
    Follow { #[default] Branch = "branch", Tags = "tags" }
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum GitSourceError {
    #[error("a git URL is https://, http://, ssh://, git://, file://, user@host:path or an absolute path")]
    Url,
    #[error("the git URL holds a password; give it as the token, which is stored sealed")]
    PasswordInUrl,
    #[error("{0:?} is not a branch name")]
    Branch(String),
    #[error("a git token is one word, and works only with an https:// or http:// URL")]
    Token,
    #[error("tags belong to no branch; leave out either branch or follow = \"tags\"")]
    BranchWithTags,
}

/// Checked so that git cannot take any part for an option, a refspec or a transport. Not `Debug`: it holds a secret.
#[derive(Clone, PartialEq, Eq)]
pub struct GitSource {
    url: String,
    branch: Option<String>,
    token: Option<String>,
    follow: Follow,
}

/// What git answers when the remote asks who is there.
pub struct Login<'a> {
    /// The only scheme, host and port that may see the token.
    pub origin: String,
    pub user: String,
    pub token: &'a str,
}

impl GitSource {
    /// Without a branch, the remote's default one is followed.
    pub fn new(url: String, branch: Option<String>, token: Option<String>) -> Result<Self, GitSourceError> {
        check_url(&url)?;
        if let Some(branch) = branch.as_ref().filter(|branch| !is_branch_name(branch)) {
            return Err(GitSourceError::Branch(branch.clone()));
        }
        let source = Self { url, branch, token, follow: Follow::Branch };
        let is_word = |token: &str| !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic());
        if source.token.is_some() && !source.login().is_some_and(|login| is_word(login.token)) {
            return Err(GitSourceError::Token);
        }
        Ok(source)
    }

    pub fn following(self, follow: Follow) -> Result<Self, GitSourceError> {
        if follow == Follow::Tags && self.branch.is_some() {
            return Err(GitSourceError::BranchWithTags);
        }
        Ok(Self { follow, ..self })
    }

    pub fn follow(&self) -> Follow {
        self.follow
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    pub fn branch(&self) -> Option<&str> {
        self.branch.as_deref()
    }

    pub fn token(&self) -> Option<&str> {
        self.token.as_deref()
    }

    pub fn reference(&self) -> String {
        self.branch.as_ref().map_or_else(|| "HEAD".into(), |branch| format!("refs/heads/{branch}"))
    }

    pub fn login(&self) -> Option<Login<'_>> {
        let token = self.token.as_deref()?;
        let url = Url::parse(&self.url).ok().filter(|url| matches!(url.scheme(), "https" | "http"))?;
        let user = match (url.username(), url.host_str()) {
            ("", Some("github.com")) => "x-access-token",
            ("", Some("bitbucket.org")) if token.starts_with(BITBUCKET_API_TOKEN) => "x-bitbucket-api-token-auth",
            ("", Some("bitbucket.org")) => "x-token-auth",
            ("", _) => "oauth2",
            (user, _) => user,
        };
        let user = percent_encoding::percent_decode_str(user).decode_utf8_lossy().into_owned();
        Some(Login { origin: url.origin().ascii_serialization(), user, token })
    }
}

fn check_url(text: &str) -> Result<(), GitSourceError> {
    let starts_as_word = |part: &str| part.starts_with(|c: char| c.is_ascii_alphanumeric());
    let well_formed = if text.contains(char::is_control) {
        false
    } else if text.starts_with('/') {
        true
    } else if let Some((scheme, _)) = text.split_once("://") {
        let url = Url::parse(text).map_err(|_| GitSourceError::Url)?;
        // Code hosts also take a token in place of the user name.
        if url.password().is_some() || url.username().len() >= TOKEN_LENGTH {
            return Err(GitSourceError::PasswordInUrl);
        }
        TRANSPORTS.contains(&scheme)
            && !url.username().starts_with('-')
            && !url.host_str().unwrap_or("").starts_with('-')
    } else {
        text.split_once(':').is_some_and(|(host, path)| {
            host.split('@').all(starts_as_word) && !host.contains([' ', '/']) && !path.starts_with([':', '-'])
        })
    };
    well_formed.then_some(()).ok_or(GitSourceError::Url)
}

fn is_branch_name(name: &str) -> bool {
    !name.is_empty()
        && !name.starts_with('-')
        && !name.contains("..")
        && !name.contains(|c: char| c.is_control() || " ~^:?*[\\".contains(c))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(url: &str, branch: &str, token: Option<&str>) -> Option<GitSourceError> {
        GitSource::new(url.into(), Some(branch.into()), token.map(Into::into)).err()
    }

    #[test]
    fn the_usual_remotes_are_accepted() {
        for url in ["https://example.com/a/b.git", "git@example.com:a/b", "ssh://git@example.com:22/b", "/srv/my git"] {
            assert_eq!(check(url, "release/2.x", None), None, "{url}");
        }
    }

    #[test]
    fn each_token_goes_with_the_user_name_that_its_host_wants() {
        for (host, token, user) in [
            ("github.com", "ghp_1", "x-access-token"),
            ("bitbucket.org", "ATATT3x", "x-bitbucket-api-token-auth"),
            ("bitbucket.org", "ATCTT3x", "x-token-auth"),
            ("me@bitbucket.org", "ATATT3x", "me"),
            ("gitlab.com", "ATATT3x", "oauth2"),
        ] {
            let source = GitSource::new(format!("https://{host}/a/b.git"), None, Some(token.into())).unwrap();
            assert_eq!(source.login().unwrap().user, user, "{host} {token}");
        }
    }

    #[test]
    fn tags_and_a_branch_exclude_each_other() {
        let source = GitSource::new("/repo".into(), Some("main".into()), None).unwrap();
        assert_eq!(source.following(Follow::Tags).err(), Some(GitSourceError::BranchWithTags));
    }

    #[test]
    fn nothing_passes_that_git_would_take_for_an_instruction() {
        for url in
            ["--upload-pack=x", "ext::sh -c x", "ext::x://y", "ssh://-oX=y/z", "-oX=y:z", "a@-b:c", "repo", "fd://1"]
        {
            assert_eq!(check(url, "main", None), Some(GitSourceError::Url), "{url}");
        }
        for branch in ["", "--force", "a:b", "*", "a\nb"] {
            assert_eq!(check("/repo", branch, None), Some(GitSourceError::Branch(branch.into())));
        }
        assert_eq!(check("https://me:pw@example.com/b", "main", None), Some(GitSourceError::PasswordInUrl));
        assert_eq!(check("https://example.com/b", "main", Some("a\nhost=b")), Some(GitSourceError::Token));
        assert_eq!(check("git@example.com:b", "main", Some("token")), Some(GitSourceError::Token));
    }
}
