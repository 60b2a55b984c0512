//! API keys: listing, creating and revoking.

use askama::Template;

use super::labels::Checks;
use super::session::{Id, Reply, Session};
use crate::crypto::random;
use crate::domain::api_key::{ApiKey, ApiKeyDraft, Scope, parse_network};
use crate::domain::staff::Permission;
use crate::http::ui::{Form, Posted, ShowTime};
use crate::service::access::api_keys;

const PATH: &str = "/admin/api-keys";

fn about(scope: &Scope) -> &'static str {
    match scope {
        Scope::Admin => "Everything: licenses, customers, the catalog, keys and webhooks.",
        Scope::Publish => "Only uploads releases, for a build pipeline.",
        Scope::LicenseBrowse => "Searches licenses.",
        Scope::LicenseRead => "Reads one license by its key.",
        Scope::LicenseEdit => "Changes a license.",
        Scope::LicenseAdd => "Issues licenses.",
        Scope::LicenseDelete => "Deletes a license for good.",
        Scope::LicenseAll => "All five of those.",
        Scope::LicenseOther => "Reaches every license. Without it, a key reaches only those that it issued.",
        Scope::PackageBrowse => "Lists packages.",
        Scope::PackageRead => "Reads a package's latest release.",
        Scope::PackageEdit => "Publishes a new version of a package.",
        Scope::PackageAdd => "Publishes a new package.",
        Scope::PackageDelete => "Deletes all releases of a package.",
        Scope::PackageSignedUrl => "Makes download links that expire.",
        Scope::PackageAll => "All six of those.",
        Scope::Licensario => "Licensario's API: its customers, licenses and meters.",
        Scope::Plesk => "Lets Plesk's marketplace sell, renew and end licenses.",
    }
}

#[derive(Template)]
#[template(path = "console/api_keys.html")]
struct List<'a> {
    session: &'a Session,
    keys: Vec<&'a ApiKey>,
}

pub async fn list(session: Session) -> Reply {
    let catalog = session.catalog().await?;
    let mut keys: Vec<_> = catalog.api_keys.values().collect();
    keys.sort_by_key(|key| key.revoked_at.is_some());
    session.show(PATH, "API keys", &List { session: &session, keys })
}

#[derive(Template)]
#[template(path = "console/api_key_form.html")]
struct Editor<'a> {
    session: &'a Session,
    form: &'a Form,
    scopes: [Checks; 4],
}

fn editor(session: &Session, form: &Form) -> Reply {
    let group = |title, belongs: fn(&Scope) -> bool| Checks {
        title,
        items: Scope::ALL.iter().filter(|scope| belongs(scope)).map(|scope| (scope.as_str(), about(scope))).collect(),
    };
    let scopes = [
        group("Keystead's admin API", |scope| matches!(scope, Scope::Admin | Scope::Publish)),
        group("UpdatePulse's License API", |scope| scope.as_str().starts_with("license:")),
        group("UpdatePulse's Package API", |scope| scope.as_str().starts_with("package:")),
        group("Partners", |scope| matches!(scope, Scope::Licensario | Scope::Plesk)),
    ];
    session.show_form(PATH, "Create an API key", form, &Editor { session, form, scopes })
}

pub async fn create_form(session: Session) -> Reply {
    editor(&session, &Form::default())
}

pub async fn create(session: Session, Posted(mut form): Posted) -> Reply {
    let networks = |text: &str| text.split([' ', ',']).filter(|part| !part.is_empty()).map(parse_network).collect();
    let draft = ApiKeyDraft {
        id: form.required("id"),
        secret: random::secret(),
        scopes: Scope::ALL.iter().copied().filter(|scope| form.has("scopes", scope.as_str())).collect(),
        allowed_ips: form.read("allowed_ips", networks).unwrap_or_default(),
    };
    match form.submit(api_keys::create(&session.app, &session.actor, &draft)).await? {
        Some(key) => {
            let advice =
                format!("Its id is {0}. The admin API takes both as Authorization: Bearer {0}:SECRET.", key.id);
            session.show_secret(PATH, "The new key's secret", &key.secret, &advice)
        }
        None => editor(&session, &form),
    }
}

pub async fn revoke(session: Session, Id(id): Id<String>, _: Posted) -> Reply {
    session.redirect_with_outcome(PATH, api_keys::revoke(&session.app, &session.actor, &id).await, |key| {
        format!("The key {} is revoked.", key.id)
    })
}
