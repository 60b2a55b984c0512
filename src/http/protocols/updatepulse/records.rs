//! The License API's private actions, on whole records.

use axum::body::Body;
use axum::http::StatusCode;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde_json::{Map, Value, json};

use super::reply::{Answer, Fault, Stopwatch, amended};
use crate::domain::api_key::{ApiKey, Scope};
use crate::domain::event::Actor;
use crate::domain::license::{License, LicenseRef};
use crate::domain::license_query::QueryField;
use crate::domain::text::Problem;
use crate::formats::php::form::{Form, Numbers};
use crate::formats::updatepulse::input::{self, BadFields};
use crate::formats::updatepulse::license_query::{self, QueryError};
use crate::formats::updatepulse::record;
use crate::http::server::caller::Caller;
use crate::http::server::json;
use crate::http::server::rejection::sentence;
use crate::service::licensing::issuing::{self, NewLicense};
use crate::service::licensing::{browse, licenses, look_up};
use crate::service::runtime::idempotency::IdempotentRequest;
use crate::service::{App, Entity, Error};

pub struct PrivateActions<'a> {
    app: &'a App,
    actor: Actor,
    key: &'a ApiKey,
    form: &'a Form<'a>,
    stopwatch: Stopwatch,
}

impl<'a> PrivateActions<'a> {
    pub fn new(app: &'a App, caller: &Caller, key: &'a ApiKey, form: &'a Form<'a>, stopwatch: Stopwatch) -> Self {
        Self { app, actor: Actor::api_key(&key.id, Some(caller.address)), key, form, stopwatch }
    }

    pub async fn read(&self) -> Answer {
        self.stopwatch.succeed(whole(self.app, &self.find().await?))
    }

    pub async fn add(&self, idempotency_key: Option<String>) -> Answer {
        let mut sent = self.form.to_map(Numbers::AsText);
        let (key, mut fields) = input::addition(&sent)?;
        // A retry may come with a new token.
        sent.shift_remove("api_token");
        sent.sort_keys();
        let idempotent = idempotency_key.map(|key| IdempotentRequest { key, request: Value::from(sent).to_string() });
        fields.api_owner = Some(Some(self.key.id.clone()));
        let new = NewLicense { key: Some(key), customer: None, fields };
        let license = issuing::issue_once(self.app, &self.actor, idempotent.as_ref(), new).await.map_err(failed)?;
        let mut output = whole(self.app, &license);
        output.extend(record::object(
            json!({ "result": "success", "message": "License successfully created", "key": license.key }),
        ));
        self.stopwatch.succeed(output)
    }

    pub async fn edit(&self) -> Answer {
        let fields = self.form.to_map(Numbers::AsText);
        let decide = |license: &License| {
            self.permit(license)?;
            let mut edit = input::edit(&fields, license, self.app.now()).map_err(Problem::from)?;
            edit.api_owner.take_if(|_| !self.key.grants(Scope::LicenseOther));
            Ok(edit)
        };
        let license = licenses::edit(self.app, &self.actor, self.wanted()?, decide).await.map_err(failed)?;
        self.stopwatch.succeed(whole(self.app, &license))
    }

    pub async fn delete(&self) -> Answer {
        let deleted = licenses::delete(self.app, &self.actor, self.wanted()?, |license| self.permit(license)).await;
        self.stopwatch.succeed(whole(self.app, &deleted.map_err(failed)?))
    }

    /// Streams `{KEY: record, ..., "count": n}`. A failure midway breaks the reply off, so that it never looks whole.
    pub async fn browse(&self) -> Answer {
        let query = self.form.text("browse_query").ok_or_else(Fault::malformed)?;
        let mut query = license_query::parse(query).map_err(|error| match error {
            QueryError::Json(_) => Fault::bad_request("invalid_json", error.to_string()),
            QueryError::Invalid(_) => Fault::bad_request("invalid_license_query", error.to_string()),
        })?;
        query.criteria.retain(|criterion| criterion.field != QueryField::Id);
        query.owner = self.key.confined_to().map(str::to_owned);

        let mut pages = Box::pin(browse::pages(self.app, query).await?);
        let Some(first) = pages.try_next().await? else {
            return Err(Fault::new(StatusCode::NOT_FOUND, "licenses_not_found", "Licenses not found."));
        };
        let (app, stopwatch, mut count) = (self.app.clone(), self.stopwatch, 0);
        let members =
            stream::iter([Ok(first)]).chain(pages).map_ok(Some).chain(stream::iter([Ok(None)])).map_ok(move |page| {
                let Some(page) = page else { return format!(r#""count":{count},"time_elapsed":"{stopwatch}"}}"#) };
                count += page.len();
                let member =
                    |license: &License| format!("{}:{},", json!(license.key), Value::from(whole(&app, license)));
                page.iter().map(member).collect()
            });
        let body = Body::from_stream(stream::iter([Ok("{".to_owned())]).chain(members));
        Ok(json::rendered(body))
    }

    fn wanted(&self) -> Result<LicenseRef<'a>, BadFields> {
        let key = self.form.text("license_key").filter(|key| !key.is_empty());
        key.map(LicenseRef::Key).ok_or_else(|| BadFields(vec!["license_key is required.".into()]))
    }

    async fn find(&self) -> Result<License, Fault> {
        let license = look_up::find(self.app, self.wanted()?).await.map_err(failed)?.license;
        self.permit(&license)?;
        Ok(license)
    }

    fn permit(&self, license: &License) -> Result<(), Error> {
        let is_theirs = self.key.confined_to().is_none_or(|owner| license.api_owner.as_deref() == Some(owner));
        is_theirs.then_some(()).ok_or(Error::Denied)
    }
}

fn whole(app: &App, license: &License) -> Map<String, Value> {
    amended(app, license, record::license(license, app.now()))
}

fn failed(error: Error) -> Fault {
    match error {
        Error::NotFound(Entity::License) => {
            Fault::new(StatusCode::NOT_FOUND, "license_not_found", "License not found.")
        }
        Error::Invalid(_) | Error::Conflict(_) | Error::Refused(_) => {
            BadFields(sentence(&error).lines().map(str::to_owned).collect()).into()
        }
        other => other.into(),
    }
}
