//! The checksums that the Package API reports.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use crc::{Crc, Table};
use md5::Md5;
use serde::{Deserialize, Serialize};
use sha1::Sha1;
use sha2::{Digest, Sha256, Sha512};

use crate::domain::release::FileDigests;

/// PHP's `hash("crc32")` is this variant with its bytes reversed, not the CRC of zip files.
static CRC32: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&crc::CRC_32_BZIP2);
static CRC32C: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&crc::CRC_32_ISCSI);

/// In lower-case hex.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Digests {
    pub md5: String,
    pub sha1: String,
    pub sha256: String,
    pub sha512: String,
    pub crc32: String,
    pub crc32c: String,
}

impl Digests {
    /// Two threads share the work, which is most of the time that publishing a large package takes.
    pub fn of(file: &File) -> io::Result<Self> {
        let (mut md5, mut crc32, mut crc32c) = (Md5::new(), CRC32.digest(), CRC32C.digest());
        let (mut sha1, mut sha256, mut sha512) = (Sha1::new(), Sha256::new(), Sha512::new());
        std::thread::scope(|scope| {
            let other_half = scope.spawn(|| {
                each_block(file, |block| {
                    md5.update(block);
                    crc32.update(block);
                    crc32c.update(block);
                })
            });
            each_block(file, |block| {
                sha1.update(block);
                sha256.update(block);
                sha512.update(block);
            })?;
            other_half.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })?;
        Ok(Self {
            md5: hex::encode(md5.finalize()),
            sha1: hex::encode(sha1.finalize()),
            sha256: hex::encode(sha256.finalize()),
            sha512: hex::encode(sha512.finalize()),
            crc32: hex::encode(crc32.finalize().to_le_bytes()),
            crc32c: hex::encode(crc32c.finalize().to_be_bytes()),
        })
    }
}

impl From<&Digests> for FileDigests {
    fn from(digests: &Digests) -> Self {
        let Digests { md5, sha1, sha256, sha512, .. } = digests.clone();
        Self { md5, sha1, sha256, sha512 }
    }
}

fn each_block(file: &File, mut consume: impl FnMut(&[u8])) -> io::Result<()> {
    let mut buffer = vec![0; 128 << 10];
    let mut offset = 0;
    loop {
        let count = file.read_at(&mut buffer, offset)?;
        if count == 0 {
            return Ok(());
        }
        consume(&buffer[..count]);
        offset += count as u64;
    }
}
