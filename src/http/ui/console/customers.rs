//! Customers, and the licenses that each holds.

use askama::Template;
use askama::filters::HtmlSafe;

use super::licenses::LicenseTable;
use super::paging::{self, Pager};
use super::session::{Id, Reply, Session};
use super::{doubts, labels};
use crate::domain::customer::{Contact, Customer, CustomerRef};
use crate::domain::license::LicenseFilter;
use crate::domain::seat::SeatQuery;
use crate::domain::staff::Permission;
use crate::http::ui::{Form, Posted, Queried, ShowTime};
use crate::service::licensing::licenses;
use crate::service::sales::customers;

pub const PATH: &str = "/admin/customers";

#[derive(Template)]
#[template(path = "console/customer_table.html")]
pub struct CustomerTable<'a> {
    pub session: &'a Session,
    pub customers: Vec<Customer>,
}

impl HtmlSafe for CustomerTable<'_> {}

#[derive(Template)]
#[template(path = "console/customers.html")]
struct List<'a> {
    session: &'a Session,
    query: &'a Form,
    table: CustomerTable<'a>,
    pager: Pager,
}

pub async fn list(session: Session, Queried(query): Queried) -> Reply {
    let found = customers::list(&session.app, Some(query.get("q")), paging::requested(&query)).await?;
    let (table, pager) = (CustomerTable { session: &session, customers: found.items }, Pager::new(&query, found.next));
    session.show(PATH, "Customers", &List { session: &session, query: &query, table, pager })
}

#[derive(Template)]
#[template(path = "console/customer.html")]
struct Page<'a> {
    session: &'a Session,
    customer: &'a Customer,
    table: LicenseTable<'a>,
    pager: Pager,
}

pub async fn show(session: Session, Id(id): Id, Queried(query): Queried) -> Reply {
    let customer = customers::find(&session.app, &CustomerRef::Id(id)).await?;
    let filter = LicenseFilter { customer_id: Some(id), ..LicenseFilter::default() };
    let found = licenses::search(&session.app, &filter, &SeatQuery::COUNTS, paging::requested(&query)).await?;
    let table = LicenseTable { session: &session, licenses: found.items, is_selectable: false };
    let page = Page { session: &session, customer: &customer, table, pager: Pager::new(&query, found.next) };
    session.show(PATH, &labels::customer(&customer), &page)
}

#[derive(Template)]
#[template(path = "console/customer_form.html")]
struct Editor<'a> {
    session: &'a Session,
    form: &'a Form,
    title: &'a str,
    back: String,
    is_new: bool,
}

fn editor(session: &Session, id: Option<i64>, form: &Form) -> Reply {
    let (title, back) = id.map_or(("Add a customer", PATH.to_owned()), |id| ("Edit the customer", path(id)));
    session.show_form(PATH, title, form, &Editor { session, form, title, back, is_new: id.is_none() })
}

pub fn path(id: i64) -> String {
    format!("{PATH}/{id}")
}

fn contact(form: &Form) -> Contact {
    Contact { name: Some(form.get("name").to_owned()), email: Some(form.get("email").to_owned()) }
}

pub async fn add_form(session: Session) -> Reply {
    editor(&session, None, &Form::default())
}

pub async fn add(session: Session, Posted(mut form): Posted) -> Reply {
    let (external_id, contact) = (form.optional("customer_id"), contact(&form));
    if external_id.is_none() && form.get("name").is_empty() && form.get("email").is_empty() {
        form.reject("name", "Give a name, an email or an id to find this customer by.");
    }
    doubts::email(&mut form, "email");
    match form.submit(customers::add(&session.app, &session.actor, external_id.as_deref(), &contact)).await? {
        Some(customer) => Ok(session.page.done(&path(customer.id), "The customer is added.")),
        None => editor(&session, None, &form),
    }
}

pub async fn edit_form(session: Session, Id(id): Id) -> Reply {
    let customer = customers::find(&session.app, &CustomerRef::Id(id)).await?;
    editor(&session, Some(id), &Form::default().with("name", customer.name).with("email", customer.email))
}

pub async fn edit(session: Session, Id(id): Id, Posted(mut form): Posted) -> Reply {
    let contact = contact(&form);
    if customers::find(&session.app, &CustomerRef::Id(id)).await?.email != form.get("email") {
        doubts::email(&mut form, "email");
    }
    match form.submit(customers::save(&session.app, &session.actor, &CustomerRef::Id(id), &contact)).await? {
        Some(_) => Ok(session.page.done(&path(id), "The customer is saved.")),
        None => editor(&session, Some(id), &form),
    }
}
