//! Stores that cannot turn a sale into a license, and mail that does not leave.

use super::Finding;
use crate::service::App;
use crate::service::notifications::mail::smtp::Mailer;
use crate::service::reports::overview::COUNT_CAP;
use crate::service::runtime::catalog_cache;
use crate::store;

pub async fn check_stores(app: &App) -> anyhow::Result<Vec<Finding>> {
    const CHECK: &str = "stores";
    let catalog = catalog_cache::current(app).await?;
    let mut findings = Vec::new();
    for store in catalog.stores.values() {
        let id = &store.id;
        if store.secret.is_empty() {
            let message = format!("The store {id} refuses every event; give it its secret with `keystead store edit`.");
            findings.push(Finding::fault(CHECK, message));
        }
        if store.is_test {
            let message = format!(
                "The store {id} issues real licenses for test payments; make sure that only you can pay there."
            );
            findings.push(Finding::warning(CHECK, message));
        }
    }
    let (orders, events) = store::orders::count_needing_attention(&app.pool, COUNT_CAP).await?;
    if orders > 0 {
        let message = format!("Orders are waiting ({orders}); see why with `keystead store orders --attention`.");
        findings.push(Finding::warning(CHECK, message));
    }
    if events > 0 {
        let message = format!("Events had no effect ({events}); see why with `keystead store events --attention`.");
        findings.push(Finding::warning(CHECK, message));
    }
    let all_well = if catalog.stores.is_empty() { "There are no stores." } else { "No order is waiting." };
    Ok(if findings.is_empty() { vec![Finding::ok(CHECK, all_well)] } else { findings })
}

pub async fn check_mail(app: &App) -> anyhow::Result<Vec<Finding>> {
    const CHECK: &str = "mail";
    if !app.sends_mail() {
        let catalog = catalog_cache::current(app).await?;
        let is_wanted =
            !catalog.stores.is_empty() || catalog.plans.values().any(|plan| !plan.terms.reminder_days.is_empty());
        let advice = "Mail is off, so buyers get no keys or reminders; set KEYSTEAD_SMTP_URL and KEYSTEAD_MAIL_FROM.";
        return Ok(vec![if is_wanted { Finding::warning(CHECK, advice) } else { Finding::ok(CHECK, "Mail is off.") }]);
    }
    let mut findings = vec![match Mailer::new(app)?.probe().await {
        Ok(()) => Finding::ok(CHECK, "The mail server answers."),
        Err(unsent) => Finding::fault(
            CHECK,
            format!("The mail server cannot be used ({}); check KEYSTEAD_SMTP_URL.", unsent.cause()),
        ),
    }];
    let failing = store::mails::count_in_trouble(&app.pool, COUNT_CAP).await?;
    if failing > 0 {
        findings.push(Finding::warning(
            CHECK,
            format!("Messages have not been sent ({failing}); see why with `keystead mail log`."),
        ));
    }
    Ok(findings)
}
