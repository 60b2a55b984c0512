//! The systems and processors that a file is built for.

use crate::domain::text_enum;

text_enum! {
    Os { Windows = "windows", Macos = "macos", Linux = "linux" }
}

text_enum! {
    Arch {
        X86_64 = "x86_64",
        Aarch64 = "aarch64",
        I686 = "i686",
        Armv7 = "armv7",
        Riscv64 = "riscv64",
        Universal = "universal",
    }
}

impl Os {
    /// In any builder's spelling.
    pub fn from_word(word: &str) -> Option<Self> {
        match word.to_ascii_lowercase().as_str() {
            "windows" | "win" | "win32" | "win64" => Some(Self::Windows),
            "macos" | "mac" | "osx" | "darwin" => Some(Self::Macos),
            "linux" => Some(Self::Linux),
            _ => None,
        }
    }
}

impl Arch {
    /// In any builder's spelling.
    pub fn from_word(word: &str) -> Option<Self> {
        match word.to_ascii_lowercase().as_str() {
            "x86_64" | "x64" | "amd64" => Some(Self::X86_64),
            "aarch64" | "arm64" => Some(Self::Aarch64),
            "i686" | "i386" | "ia32" | "x86" => Some(Self::I686),
            "armv7" | "armv7l" | "armhf" | "armhfp" | "arm" => Some(Self::Armv7),
            "riscv64" => Some(Self::Riscv64),
            "universal" => Some(Self::Universal),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Platform {
    pub os: Os,
    pub arch: Arch,
}

impl Platform {
    /// Whether one machine can be of both. `universal` stands for every processor.
    pub fn overlaps(self, other: Self) -> bool {
        self.os == other.os
            && (self.arch == other.arch || self.arch == Arch::Universal || other.arch == Arch::Universal)
    }

    /// As a customer would say it.
    pub fn label(self) -> String {
        let system = match self.os {
            Os::Windows => "Windows",
            Os::Macos => "macOS",
            Os::Linux => "Linux",
        };
        let processor = match (self.os, self.arch) {
            (_, Arch::Universal) => return system.to_owned(),
            (Os::Macos, Arch::Aarch64) => "Apple silicon",
            (Os::Macos, Arch::X86_64) => "Intel",
            (_, Arch::X86_64) => "x64",
            (_, Arch::Aarch64) => "ARM64",
            (_, Arch::I686) => "32-bit",
            (_, Arch::Armv7) => "ARMv7",
            (_, Arch::Riscv64) => "RISC-V",
        };
        format!("{system} ({processor})")
    }
}

impl std::str::FromStr for Platform {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let read = |(os, arch)| Some(Self { os: Os::from_word(os)?, arch: Arch::from_word(arch)? });
        text.split_once('-').and_then(read).ok_or_else(|| {
            format!("{text:?} is not a platform like windows-x86_64, macos-aarch64, macos-universal or linux-i686")
        })
    }
}

impl std::fmt::Display for Platform {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}-{}", self.os, self.arch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn platforms_overlap_in_any_spelling() {
        for (a, b, overlap) in [
            ("windows-x86_64", "win-x64", true),
            ("macos-universal", "darwin-arm64", true),
            ("linux-i686", "Linux-x86", true),
            ("macos-x86_64", "macos-aarch64", false),
            ("windows-universal", "linux-x86_64", false),
        ] {
            let (a, b): (Platform, Platform) = (a.parse().unwrap(), b.parse().unwrap());
            assert_eq!((a.overlaps(b), b.overlaps(a)), (overlap, overlap), "{a} and {b}");
        }
        for wrong in ["", "windows", "beos-x86_64", "linux-sparc"] {
            assert!(wrong.parse::<Platform>().is_err(), "{wrong}");
        }
    }
}
