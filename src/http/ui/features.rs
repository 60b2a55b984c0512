//! A license's meters as gauges, and its flags as labels.

use askama::Template;
use askama::filters::HtmlSafe;

use super::ShowNumber;
use crate::domain::license::License;
use crate::domain::plan::Feature;
use crate::domain::time::Time;

#[derive(Template)]
#[template(path = "ui/features.html")]
pub struct Features<'a> {
    pub license: &'a License,
    pub now: Time,
}

impl HtmlSafe for Features<'_> {}

impl Features<'_> {
    fn flags(&self) -> Vec<&String> {
        self.license.terms.features.iter().filter(|(_, grant)| **grant == Feature::Flag).map(|(id, _)| id).collect()
    }

    fn reset_of(&self, feature: &str) -> String {
        match self.license.terms.features.get(feature) {
            Some(Feature::Metered { reset: Some(period), .. }) => format!(" a {period}"),
            _ => String::new(),
        }
    }
}
