//! The bucket that `storage_url` names.

#[derive(Clone)]
pub struct Bucket;

impl std::str::FromStr for Bucket {
    type Err = &'static str;

    fn from_str(_: &str) -> Result<Self, Self::Err> {
        Ok(Self)
    }
}
