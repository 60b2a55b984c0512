//! The bucket that `storage_url` names.

#[derive(Clone, Debug, PartialEq)]
pub struct Bucket {
    /// Like `s3://bucket/prefix`, without a last slash.
    pub url: String,
    /// False if customers must never be sent to the bucket.
    pub redirects: bool,
}

impl std::str::FromStr for Bucket {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (url, redirects) = match text.trim().split_once('?') {
            None => (text.trim(), true),
            Some((url, "redirect=false")) => (url, false),
            Some(_) => return Err("takes no option but ?redirect=false"),
        };
        let url = url.trim_end_matches('/');
        let is_plain = |part: &str| {
            !part.trim_matches('.').is_empty() && part.bytes().all(|b| b.is_ascii_alphanumeric() || b"._-".contains(&b))
        };
        if !url.strip_prefix("s3://").is_some_and(|path| path.split('/').all(is_plain)) {
            return Err("must be like s3://bucket/prefix, in letters, digits, '.', '_' and '-'");
        }
        Ok(Self { url: url.to_owned(), redirects })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bucket_is_named_by_an_s3_url() {
        for (text, url, redirects) in [("s3://b", "s3://b", true), ("s3://b/x/y/?redirect=false", "s3://b/x/y", false)]
        {
            assert_eq!(text.parse(), Ok(Bucket { url: url.to_owned(), redirects }));
        }
        for wrong in ["b", "s3://", "https://b/x", "s3://b//x", "s3://b/../x", "s3://id:secret@b", "s3://b?x=1"] {
            assert!(wrong.parse::<Bucket>().is_err(), "{wrong}");
        }
    }
}
