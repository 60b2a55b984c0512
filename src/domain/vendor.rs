//! Whose name the portal and mail carry.

use serde::{Deserialize, Serialize};

use super::text::{self, Problem};

/// Its JSON is a stored format.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Vendor {
    pub name: Option<String>,
    pub url: Option<String>,
    pub support_email: Option<String>,
    /// An image's URL.
    pub logo: Option<String>,
    pub color: Option<String>,
}

impl Vendor {
    pub fn check(&self) -> Result<(), Problem> {
        self.name.iter().try_for_each(|name| text::check_name("name", name))?;
        self.url.iter().try_for_each(|url| text::check_url("url", url))?;
        self.logo.iter().try_for_each(|url| text::check_url("logo", url))?;
        self.support_email.iter().try_for_each(|email| super::mail::check_address("support_email", email))?;
        if self.color.is_some() && self.accent().is_none() {
            return Err(Problem::new("color", "must be written like #0b7347"));
        }
        Ok(())
    }

    /// Six hex digits: its colour, darkened until white text on it can be read.
    pub fn accent(&self) -> Option<String> {
        let digits = self.color.as_ref()?.strip_prefix('#')?;
        let digits =
            if digits.len() == 3 { digits.chars().flat_map(|digit| [digit; 2]).collect() } else { digits.to_owned() };
        let mut channels: [u8; 3] = hex::decode(digits).ok()?.try_into().ok()?;
        while contrast_with_white(channels) < 4.5 {
            channels = channels.map(|channel| channel - channel.div_ceil(32));
        }
        Some(hex::encode(channels))
    }
}

/// As WCAG defines it.
fn contrast_with_white(channels: [u8; 3]) -> f64 {
    let [red, green, blue] = channels
        .map(|channel| f64::from(channel) / 255.0)
        .map(|share| if share <= 0.04045 { share / 12.92 } else { ((share + 0.055) / 1.055).powf(2.4) });
    1.05 / (0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_colour_is_read_and_kept_legible() {
        let accent = |color: &str| Vendor { color: Some(color.into()), ..Vendor::default() }.accent();
        for (color, expected) in [("#0B7347", Some("0b7347")), ("#00f", Some("0000ff")), ("red", None), ("#12;}", None)]
        {
            assert_eq!(accent(color).as_deref(), expected, "{color}");
        }
        assert!(accent("#ffff00").unwrap().as_str() < "808000");
    }
}
