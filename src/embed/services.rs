//! What an embedding program does with licenses and tokens. [`Keystead::command`] reaches everything else.

use std::borrow::Cow;

use futures_util::TryStreamExt;
use serde_json::{Map, Value};

use super::{Error, Keystead};
use crate::domain::event::Actor;
use crate::domain::license::{License, LicenseRef};
use crate::domain::seat::Via;
use crate::domain::text::Problem;
use crate::formats::updatepulse::{input, license_query};
use crate::service;
use crate::service::access::tokens;
use crate::service::licensing::issuing::{self, NewLicense};
use crate::service::licensing::look_up::{self, Presented};
use crate::service::licensing::seats::{self, Action};
use crate::service::licensing::{browse, licenses};
use crate::service::runtime::view::LicenseView;

const ACTOR: Actor = Actor { name: Cow::Borrowed("library"), address: None };

impl Keystead {
    /// The license with this key, in any letter case.
    pub async fn license(&self, key: &str) -> Result<Option<LicenseView>, Error> {
        match look_up::find(&self.app, LicenseRef::Key(key)).await {
            Err(service::Error::NotFound(_)) => Ok(None),
            found => self.view(found.map(|found| found.license)).map(Some),
        }
    }

    /// The licenses that match a License Query.
    pub async fn browse_licenses(&self, query: &Value) -> Result<Vec<LicenseView>, Error> {
        let query = license_query::parse(&query.to_string()).map_err(Error::new)?;
        let pages = browse::pages(&self.app, query).await.map_err(Error::new)?;
        let found: Vec<License> = pages.try_concat().await.map_err(Error::new)?;
        Ok(found.iter().map(|license| LicenseView::new(license, self.app.now())).collect())
    }

    /// Adds a license from an object with the fields of the License API's `add`.
    pub async fn add_license(&self, fields: &Value) -> Result<LicenseView, Error> {
        let (key, fields) = input::addition(members(fields)?).map_err(Error::new)?;
        self.view(issuing::issue(&self.app, &ACTOR, NewLicense { key: Some(key), customer: None, fields }).await)
    }

    /// Changes what is in `fields`, an object with those of the License API's `edit`.
    pub async fn edit_license(&self, key: &str, fields: &Value) -> Result<LicenseView, Error> {
        let fields = members(fields)?;
        let decide = |license: &License| Ok(input::edit(fields, license, self.app.now()).map_err(Problem::from)?);
        self.view(licenses::edit(&self.app, &ACTOR, LicenseRef::Key(key), decide).await)
    }

    /// Deletes a license for good, and returns it as it was.
    pub async fn delete_license(&self, key: &str) -> Result<LicenseView, Error> {
        self.view(licenses::delete(&self.app, &ACTOR, LicenseRef::Key(key), |_| Ok(())).await)
    }

    /// Gives a site a seat; it may hold one already. [`Error::refusal`] says why not.
    pub async fn activate(&self, key: &str, site: &str) -> Result<LicenseView, Error> {
        self.view(self.move_seat(key, site, Action::activate("")).await)
    }

    /// Frees a site's seat as the site would, with the wait between deactivations.
    pub async fn deactivate(&self, key: &str, site: &str) -> Result<LicenseView, Error> {
        self.view(self.move_seat(key, site, Action::Deactivate).await)
    }

    /// The data of a token from the Nonce API, if it is good. This spends a true nonce.
    pub async fn redeem_token(&self, token: &str) -> Result<Option<Map<String, Value>>, Error> {
        Ok(tokens::present(&self.app, None, token).await.map_err(Error::new)?.map(|bearer| bearer.token.data))
    }

    async fn move_seat(&self, key: &str, site: &str, action: Action) -> service::Result<License> {
        let outcome =
            seats::request_and_list(&self.app, &ACTOR, Presented { key, product: None }, site, Via::Site, action)
                .await?;
        outcome.verdict?;
        Ok(outcome.found.license)
    }

    fn view(&self, license: service::Result<License>) -> Result<LicenseView, Error> {
        Ok(LicenseView::new(&license.map_err(Error::new)?, self.app.now()))
    }
}

fn members(fields: &Value) -> Result<&Map<String, Value>, Error> {
    fields.as_object().ok_or_else(|| Error::new(anyhow::anyhow!("a license's fields must be a JSON object")))
}
