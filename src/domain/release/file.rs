//! A stored file of a release.

use serde::{Deserialize, Serialize};

use super::Platform;

#[derive(Clone, Debug, PartialEq)]
pub struct ReleaseFile {
    pub id: i64,
    /// The name under which it is downloaded.
    pub name: String,
    /// `None`: any.
    pub platform: Option<Platform>,
    pub size: u64,
    pub digests: FileDigests,
    pub role: Role,
    /// Its object's URL, like `s3://bucket/key`. `None`: it is in the database.
    pub location: Option<String>,
}

/// In lower-case hex. Its JSON is a stored format.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FileDigests {
    pub md5: String,
    pub sha1: String,
    pub sha256: String,
    pub sha512: String,
}

/// Which updater reads a file, and what that updater must be told. Its JSON is a stored format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Role {
    /// In no feed.
    Download,
    Electron {
        block_map_size: Option<u64>,
        needs_admin: bool,
        minimum_system: Option<String>,
    },
    /// The index of another file, for electron-updater's differential downloads.
    Blockmap,
    Tauri {
        signature: String,
    },
    Sparkle(Box<SparkleItem>),
    Velopack {
        package_id: String,
        channel: String,
        is_delta: bool,
    },
}

/// What an appcast says of a file.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SparkleItem {
    pub signature: Option<String>,
    /// What Sparkle compares. Absent: the release's version.
    pub build: Option<String>,
    /// The build that this delta applies to.
    pub delta_from: Option<String>,
    /// Elements that limit who may install it, such as `minimumSystemVersion`, with their text.
    pub requirements: Vec<(String, String)>,
    /// The build below which it cannot be skipped; empty for every build.
    pub critical_below: Option<String>,
    /// Its appcast had it on a channel.
    pub is_beta: bool,
    pub installer_arguments: Option<String>,
    pub installation_type: Option<String>,
    /// HTML, for a release that has no notes.
    pub description: Option<String>,
}

impl Role {
    pub fn signature(&self) -> Option<&str> {
        match self {
            Self::Tauri { signature } => Some(signature),
            Self::Sparkle(item) => item.signature.as_deref(),
            _ => None,
        }
    }

    /// The updater whose feed lists it.
    pub fn updater(&self) -> Option<&'static str> {
        match self {
            Self::Download => None,
            Self::Electron { .. } | Self::Blockmap => Some("electron"),
            Self::Tauri { .. } => Some("tauri"),
            Self::Sparkle(_) => Some("sparkle"),
            Self::Velopack { .. } => Some("velopack"),
        }
    }

    /// False for what only an updater can use.
    pub fn is_for_people(&self) -> bool {
        match self {
            Self::Blockmap | Self::Velopack { .. } => false,
            Self::Sparkle(item) => item.delta_from.is_none(),
            _ => true,
        }
    }
}

/// The endings of installers and archives with their media types, those that are easiest to install first.
const FORMATS: [(&str, &str); 18] = [
    (".exe", "application/vnd.microsoft.portable-executable"),
    (".msi", "application/x-msi"),
    (".msix", "application/msix"),
    (".dmg", "application/x-apple-diskimage"),
    (".pkg", OCTET_STREAM),
    (".appimage", "application/vnd.appimage"),
    (".deb", "application/vnd.debian.binary-package"),
    (".rpm", "application/x-rpm"),
    (".snap", "application/vnd.snap"),
    (".flatpak", "application/vnd.flatpak"),
    (".zip", "application/zip"),
    (".tar.gz", "application/gzip"),
    (".tgz", "application/gzip"),
    (".tar.xz", "application/x-xz"),
    (".tar.bz2", "application/x-bzip2"),
    (".tar", "application/x-tar"),
    (".7z", "application/x-7z-compressed"),
    (".aar", OCTET_STREAM),
];
const OCTET_STREAM: &str = "application/octet-stream";

/// In any letter case.
pub fn has_ending(name: &str, ending: &str) -> bool {
    let start = name.len().checked_sub(ending.len());
    start.is_some_and(|start| name.as_bytes()[start..].eq_ignore_ascii_case(ending.as_bytes()))
}

/// Lower is easier to install. `None` for what is neither an installer nor an archive.
pub fn format_rank(name: &str) -> Option<usize> {
    FORMATS.iter().position(|(ending, _)| has_ending(name, ending))
}

impl ReleaseFile {
    /// Never one that a browser would show as a page.
    pub fn media_type(&self) -> &'static str {
        format_rank(&self.name).map_or(OCTET_STREAM, |rank| FORMATS[rank].1)
    }

    pub fn runs_on(&self, platform: Platform) -> bool {
        self.platform.is_none_or(|own| own.overlaps(platform))
    }

    /// Whether a machine could be given either under one name. Tauri's two Mac builds share a name, and do not clash.
    pub fn clashes_with(&self, other: &Self) -> bool {
        self.name == other.name && other.platform.is_none_or(|platform| self.runs_on(platform))
    }
}
