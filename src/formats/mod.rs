//! Codecs for the files and wire formats that Keystead reads and writes.

pub mod backup_file;
pub mod catalog_file;
pub mod desktop;
pub mod edd_release;
pub mod flat_form;
pub mod key_sheet;
pub mod license_file;
pub mod licenses;
pub mod mail;
pub mod packages;
pub mod php;
pub mod private_key;
pub mod stores;
pub mod tables;
pub mod text;
pub mod toml_file;
pub mod updatepulse;
