//! Where release files are kept.

use crate::settings::Settings;

pub struct Storage;

impl Storage {
    pub fn new(_: &Settings) -> Self {
        Self
    }
}
