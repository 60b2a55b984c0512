//! Every route of the console. One cannot be added without saying who may use it.

use axum::Router;
use axum::handler::Handler;
use axum::middleware::from_fn_with_state;
use axum::routing::{self, MethodRouter};

use super::session::{self, Access};
use super::{
    account, api_keys, audit, customers, import, license, license_forms, licenses, mail, orders, overview, plans,
    products, releases, sign_in, staff, stores, transfers, webhooks,
};
use crate::http::ui;
use crate::service::App;

pub struct Route {
    access: Access,
    method: &'static str,
    path: &'static str,
    handler: MethodRouter<App>,
}

pub fn get<T: 'static>(access: Access, path: &'static str, handler: impl Handler<T, App>) -> Route {
    Route { access, method: "GET", path, handler: routing::get(handler) }
}

pub fn post<T: 'static>(access: Access, path: &'static str, handler: impl Handler<T, App>) -> Route {
    Route { access, method: "POST", path, handler: routing::post(handler) }
}

fn routes() -> Vec<Route> {
    use Access::{Admins, Anyone, Staff};
    let mut routes = vec![
        get(Anyone, "/admin/sign-in", sign_in::password_form),
        post(Anyone, "/admin/sign-in", sign_in::with_password),
        get(Anyone, "/admin/sign-in/code", sign_in::code_form),
        post(Anyone, "/admin/sign-in/code", sign_in::with_code),
        get(Anyone, "/admin/welcome", sign_in::welcome_form),
        post(Anyone, "/admin/welcome", sign_in::welcome),
        get(Anyone, "/admin/demo", sign_in::demo),
        post(Staff, "/admin/sign-out", sign_in::sign_out),
        get(Staff, "/admin/account", account::show),
        post(Staff, "/admin/account/password", account::change_password),
        post(Staff, "/admin/account/totp/new", account::prepare_totp),
        post(Staff, "/admin/account/totp/on", account::turn_on_totp),
        post(Staff, "/admin/account/totp/off", account::turn_off_totp),
        get(Staff, "/admin", overview::show),
        get(Staff, "/admin/", overview::show),
        get(Staff, "/admin/search", licenses::search),
        get(Staff, "/admin/licenses", licenses::list),
        post(Admins, "/admin/licenses/bulk", licenses::bulk),
        get(Admins, "/admin/licenses/new", license_forms::issue_form),
        post(Admins, "/admin/licenses/new", license_forms::issue),
        get(Staff, "/admin/licenses/{id}", license::show),
        get(Admins, "/admin/licenses/{id}/edit", license_forms::edit_form),
        post(Admins, "/admin/licenses/{id}/edit", license_forms::edit),
        get(Admins, "/admin/licenses/{id}/renew", license_forms::renew_form),
        post(Admins, "/admin/licenses/{id}/renew", license_forms::renew),
        post(Admins, "/admin/licenses/{id}/suspend", license::suspend),
        post(Admins, "/admin/licenses/{id}/resume", license::resume),
        post(Admins, "/admin/licenses/{id}/revoke", license::revoke),
        post(Admins, "/admin/licenses/{id}/free-seat", license::free_seat),
        get(Staff, "/admin/transfers", transfers::list),
        post(Admins, "/admin/transfers/{id}/approve", transfers::approve),
        post(Admins, "/admin/transfers/{id}/reject", transfers::reject),
        get(Staff, "/admin/customers", customers::list),
        get(Admins, "/admin/customers/new", customers::add_form),
        post(Admins, "/admin/customers/new", customers::add),
        get(Staff, "/admin/customers/{id}", customers::show),
        get(Admins, "/admin/customers/{id}/edit", customers::edit_form),
        post(Admins, "/admin/customers/{id}/edit", customers::edit),
        get(Staff, "/admin/products", products::list),
        get(Admins, "/admin/products/new", products::add_form),
        post(Admins, "/admin/products/new", products::add),
        get(Admins, "/admin/products/{id}/edit", products::edit_form),
        post(Admins, "/admin/products/{id}/edit", products::edit),
        get(Admins, "/admin/plans/new", plans::add_form),
        post(Admins, "/admin/plans/new", plans::add),
        get(Admins, "/admin/plans/{id}/edit", plans::edit_form),
        post(Admins, "/admin/plans/{id}/edit", plans::edit),
        get(Staff, "/admin/stores", stores::list),
        get(Admins, "/admin/stores/new", stores::add_form),
        post(Admins, "/admin/stores/new", stores::add),
        post(Admins, "/admin/stores/{id}/secret", stores::set_secret),
        post(Admins, "/admin/stores/{id}/map", stores::map),
        get(Staff, "/admin/orders", orders::list),
        post(Admins, "/admin/orders/{id}/dismiss", orders::dismiss),
        post(Admins, "/admin/store-events/{id}/dismiss", orders::dismiss_event),
        post(Admins, "/admin/store-events/{id}/retry", orders::retry),
        get(Staff, "/admin/mail", mail::list),
        post(Admins, "/admin/mail/{id}/again", mail::send_again),
        post(Admins, "/admin/licenses/{id}/mail", mail::send_key),
        get(Staff, "/admin/api-keys", api_keys::list),
        get(Admins, "/admin/api-keys/new", api_keys::create_form),
        post(Admins, "/admin/api-keys/new", api_keys::create),
        post(Admins, "/admin/api-keys/{id}/revoke", api_keys::revoke),
        get(Staff, "/admin/webhooks", webhooks::list),
        get(Admins, "/admin/webhooks/new", webhooks::add_form),
        post(Admins, "/admin/webhooks/new", webhooks::add),
        post(Admins, "/admin/webhooks/{id}/delete", webhooks::delete),
        post(Admins, "/admin/deliveries/{id}/replay", webhooks::replay),
        get(Admins, "/admin/import", import::form),
        post(Admins, "/admin/import", import::upload),
        post(Admins, "/admin/export", import::export),
        get(Staff, "/admin/audit", audit::list),
        get(Admins, "/admin/staff", staff::list),
        get(Admins, "/admin/staff/new", staff::invite_form),
        post(Admins, "/admin/staff/new", staff::invite),
        post(Admins, "/admin/staff/{id}/role", staff::set_role),
        post(Admins, "/admin/staff/{id}/reset", staff::reset),
        post(Admins, "/admin/staff/{id}/remove", staff::remove),
    ];
    routes.extend(releases::routes());
    routes
}

pub fn router(app: &App) -> Router<App> {
    let router = routes().into_iter().fold(Router::new(), |router, Route { access, path, handler, .. }| {
        router.route(path, handler.route_layer(from_fn_with_state((app.clone(), access), session::require_access)))
    });
    let router = router.route("/admin/{*unknown}", routing::any(async || ui::Failure::not_found()));
    ui::pages(router, &app.public_url, "/admin")
}

/// The method and path of every route, for the test that finds each of them shut.
pub fn paths() -> Vec<(&'static str, &'static str)> {
    routes().iter().map(|route| (route.method, route.path)).collect()
}
