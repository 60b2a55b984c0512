use std::process::ExitCode;

use serde_json::json;

use super::output::{self, Output};
use super::serve;
use crate::service::Extensions;
use crate::service::reports::doctor::{self, Finding, Status};
use crate::settings::Settings;

/// Settings that cannot be read are a finding too, so that a script always gets a report.
pub async fn run(
    settings: anyhow::Result<Settings>,
    extensions: Extensions,
    as_json: bool,
) -> anyhow::Result<ExitCode> {
    let findings = match settings {
        Ok(settings) => serve::unless_stopped(async { Ok(doctor::examine(&settings, extensions).await) }).await?,
        Err(error) => vec![Finding::fault("settings", format!("{error:#}."))],
    };
    let is_healthy = findings.iter().all(|finding| finding.status != Status::Fault);
    let row = |finding: &Finding| [finding.status.to_string(), finding.check.to_owned(), finding.message.clone()];
    let text = output::table(["status", "check", "finding"], findings.iter().map(row));
    Output::new(&json!({ "healthy": is_healthy, "findings": findings }), text).print(as_json)?;
    Ok(if is_healthy { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
