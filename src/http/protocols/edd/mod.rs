//! Easy Digital Downloads' Software Licensing: four actions at any path, and download links.

mod licenses;
mod links;
mod request;
mod versions;

use axum::extract::{Request, State};
use axum::response::Response;

use self::licenses::LicenseAction;
pub use self::links::{refuse as refuse_link, routes as link_routes};
pub use self::request::claims;
use self::request::{Fields, Submission};
use crate::http::server::caller::Caller;
use crate::http::server::rejection::Rejection;
use crate::service::App;

/// For the requests that [`claims`] has taken.
///
/// A verdict is always a 200. Anything else is a problem document, which has none of the fields that plugins take for
/// a verdict: `success`, `license`, `error` and `license_check`.
pub async fn answer(State(app): State<App>, caller: Caller, request: Request) -> Result<Response, Rejection> {
    let submission = Submission::of(request)?;
    let form = submission.form()?;
    let (actor, fields) = (caller.actor("edd"), Fields::new(&form, submission.claimed_url()));
    let action = match fields.text("edd_action") {
        "get_version" => return versions::answer(&app, &actor, fields).await,
        "check_license" => LicenseAction::Check,
        "activate_license" => LicenseAction::Activate,
        "deactivate_license" => LicenseAction::Deactivate,
        _ => {
            let message = "edd_action must be activate_license, check_license, deactivate_license or get_version.";
            return Err(Rejection::bad_request(message));
        }
    };
    Ok(licenses::answer(&app, &actor, action, fields).await?)
}
