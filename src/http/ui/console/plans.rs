//! The form for a plan.

use std::collections::BTreeMap;

use askama::Template;

use super::labels::{self, Choices};
use super::products::PATH;
use super::session::{Id, Reply, Session};
use crate::domain::amount;
use crate::domain::plan::{Feature, Kind, Plan, Policy, Terms, deserialize_features};
use crate::domain::seat::SeatLimit;
use crate::http::ui::{Form, Posted, Queried};
use crate::service::catalog::products;

const FEATURES_EXAMPLE: &str = "export = true\nprojects = 10\nrenders = { amount = 500, reset = \"month\" }";

#[derive(Template)]
#[template(path = "console/plan_form.html")]
struct Editor<'a> {
    session: &'a Session,
    form: &'a Form,
    title: &'a str,
    is_new: bool,
    is_archived: bool,
    products: Choices,
    kinds: Choices,
}

async fn editor(session: &Session, form: &Form, is_new: bool) -> Reply {
    let title = if is_new { "Add a plan" } else { "Edit the plan" };
    let catalog = session.catalog().await?;
    let is_archived = catalog.plans.get(form.get("id")).is_some_and(|plan| plan.terms.archived);
    let (products, kinds) = (labels::product_choices(&catalog), labels::choices(Kind::ALL));
    session.show_form(PATH, title, form, &Editor { session, form, title, is_new, is_archived, products, kinds })
}

pub async fn add_form(session: Session, Queried(query): Queried) -> Reply {
    let terms = Terms { kind: Kind::Subscription, ..Terms::default() };
    let (product, currency) = (query.get("product").to_owned(), "USD".to_owned());
    editor(&session, &fill(&Plan { id: String::new(), product, seats: 1, price: 0.into(), currency, terms }), true)
        .await
}

pub async fn add(session: Session, Posted(mut form): Posted) -> Reply {
    if session.catalog().await?.plans.contains_key(form.get("id")) {
        form.reject("id", "Another plan has this id.");
    }
    // The catalog file allows both, but here they are nearly always a slip that gives away or takes away years.
    match (form.get("kind").parse(), form.get("duration_days").is_empty()) {
        (Ok(Kind::Perpetual), false) => {
            form.reject("duration_days", "A perpetual plan never expires. Leave this empty.")
        }
        (Ok(Kind::Subscription), true) => form.reject("duration_days", "Enter the days of one period, such as 365."),
        _ => {}
    }
    save(&session, form, true).await
}

pub async fn edit_form(session: Session, Id(id): Id<String>) -> Reply {
    let form = fill(session.catalog().await?.plan(&id)?);
    editor(&session, &form, false).await
}

pub async fn edit(session: Session, Id(id): Id<String>, Posted(form): Posted) -> Reply {
    session.catalog().await?.plan(&id)?;
    save(&session, form.with("id", id), false).await
}

async fn save(session: &Session, mut form: Form, is_new: bool) -> Reply {
    let plan = read(&mut form);
    match form.submit(products::save_plan(&session.app, &session.actor, &plan)).await? {
        Some(()) => {
            let more =
                if is_new { "" } else { " Its licenses keep their terms until you apply these, from the plan's page." };
            Ok(session.page.done(PATH, &format!("The plan {} is saved.{more}", plan.id)))
        }
        None => editor(session, &form, is_new).await,
    }
}

fn fill(Plan { id, product, seats, price, currency, terms }: &Plan) -> Form {
    Form::default()
        .with("id", id)
        .with("product", product)
        .with("kind", terms.kind)
        .with("price", amount::format(*price, 2))
        .with("currency", currency)
        .with("seats", SeatLimit(*seats))
        .with_some("duration_days", terms.duration_days)
        .with_some("updates_days", terms.updates_days)
        .with_some("grace_days", Some(terms.grace_days).filter(|days| *days > 0))
        .with_some("lease_seconds", terms.lease_seconds)
        .with_some("allow_rebind", terms.allow_rebind.then_some("on"))
        .with_some("self_service", (!terms.no_self_service).then_some("on"))
        .with_some("free_staging", terms.free_staging.then_some("on"))
        .with_some("deactivations_per_month", terms.deactivations_per_month)
        .with("max_transfers", terms.policy.max_transfers)
        .with("check_interval_days", terms.policy.check_interval_days)
        .with("warn_after_days", terms.policy.warn_after_days)
        .with("max_offline_days", terms.policy.max_offline_days)
        .with("features", write_features(&terms.features))
        .with("reminder_days", terms.reminder_days.iter().map(u32::to_string).collect::<Vec<_>>().join(", "))
        .with_some("edd_price_id", terms.edd_price_id.as_ref())
        .with_some("self_trial", terms.self_trial.then_some("on"))
        .with_some("renew_url", terms.renew_url.as_ref())
}

/// A field that is marked reads as its default here, and the plan is then not saved.
fn read(form: &mut Form) -> Plan {
    for name in
        ["kind", "price", "seats", "max_transfers", "check_interval_days", "warn_after_days", "max_offline_days"]
    {
        form.required(name);
    }
    Plan {
        id: form.required("id"),
        product: form.required("product"),
        price: form.read("price", amount::parse).unwrap_or_default(),
        currency: form.required("currency").to_ascii_uppercase(),
        seats: form.read("seats", str::parse).map_or(0, |SeatLimit(limit)| limit),
        terms: Terms {
            kind: form.read("kind", str::parse).unwrap_or_default(),
            duration_days: form.whole("duration_days"),
            updates_days: form.whole("updates_days"),
            grace_days: form.whole("grace_days").unwrap_or_default(),
            lease_seconds: form.whole("lease_seconds"),
            allow_rebind: form.optional("allow_rebind").is_some(),
            no_self_service: form.optional("self_service").is_none(),
            free_staging: form.optional("free_staging").is_some(),
            deactivations_per_month: form.whole("deactivations_per_month"),
            policy: Policy {
                max_transfers: form.whole("max_transfers").unwrap_or_default(),
                check_interval_days: form.whole("check_interval_days").unwrap_or_default(),
                warn_after_days: form.whole("warn_after_days").unwrap_or_default(),
                max_offline_days: form.whole("max_offline_days").unwrap_or_default(),
            },
            features: form.read("features", read_features).unwrap_or_default(),
            reminder_days: form.read("reminder_days", read_days).unwrap_or_default(),
            renew_url: form.optional("renew_url"),
            edd_price_id: form.optional("edd_price_id"),
            self_trial: form.optional("self_trial").is_some(),
            // Saving never ends an archiving.
            archived: false,
        },
    }
}

fn read_days(text: &str) -> Result<Vec<u32>, String> {
    let days = text.split([',', ' ']).filter(|part| !part.is_empty()).map(str::parse);
    days.collect::<Result<_, _>>().map_err(|_| "enter whole numbers, such as 14, 3".to_owned())
}

/// Features are typed as the lines of the catalog file's table.
fn read_features(text: &str) -> Result<BTreeMap<String, Feature>, String> {
    toml::Deserializer::parse(text).and_then(deserialize_features).map_err(|error| {
        let before = error.span().filter(|span| span.start > 0).and_then(|span| text.get(..span.start));
        let place = before.map(|before| format!("line {}: ", before.matches('\n').count() + 1));
        format!("{}{}", place.unwrap_or_default(), error.message())
    })
}

fn write_features(features: &BTreeMap<String, Feature>) -> String {
    let line = |(id, feature): (&String, &Feature)| {
        let is_bare = id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
        let id = if is_bare { id.clone() } else { serde_json::Value::from(id.as_str()).to_string() };
        match feature {
            Feature::Flag => format!("{id} = true\n"),
            Feature::Metered { total, reset: None } => format!("{id} = \"{total}\"\n"),
            Feature::Metered { total, reset: Some(period) } => {
                format!("{id} = {{ amount = \"{total}\", reset = \"{period}\" }}\n")
            }
        }
    };
    features.iter().map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plan_comes_back_from_its_form_unchanged() {
        let features = read_features(&format!("{FEATURES_EXAMPLE}\n'a \"b\".é' = \"0.25\"")).unwrap();
        assert_eq!(features.len(), 4);
        let terms = Terms {
            kind: Kind::Trial,
            duration_days: Some(1),
            updates_days: Some(0),
            grace_days: 3,
            lease_seconds: Some(4),
            allow_rebind: true,
            no_self_service: true,
            free_staging: true,
            deactivations_per_month: Some(2),
            policy: Policy { check_interval_days: 5, warn_after_days: 6, max_offline_days: 7, max_transfers: 8 },
            features,
            reminder_days: vec![14, 3],
            renew_url: Some("https://acme.example/renew".into()),
            edd_price_id: Some("2".into()),
            self_trial: true,
            archived: false,
        };
        let plan =
            Plan { id: "a".into(), product: "b".into(), seats: 9, price: 10.into(), currency: "EUR".into(), terms };
        let mut form = fill(&plan);
        assert_eq!(read(&mut form), plan);
        assert!(form.is_valid());
    }

    #[test]
    fn a_bad_feature_is_named() {
        assert!(read_features("export = true\nprojects").unwrap_err().starts_with("line 2: "));
        assert!(read_features("projects = \"many\"").unwrap_err().contains("\"projects\""));
    }
}
