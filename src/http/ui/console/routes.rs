//! Every route of the console. One cannot be added without saying who may use it.

use axum::Router;
use axum::handler::Handler;
use axum::middleware::from_fn_with_state;
use axum::routing::{self, MethodRouter};

use super::{
    account, api_keys, attaching, audit, batches, bulk, customers, import, license, license_forms, licenses, mail,
    orders, overview, plan_terms, plans, privacy, products, public_keys, releases, session, sign_in, staff, stores,
    support, transfers, webhooks, withdrawing,
};
use crate::domain::staff::Permission;
use crate::http::ui;
use crate::service::App;

const ANYONE: Option<Permission> = None;

pub struct Route {
    needs: Option<Permission>,
    method: &'static str,
    path: &'static str,
    handler: MethodRouter<App>,
}

pub fn get<T: 'static>(
    needs: impl Into<Option<Permission>>,
    path: &'static str,
    handler: impl Handler<T, App>,
) -> Route {
    Route { needs: needs.into(), method: "GET", path, handler: routing::get(handler) }
}

pub fn post<T: 'static>(
    needs: impl Into<Option<Permission>>,
    path: &'static str,
    handler: impl Handler<T, App>,
) -> Route {
    Route { needs: needs.into(), method: "POST", path, handler: routing::post(handler) }
}

fn routes() -> Vec<Route> {
    use Permission::{Catalog, Data, Read, Secrets, Sell, Staff, Support};
    let mut routes = vec![
        get(ANYONE, "/admin/sign-in", sign_in::password_form),
        post(ANYONE, "/admin/sign-in", sign_in::with_password),
        get(ANYONE, "/admin/sign-in/code", sign_in::code_form),
        post(ANYONE, "/admin/sign-in/code", sign_in::with_code),
        get(ANYONE, "/admin/welcome", sign_in::welcome_form),
        post(ANYONE, "/admin/welcome", sign_in::welcome),
        get(ANYONE, "/admin/demo", sign_in::demo),
        post(Read, "/admin/sign-out", sign_in::sign_out),
        get(Read, "/admin/account", account::show),
        post(Read, "/admin/account/password", account::change_password),
        post(Read, "/admin/account/totp/new", account::prepare_totp),
        post(Read, "/admin/account/totp/on", account::turn_on_totp),
        post(Read, "/admin/account/totp/off", account::turn_off_totp),
        post(Read, "/admin/account/recovery-codes", account::renew_recovery_codes),
        get(Read, "/admin", overview::show),
        get(Read, "/admin/", overview::show),
        get(Read, "/admin/search", licenses::search),
        get(Read, "/admin/licenses", licenses::list),
        post(Support, "/admin/licenses/bulk", bulk::apply),
        get(Sell, "/admin/licenses/new", license_forms::issue_form),
        post(Sell, "/admin/licenses/new", license_forms::issue),
        get(Sell, "/admin/licenses/batch", batches::form),
        post(Sell, "/admin/licenses/batch", batches::issue),
        get(Read, "/admin/licenses/{id}", license::show),
        get(Support, "/admin/licenses/{id}/edit", license_forms::edit_form),
        post(Support, "/admin/licenses/{id}/edit", license_forms::edit),
        get(Support, "/admin/licenses/{id}/renew", license_forms::renew_form),
        post(Support, "/admin/licenses/{id}/renew", license_forms::renew),
        post(Support, "/admin/licenses/{id}/suspend", license::suspend),
        post(Support, "/admin/licenses/{id}/resume", license::resume),
        post(Sell, "/admin/licenses/{id}/revoke", license::revoke),
        post(Support, "/admin/licenses/{id}/free-seat", license::free_seat),
        get(Support, "/admin/licenses/{id}/reissue", support::reissue_form),
        post(Support, "/admin/licenses/{id}/reissue", support::reissue),
        post(Support, "/admin/licenses/{id}/grant-transfer", support::grant_transfer),
        get(Support, "/admin/licenses/{id}/meters", support::meter_form),
        post(Support, "/admin/licenses/{id}/meters", support::correct_meter),
        get(Support, "/admin/licenses/{id}/attach", attaching::form),
        post(Support, "/admin/licenses/{id}/attach", attaching::attach),
        get(Read, "/admin/transfers", transfers::list),
        post(Support, "/admin/transfers/{id}/approve", transfers::approve),
        post(Support, "/admin/transfers/{id}/reject", transfers::reject),
        get(Read, "/admin/customers", customers::list),
        get(Support, "/admin/customers/new", customers::add_form),
        post(Support, "/admin/customers/new", customers::add),
        get(Read, "/admin/customers/{id}", customers::show),
        get(Support, "/admin/customers/{id}/edit", customers::edit_form),
        post(Support, "/admin/customers/{id}/edit", customers::edit),
        get(Sell, "/admin/customers/attach", attaching::preview_all),
        post(Sell, "/admin/customers/attach", attaching::attach_all),
        post(Data, "/admin/customers/{id}/export", privacy::export),
        get(Data, "/admin/customers/{id}/erase", privacy::erase_form),
        post(Data, "/admin/customers/{id}/erase", privacy::erase),
        get(Read, "/admin/products", products::list),
        get(Catalog, "/admin/products/new", products::add_form),
        post(Catalog, "/admin/products/new", products::add),
        get(Catalog, "/admin/products/{id}/edit", products::edit_form),
        post(Catalog, "/admin/products/{id}/edit", products::edit),
        post(Catalog, "/admin/products/{id}/archive", withdrawing::archive_product),
        post(Catalog, "/admin/products/{id}/delete", withdrawing::delete_product),
        get(Catalog, "/admin/plans/new", plans::add_form),
        post(Catalog, "/admin/plans/new", plans::add),
        get(Catalog, "/admin/plans/{id}/edit", plans::edit_form),
        post(Catalog, "/admin/plans/{id}/edit", plans::edit),
        get(Catalog, "/admin/plans/{id}/terms", plan_terms::preview),
        post(Catalog, "/admin/plans/{id}/terms", plan_terms::apply),
        post(Catalog, "/admin/plans/{id}/archive", withdrawing::archive_plan),
        post(Catalog, "/admin/plans/{id}/delete", withdrawing::delete_plan),
        get(Read, "/admin/stores", stores::list),
        get(Secrets, "/admin/stores/new", stores::add_form),
        post(Secrets, "/admin/stores/new", stores::add),
        post(Secrets, "/admin/stores/{id}/secret", stores::set_secret),
        post(Secrets, "/admin/stores/{id}/map", stores::map),
        get(Read, "/admin/orders", orders::list),
        post(Secrets, "/admin/orders/{id}/dismiss", orders::dismiss),
        post(Secrets, "/admin/store-events/{id}/dismiss", orders::dismiss_event),
        post(Secrets, "/admin/store-events/{id}/retry", orders::retry),
        get(Read, "/admin/mail", mail::list),
        post(Secrets, "/admin/mail/{id}/again", mail::send_again),
        post(Support, "/admin/licenses/{id}/mail", mail::send_key),
        get(Read, "/admin/api-keys", api_keys::list),
        get(Secrets, "/admin/api-keys/new", api_keys::create_form),
        post(Secrets, "/admin/api-keys/new", api_keys::create),
        post(Secrets, "/admin/api-keys/{id}/revoke", api_keys::revoke),
        get(Read, "/admin/webhooks", webhooks::list),
        get(Secrets, "/admin/webhooks/new", webhooks::add_form),
        post(Secrets, "/admin/webhooks/new", webhooks::add),
        get(Secrets, "/admin/webhooks/{id}/edit", webhooks::edit_form),
        post(Secrets, "/admin/webhooks/{id}/edit", webhooks::edit),
        post(Secrets, "/admin/webhooks/{id}/test", webhooks::send_test),
        get(Secrets, "/admin/deliveries/{id}", webhooks::delivery),
        post(Secrets, "/admin/webhooks/{id}/delete", webhooks::delete),
        post(Secrets, "/admin/deliveries/{id}/replay", webhooks::replay),
        get(Data, "/admin/import", import::form),
        post(Data, "/admin/import", import::upload),
        post(Data, "/admin/export", import::export),
        get(Read, "/admin/public-keys", public_keys::list),
        get(Read, "/admin/audit", audit::list),
        get(Staff, "/admin/staff", staff::list),
        get(Staff, "/admin/staff/new", staff::invite_form),
        post(Staff, "/admin/staff/new", staff::invite),
        post(Staff, "/admin/staff/{id}/role", staff::set_role),
        post(Staff, "/admin/staff/{id}/reset", staff::reset),
        post(Staff, "/admin/staff/{id}/remove", staff::remove),
    ];
    routes.extend(releases::routes());
    routes
}

pub fn router(app: &App) -> Router<App> {
    let router = routes().into_iter().fold(Router::new(), |router, Route { needs, path, handler, .. }| {
        router.route(path, handler.route_layer(from_fn_with_state((app.clone(), needs), session::require_access)))
    });
    let router = router.route("/admin/{*unknown}", routing::any(async || ui::Failure::not_found()));
    ui::pages(router, &app.public_url, "/admin")
}

/// The method and path of every route, for the test that finds each of them shut.
pub fn paths() -> Vec<(&'static str, &'static str)> {
    routes().iter().map(|route| (route.method, route.path)).collect()
}
