//! Keeps a buyer's details erased, though a file that the vendor's former system wrote still has them.

use crate::domain::license::License;
use crate::domain::privacy::Person;
use crate::service::Result;
use crate::service::runtime::change::Change;
use crate::service::sales::orders::erased::email_tag;
use crate::store;

const KEYS_NAMED: usize = 100;

#[derive(Default)]
pub struct Erased {
    count: u64,
    first_keys: Vec<String>,
}

impl Erased {
    /// Somebody who has become a customer again is stored as usual.
    pub async fn keep_so(&mut self, change: &mut Change<'_>, licenses: &mut [License]) -> Result<()> {
        let buyers = licenses.iter().map(|license| {
            let email = license.email.trim().to_lowercase();
            let tag = email_tag(change.app, &email);
            (email, tag, license.customer_external_id.as_deref())
        });
        let buyers: Vec<_> = buyers.collect();
        let erased = store::privacy::still_erased(change.conn(), &buyers).await?;
        for (_, license) in licenses.iter_mut().enumerate().filter(|(position, _)| erased.contains(position)) {
            let mut person = Person::default();
            person.learn(&license.email, [&license.owner_name, &license.company]);
            person.erase_from_license(license);
            license.seats.iter_mut().for_each(|seat| seat.label.clear());
            self.count += 1;
            if self.first_keys.len() < KEYS_NAMED {
                self.first_keys.push(license.key.clone());
            }
        }
        Ok(())
    }

    pub fn warning(&self) -> Option<String> {
        (self.count > 0).then(|| {
            format!(
                "Licenses that get no name or email, because their buyer's details were erased on request ({}): {}.",
                self.count,
                self.first_keys.join(", ")
            )
        })
    }
}
