//! Releases: the list, uploading, linking, rolling out and yanking.

use askama::Template;
use axum::extract::Request;

use super::labels::{self, Choices};
use super::paging::{self, Pager};
use super::routes::{Route, get, post};
use super::session::{Id, Reply, Session};
use crate::domain::figures::VersionShare;
use crate::domain::release::{Arch, Channel, Os, Platform, Release, Rollout};
use crate::domain::staff::Permission;
use crate::domain::time;
use crate::formats::desktop::build::{Given, Input};
use crate::http::server::caller::Caller;
use crate::http::ui::{Form, Posted, Queried, ShowTime, Upload};
use crate::service::catalog::products;
use crate::service::releases::files::NO_PROGRESS;
use crate::service::releases::publishing::{self, Link, Terms};
use crate::service::releases::submissions::{self, Submission};
use crate::service::releases::{rollouts, view};
use crate::service::runtime::catalog_cache::Catalog;

const PATH: &str = "/admin/releases";

#[derive(Template)]
#[template(path = "console/releases.html")]
struct List<'a> {
    session: &'a Session,
    catalog: &'a Catalog,
    query: &'a Form,
    products: Choices,
    releases: Vec<&'a Release>,
    /// The id of each product's latest stable release.
    latest: Vec<i64>,
    pager: Pager,
}

pub async fn list(session: Session, Queried(query): Queried) -> Reply {
    let (catalog, wanted, request) = (session.catalog().await?, query.optional("product"), paging::requested(&query));
    let products = || catalog.products.keys().filter(|id| wanted.as_ref().is_none_or(|wanted| wanted == *id));
    let mut all: Vec<_> = products().flat_map(|id| catalog.releases(id)).collect();
    all.sort_by_key(|release| std::cmp::Reverse((release.released_at, release.id)));
    let shown_before = all.iter().position(|release| Some(release.id) == request.cursor).map_or(0, |index| index + 1);
    all.drain(..shown_before);
    let found = request.cut(all, |release| release.id);
    let page = List {
        session: &session,
        catalog: &catalog,
        query: &query,
        products: labels::product_choices(&catalog),
        releases: found.items,
        latest: products().filter_map(|id| Some(catalog.offered(id, Channel::Stable).next()?.id)).collect(),
        pager: Pager::new(&query, found.next),
    };
    session.show(PATH, "Releases", &page)
}

#[derive(Template)]
#[template(path = "console/release.html")]
struct ReleasePage<'a> {
    session: &'a Session,
    form: &'a Form,
    title: &'a str,
    release: &'a Release,
    notes_html: &'a str,
    versions: Vec<VersionShare>,
}

async fn release_page(session: &Session, catalog: &Catalog, release: &Release, form: &Form) -> Reply {
    let title = &format!("{} {}", catalog.product(&release.product)?.name, release.version);
    let versions = rollouts::versions_in_use(&session.app, &release.product).await?;
    let notes_html = &catalog.notes_html(release);
    session.show_form(PATH, title, form, &ReleasePage { session, form, title, release, notes_html, versions })
}

pub async fn show(session: Session, Id(id): Id) -> Reply {
    let catalog = session.catalog().await?;
    let release = catalog.release(id)?;
    release_page(&session, &catalog, release, &Form::default().with("rollout", release.rollout.percent())).await
}

pub async fn set_rollout(session: Session, Id(id): Id, Posted(mut form): Posted) -> Reply {
    let catalog = session.catalog().await?;
    let release @ Release { product, version, .. } = catalog.release(id)?;
    form.required("rollout");
    let rollout: Rollout = form.read("rollout", str::parse).unwrap_or_default();
    match form.submit(rollouts::set(&session.app, &session.actor, product, version, rollout)).await? {
        Some(_) => Ok(session.page.done(&format!("{PATH}/{id}"), &format!("It is offered to {rollout} of installs."))),
        None => release_page(&session, &catalog, release, &form).await,
    }
}

#[derive(Template)]
#[template(path = "console/release_upload.html")]
struct UploadPage<'a> {
    session: &'a Session,
    form: &'a Form,
    products: Choices,
    platforms: Choices,
    channels: Choices,
}

async fn upload_page(session: &Session, form: &Form) -> Reply {
    let or_read =
        |choices: Choices| [(String::new(), "As the files say".to_owned())].into_iter().chain(choices).collect();
    let platforms = Os::ALL.iter().flat_map(|&os| {
        let arches = [Arch::Universal, Arch::X86_64, Arch::Aarch64, Arch::I686].map(|arch| Platform { os, arch });
        arches.into_iter().filter(|platform| (platform.os, platform.arch) != (Os::Macos, Arch::I686))
    });
    let page = UploadPage {
        session,
        form,
        products: or_read(labels::product_choices(&*session.catalog().await?)),
        platforms: or_read(platforms.map(|platform| (platform.to_string(), platform.label())).collect()),
        channels: or_read(labels::choices(Channel::ALL)),
    };
    session.show_form(PATH, "Upload a release", form, &page)
}

pub async fn upload_form(session: Session) -> Reply {
    upload_page(&session, &Form::default()).await
}

pub async fn upload(session: Session, caller: Caller, request: Request) -> Reply {
    caller.lift_deadline();
    let (mut form, files) = Upload::read_all(&session.app, request, session.app.settings.max_upload_bytes).await?;
    let (channel, rollout) = (form.read("channel", str::parse), form.read("rollout", str::parse));
    let submission = Submission {
        inputs: files.into_iter().map(|(name, file)| Input::uploaded(&name, file)).collect(),
        product: form.optional("product"),
        given: Given { version: form.optional("version"), platform: form.read("platform", str::parse) },
        terms: Terms { channel, released_at: None, rollout, notes: form.optional("notes") },
        allow_unsigned: form.optional("unsigned").is_some(),
        idempotency_key: None,
    };
    let before = session.catalog().await?;
    let publishing = Box::pin(submissions::publish(&session.app, &session.actor, submission, NO_PROGRESS));
    let Some(published) = form.submit(publishing).await? else { return upload_page(&session, &form).await };
    let catalog = session.catalog().await?;
    let release = catalog.release(published.release.id)?;
    let created = products::creation_notice(&before, &release.product);
    let said = [created, Some(said_of(&catalog, release, "published")), published.warning];
    Ok(session.page.done(PATH, &said.into_iter().flatten().collect::<Vec<_>>().join(" ")))
}

#[derive(Template)]
#[template(path = "console/release_link.html")]
struct LinkPage<'a> {
    session: &'a Session,
    form: &'a Form,
    products: Choices,
    channels: Choices,
}

async fn link_page(session: &Session, form: &Form) -> Reply {
    let (products, channels) = (labels::product_choices(&*session.catalog().await?), labels::choices(Channel::ALL));
    session.show_form(PATH, "Link to a release", form, &LinkPage { session, form, products, channels })
}

pub async fn link_form(session: Session) -> Reply {
    link_page(&session, &Form::default()).await
}

pub async fn link(session: Session, Posted(mut form): Posted) -> Reply {
    let link = Link {
        product: form.required("product"),
        version: form.required("version"),
        url: form.required("url"),
        released_at: form.read("date", time::parse_start),
        channel: form.read("channel", str::parse).unwrap_or_default(),
    };
    match form.submit(publishing::add(&session.app, &session.actor, link)).await? {
        Some(release) => Ok(session.page.done(PATH, &said_of(&*session.catalog().await?, &release, "published"))),
        None => link_page(&session, &form).await,
    }
}

pub async fn yank(session: Session, Id(id): Id, _: Posted) -> Reply {
    set_yanked(&session, id, true).await
}

pub async fn restore(session: Session, Id(id): Id, _: Posted) -> Reply {
    set_yanked(&session, id, false).await
}

async fn set_yanked(session: &Session, id: i64, yanked: bool) -> Reply {
    let catalog = session.catalog().await?;
    let release = catalog.release(id)?;
    let outcome =
        publishing::set_yanked(&session.app, &session.actor, &release.product, &release.version, yanked).await;
    session.redirect_with_outcome(PATH, outcome, |release| {
        said_of(&catalog, &release, if yanked { "yanked" } else { "restored" })
    })
}

fn said_of(catalog: &Catalog, release: &Release, state: &str) -> String {
    let mut said = format!("Version {} of {} is {state}.", release.version, release.product);
    said.extend(view::public_notice(catalog, release).into_iter().flat_map(|notice| [" ", notice]));
    said
}

pub fn routes() -> Vec<Route> {
    use Permission::Read;
    vec![
        get(Read, "/admin/releases", list),
        get(Permission::Catalog, "/admin/releases/upload", upload_form),
        post(Permission::Catalog, "/admin/releases/upload", upload),
        get(Permission::Catalog, "/admin/releases/link", link_form),
        post(Permission::Catalog, "/admin/releases/link", link),
        get(Read, "/admin/releases/{id}", show),
        post(Permission::Catalog, "/admin/releases/{id}/rollout", set_rollout),
        post(Permission::Catalog, "/admin/releases/{id}/yank", yank),
        post(Permission::Catalog, "/admin/releases/{id}/restore", restore),
    ]
}
