//! Stores: their URLs, secrets and prices.

use askama::Template;

use super::labels::{self, Choices};
use super::session::{Id, Reply, Session};
use crate::domain::staff::Permission;
use crate::domain::store::{Provider, StoreDraft};
use crate::formats::stores::translator;
use crate::http::ui::{Form, Posted};
use crate::service::sales::stores::{self, StoreView};

const PATH: &str = "/admin/stores";

#[derive(Template)]
#[template(path = "console/stores.html")]
struct List<'a> {
    session: &'a Session,
    stores: Vec<StoreView>,
    plans: Choices,
}

pub async fn list(session: Session) -> Reply {
    let catalog = session.catalog().await?;
    let stores = catalog.stores.values().map(|store| StoreView::new(&session.app, store)).collect();
    session.show(PATH, "Stores", &List { session: &session, stores, plans: labels::plan_choices(&catalog) })
}

#[derive(Template)]
#[template(path = "console/store_form.html")]
struct Editor<'a> {
    session: &'a Session,
    form: &'a Form,
    providers: Vec<(Provider, &'static str)>,
}

fn editor(session: &Session, form: &Form) -> Reply {
    let providers = Provider::ALL.iter().map(|provider| (*provider, provider.title())).collect();
    session.show_form(PATH, "Add a store", form, &Editor { session, form, providers })
}

pub async fn add_form(session: Session) -> Reply {
    editor(&session, &Form::default())
}

pub async fn add(session: Session, Posted(mut form): Posted) -> Reply {
    let (id, provider, is_test) =
        (form.required("id"), form.read("provider", str::parse), Some(form.optional("test").is_some()));
    let draft = StoreDraft { id, provider, is_test, ..StoreDraft::default() };
    match form.submit(stores::add(&session.app, &session.actor, &draft)).await? {
        Some(_) => {
            Ok(session.page.done(PATH, "The store is added. Give the provider its URL, then set the secret here."))
        }
        None => editor(&session, &form),
    }
}

pub async fn set_secret(session: Session, Id(id): Id<String>, Posted(form): Posted) -> Reply {
    let draft = StoreDraft { id, secret: Some(form.get("secret").to_owned()), ..StoreDraft::default() };
    session.redirect_with_outcome(PATH, stores::edit(&session.app, &session.actor, &draft).await, |_| {
        "The secret is set.".into()
    })
}

pub async fn map(session: Session, Id(id): Id<String>, Posted(form): Posted) -> Reply {
    let plans = [(form.get("price").to_owned(), Some(form.get("plan").to_owned()))].into();
    let outcome = stores::edit(&session.app, &session.actor, &StoreDraft { id, plans, ..StoreDraft::default() }).await;
    session.redirect_with_outcome(PATH, outcome, |_| {
        "The price is mapped. Orders that waited for it follow in a moment.".into()
    })
}
