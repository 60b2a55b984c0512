//! A customer's privacy requests: a copy of what is held, and erasing it.

use askama::Template;

use super::customers::{PATH, path};
use super::labels;
use super::session::{Id, Reply, Session};
use crate::domain::customer::{Customer, CustomerRef};
use crate::http::server::caller::Caller;
use crate::http::ui::{self, Form, Posted, counted};
use crate::service::data::privacy;
use crate::service::sales::customers;

pub async fn export(session: Session, caller: Caller, Id(id): Id, _: Posted) -> Reply {
    caller.lift_deadline();
    let document = privacy::export(&session.app, &session.actor, &CustomerRef::Id(id)).await?;
    Ok(ui::download(&format!("customer-{id}.json"), "application/json", format!("{document:#}\n").into_bytes()))
}

#[derive(Template)]
#[template(path = "console/customer_erase.html")]
struct Confirmation<'a> {
    session: &'a Session,
    form: &'a Form,
    path: String,
    customer: Customer,
    others: Vec<Customer>,
}

async fn confirmation(session: &Session, id: i64, form: &Form) -> Reply {
    let customer = customers::find(&session.app, &CustomerRef::Id(id)).await?;
    let others = privacy::also_covered(&session.app, &customer).await?;
    session.show_form(
        PATH,
        "Erase personal details",
        form,
        &Confirmation { session, form, path: path(id), customer, others },
    )
}

pub async fn erase_form(session: Session, Id(id): Id) -> Reply {
    confirmation(&session, id, &Form::default()).await
}

pub async fn erase(session: Session, caller: Caller, Id(id): Id, Posted(mut form): Posted) -> Reply {
    caller.lift_deadline();
    if form.optional("understood").is_none() {
        form.refuse("Nothing was erased. Tick the box to confirm.");
    }
    let customer = CustomerRef::Id(id);
    let Some(erased) = form.submit(Box::pin(privacy::erase(&session.app, &session.actor, &customer))).await? else {
        return confirmation(&session, id, &form).await;
    };
    let places = [(erased.licenses, "license"), (erased.events, "event"), (erased.orders, "order")];
    let [licenses, events, orders] = places.map(|(count, noun)| counted(count, noun));
    let said = format!("The customer's details are erased, also from {licenses}, {events} and {orders}.");
    Ok(session.page.done(&path(id), &said))
}
