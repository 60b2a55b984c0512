use std::path::PathBuf;

use anyhow::Context as _;
use serde_json::json;

use super::Context;
use super::output::{self, Output};
use crate::domain::amount;
use crate::domain::plan::FlatPlan;
use crate::formats::catalog_file;
use crate::service::catalog::apply;
use crate::service::runtime::catalog_cache;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  keystead apply catalog.toml")]
pub struct Apply {
    /// A TOML file; applying it again changes nothing, and nothing is ever removed
    file: PathBuf,
}

impl Apply {
    pub async fn run(self, context: &Context<'_>) -> anyhow::Result<Output> {
        let name = || self.file.display().to_string();
        let bytes = std::fs::read(&self.file).with_context(|| format!("cannot read {}", name()))?;
        let file = catalog_file::read(&bytes, &|variable| std::env::var(variable).ok()).with_context(name)?;
        let applied = apply::apply(context.app, &context.actor, &file).await.with_context(name)?;
        let mut text = format!("{} changed, {} unchanged.", applied.changed, applied.unchanged);
        text.extend(applied.warnings.iter().map(|warning| format!("\nWarning: {warning}")));
        Ok(Output::new(&applied, text))
    }
}

pub async fn show(context: &Context<'_>) -> anyhow::Result<Output> {
    let catalog = catalog_cache::current(context.app).await?;
    let products: Vec<_> = catalog.products.values().collect();
    let plans: Vec<FlatPlan> = catalog.plans.values().cloned().map(Into::into).collect();
    let marked = |id: &str, archived| if archived { format!("{id} (archived)") } else { id.to_owned() };
    let product_rows = products.iter().map(|product| {
        let downloads = product.downloads_setting().map_or("by header", |downloads| downloads.as_str());
        [marked(&product.id, product.archived), product.name.clone(), product.kind.to_string(), downloads.to_owned()]
    });
    let plan_rows = plans.iter().map(|plan| {
        let days = plan.duration_days.map_or_else(|| "no end".to_owned(), |days| format!("{days} days"));
        let price = format!("{} {}", amount::format(plan.price.0, 2), plan.currency);
        [
            marked(&plan.id, plan.archived),
            plan.product.clone(),
            plan.kind.to_string(),
            plan.seats.to_string(),
            days,
            price,
        ]
    });
    let text = [
        output::table(["product", "name", "type", "downloads"], product_rows),
        output::table(["plan", "product", "kind", "seats", "duration", "price"], plan_rows),
    ];
    Ok(Output::new(&json!({ "products": products, "plans": plans }), text.join("\n\n")))
}
