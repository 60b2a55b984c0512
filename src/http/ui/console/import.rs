//! Licenses in and out as files.

use askama::Template;
use axum::body::Body;
use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use futures_util::{StreamExt, stream};

use super::labels::{self, Choices};
use super::licenses;
use super::session::{Reply, Session};
use crate::formats::text::parse_encoding;
use crate::http::server::caller::Caller;
use crate::http::ui::{Failure, Form, Posted, Queried, Upload, counted};
use crate::service::Error;
use crate::service::data::export::{self, ExportFormat};
use crate::service::data::import::{self, ImportOptions, ImportReport, Meanings, ReadOptions};

const PATH: &str = "/admin/import";
const PROBLEMS_SHOWN: usize = 100;
/// Each option's field, the flag that the importer's messages call it by, and its label here.
const OPTIONS: [(&str, &str, &str); 10] = [
    ("product", "--product", "Product"),
    ("plan", "--plan", "Plan"),
    ("map", "--map", "Columns"),
    ("date_order", "--date-order", "Date order"),
    ("encoding", "--encoding", "Encoding"),
    ("table", "--table", "Table or sheet"),
    ("zero_seats", "--zero-seats", "Seat limit of 0"),
    ("empty_seats", "--empty-seats", "Empty seat limit"),
    ("trial_days", "--trial-days", "Days of a trial"),
    ("update", "--update", "Update earlier imports"),
];

#[derive(Template)]
#[template(path = "console/import.html")]
struct Page<'a> {
    session: &'a Session,
    form: &'a Form,
    products: Choices,
    plans: Choices,
    date_orders: [(&'static str, &'static str); 3],
    preview: Option<ImportReport>,
}

async fn page(session: &Session, form: &Form, preview: Option<ImportReport>) -> Reply {
    let catalog = session.catalog().await?;
    let or_own =
        |choices: Choices| [(String::new(), "As the file says".to_owned())].into_iter().chain(choices).collect();
    let page = Page {
        session,
        form,
        products: or_own(labels::product_choices(&catalog)),
        plans: or_own(labels::plan_choices(&catalog)),
        date_orders: [
            ("", "Ask if it is unclear"),
            ("dmy", "Day first: 31/01/2030"),
            ("mdy", "Month first: 01/31/2030"),
        ],
        preview,
    };
    session.show_form(PATH, "Import and export", form, &page)
}

pub async fn form(session: Session) -> Reply {
    page(&session, &Form::default(), None).await
}

/// The file is sent twice, to preview and to import, so that no node has to keep it in between.
pub async fn upload(session: Session, caller: Caller, request: Request) -> Reply {
    caller.lift_deadline();
    let Upload { mut form, file, file_name } =
        Upload::read(&session.app, request, session.app.settings.max_upload_bytes).await?;
    let Some(file) = file else { return page(&session, &form, None).await };

    // Another file or other options than were previewed get a preview of their own.
    let size = file.metadata().map_err(Failure::internal)?.len();
    let chosen = OPTIONS.iter().map(|(name, ..)| form.get(name)).collect::<Vec<_>>();
    let signature = format!(
        "{:x}",
        crc::Crc::<u64>::new(&crc::CRC_64_XZ).checksum(format!("{file_name:?} {size} {chosen:?}").as_bytes())
    );
    let is_confirmed = form.has("confirm", &signature);

    let options = options(&mut form, is_confirmed);
    let importing =
        async { import::licenses(&session.app, &session.actor, file, options, drop).await.map_err(without_flags) };
    match form.submit(importing).await? {
        Some(report) if !report.dry_run && !report.refused => Ok(session.page.done(licenses::PATH, &outcome(&report))),
        preview => page(&session, &form.with("signature", signature), preview).await,
    }
}

fn outcome(report: &ImportReport) -> String {
    let mut sentences = vec![format!("Imported {}.", counted(report.imported, "license"))];
    if report.updated > 0 {
        sentences.push(format!("Updated {}.", counted(report.updated, "license")));
    }
    if !report.new_products.is_empty() {
        sentences.push(format!("Created {}.", counted(report.new_products.len() as u64, "product")));
    }
    sentences.join(" ")
}

fn options(form: &mut Form, is_confirmed: bool) -> ImportOptions {
    let maps = |text: &str| text.lines().map(str::trim).filter(|line| !line.is_empty()).map(str::parse).collect();
    ImportOptions {
        read: ReadOptions {
            maps: form.read("map", maps).unwrap_or_default(),
            date_order: form.read("date_order", |text| text.parse().map_err(String::from)),
            encoding: form.read("encoding", |name| parse_encoding(name).map_err(String::from)),
            table: form.optional("table"),
        },
        meanings: Meanings {
            zero_seats: form.read("zero_seats", str::parse),
            empty_seats: form.read("empty_seats", str::parse),
            trial_days: form.read("trial_days", str::parse),
        },
        product: form.optional("product"),
        plan: form.optional("plan"),
        dry_run: !is_confirmed,
        update: form.optional("update").is_some(),
        // The preview lists every bad row, and its button says that they are left out.
        skip_bad_rows: !is_confirmed || form.optional("skip_bad_rows").is_some(),
    }
}

fn without_flags(mut error: Error) -> Error {
    if let Error::Invalid(problem) = &mut error {
        problem.message = name_fields(&problem.message);
    }
    error
}

fn name_fields(message: &str) -> String {
    let message = message
        .replace("-seats with ", "-seats to ")
        .replace("pass --", "set --")
        .replace(" dmy or --date-order mdy", "");
    OPTIONS.iter().fold(message, |message, (_, flag, label)| message.replace(flag, &format!("“{label}”")))
}

/// The query is that of the list of licenses.
pub async fn export(session: Session, Queried(query): Queried, Posted(form): Posted) -> Reply {
    let format = form.optional("format").map_or(Ok(ExportFormat::Csv), |format| format.parse());
    let format = format.map_err(|fault| Failure::new(StatusCode::BAD_REQUEST, fault))?;
    let (_, pieces) =
        export::licenses(&session.app, &session.actor, &licenses::filter(&query, session.now), format).await?;
    // Without a byte-order mark, Excel reads a CSV in the local code page.
    let (media_type, mark) = match format {
        ExportFormat::Csv => ("text/csv; charset=utf-8", "\u{feff}"),
        ExportFormat::Json => ("application/json", ""),
    };
    let saved_as = format!("attachment; filename=\"licenses-{}.{format}\"", session.now.date_naive());
    let body = Body::from_stream(stream::iter([Ok(mark.into())]).chain(pieces));
    Ok(([(header::CONTENT_TYPE, media_type), (header::CONTENT_DISPOSITION, &saved_as)], body).into_response())
}
