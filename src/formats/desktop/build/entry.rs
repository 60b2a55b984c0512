//! What a manifest or a signature claims of one file, and the check of that claim.

use std::fs::File;

use percent_encoding::percent_decode_str;

use super::{Input, Result, signatures};
use crate::domain::product::UpdateKeys;
use crate::domain::release::app_version::is_semver;
use crate::domain::release::{Arch, Channel, Os, Platform, ReleaseFile, Role};
use crate::domain::text;
use crate::formats::desktop::names;
use crate::formats::packages::Digests;

pub struct Entry<'a> {
    /// The manifest, or the file itself.
    pub source: &'a Input,
    /// A name or a URL. The file lies beside the source.
    link: String,
    pub role: Role,
    pub version: Option<String>,
    pub os: Option<Os>,
    pub arch: Option<Arch>,
    /// Absent `arch`, the file's name and the publisher, this one counts.
    pub likely_arch: Option<Arch>,
    pub channel: Option<Channel>,
    pub notes: Option<String>,
    pub size: Option<u64>,
    /// In hex.
    pub sha1: Option<String>,
    pub sha256: Option<String>,
    pub sha512: Option<String>,
}

impl<'a> Entry<'a> {
    pub fn new(source: &'a Input, link: &str, role: Role) -> Self {
        let (version, os, arch, likely_arch, channel, notes, size, sha1, sha256, sha512) = Default::default();
        let link = link.to_owned();
        Self { source, link, role, version, os, arch, likely_arch, channel, notes, size, sha1, sha256, sha512 }
    }

    pub fn find(&self, inputs: &'a [Input]) -> Result<&'a Input> {
        if self.link == self.source.name() {
            return Ok(self.source);
        }
        let last = self.link.split(['?', '#']).next().and_then(|path| path.rsplit('/').next()).unwrap_or_default();
        let name = percent_decode_str(last).decode_utf8_lossy();
        // For some hosts, electron-builder lists a file with dashes for its spaces.
        let dashed = inputs.iter().map(Input::name).filter(|own| own.replace(' ', "-") == name);
        let found = [&*self.link, &*name].into_iter().chain(dashed).find_map(|name| self.source.sibling(name, inputs));
        found.ok_or_else(|| self.source.fault(format_args!("it names {name}, which is missing")))
    }

    pub fn check(
        self,
        input: &Input,
        inputs: &[Input],
        version: &str,
        given: Option<Platform>,
        keys: &UpdateKeys,
    ) -> Result<(ReleaseFile, File)> {
        text::check_name("its name", input.name()).map_err(|problem| input.fault(problem))?;
        if let Some(updater) = self.role.updater().filter(|updater| *updater != "sparkle" && !is_semver(version)) {
            let fault = format_args!("the {updater} updater cannot read version {version}; it needs one like 1.4.0");
            return Err(self.source.fault(fault));
        }
        let platform = self.platform(input, inputs, version, given)?;
        let bytes = input.open()?;
        let size = bytes.metadata().map_err(|error| input.unreadable(error))?.len();
        if size == 0 {
            return Err(input.fault("it is empty"));
        }
        let digests = Digests::of(&bytes).map_err(|error| input.unreadable(error))?;
        let differs =
            |claimed: &Option<String>, own| claimed.as_ref().is_some_and(|hex| !hex.eq_ignore_ascii_case(own));
        let claims = [
            ("SHA-512 hash", differs(&self.sha512, &digests.sha512)),
            ("SHA-256 hash", differs(&self.sha256, &digests.sha256)),
            ("SHA-1 hash", differs(&self.sha1, &digests.sha1)),
            ("size", self.size.is_some_and(|claimed| claimed != size)),
        ];
        if let Some((what, _)) = claims.iter().find(|(_, differs)| *differs) {
            let manifest = self.source.name();
            return Err(
                input.fault(format_args!("its {what} is not the one in {manifest}; was it changed or signed later?"))
            );
        }
        signatures::verify(input, &self.role, keys)?;
        let (name, digests) = (input.name().to_owned(), (&digests).into());
        Ok((ReleaseFile { id: 0, name, platform, size, digests, role: self.role, location: None }, input.open()?))
    }

    fn platform(
        &self,
        input: &Input,
        inputs: &[Input],
        version: &str,
        given: Option<Platform>,
    ) -> Result<Option<Platform>> {
        let os = self.os.or_else(|| names::os_in(input.name()));
        let arch = self.arch.or_else(|| names::arch_in(input.name()));
        if let Some(given) = given {
            let own = Platform { os: os.unwrap_or(given.os), arch: arch.unwrap_or(given.arch) };
            return if own.overlaps(given) {
                Ok(Some(own))
            } else {
                Err(input.fault(format_args!("it is built for {own}, not {given}")))
            };
        }
        let unknown = || input.fault("nothing says which platform it is for, so that must be given");
        match (os, arch.or(self.likely_arch), &self.role) {
            (Some(os), Some(arch), _) => Ok(Some(Platform { os, arch })),
            // A guess would send a Mac the other processor's build.
            (Some(os), None, Role::Tauri { .. }) => {
                Ok(Some(Platform { os, arch: signatures::tauri_arch(input, inputs, version).ok_or_else(unknown)? }))
            }
            (Some(os @ Os::Linux), None, _) => Ok(Some(Platform { os, arch: Arch::X86_64 })),
            (Some(os), None, _) => Ok(Some(Platform { os, arch: Arch::Universal })),
            (None, _, Role::Tauri { .. } | Role::Sparkle(_)) => Err(unknown()),
            (None, ..) => Ok(None),
        }
    }
}
