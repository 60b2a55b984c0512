//! What a catalog file cannot do to a product or a plan.

use serde_json::json;

use super::Context;
use super::output::{self, Output};
use crate::domain::plan::FlatPlan;
use crate::service::catalog::plan_terms::{self, Extras, TermsReport};
use crate::service::catalog::withdrawing;

#[derive(clap::Subcommand)]
pub enum ProductCommand {
    /// Issue no more licenses for a product; those that exist go on working
    #[command(after_help = "Example:\n  keystead product archive calcpro")]
    Archive { id: String },
    /// Put a product back on sale
    #[command(after_help = "Example:\n  keystead product unarchive calcpro")]
    Unarchive { id: String },
    /// Delete a product that has no license, plan or release
    #[command(after_help = "Example:\n  keystead product delete clacpro")]
    Delete { id: String },
}

#[derive(clap::Subcommand)]
pub enum PlanCommand {
    /// Give a plan's licenses the terms that it has now
    #[command(after_help = "Example:\n  keystead plan apply-terms pro --dry-run")]
    ApplyTerms {
        id: String,
        /// Only say what would change
        #[arg(long)]
        dry_run: bool,
        /// Also take away seats and transfers that a license has beyond the plan's
        #[arg(long)]
        lower_limits: bool,
    },
    /// Issue no more licenses on a plan; those that exist go on working
    #[command(after_help = "Example:\n  keystead plan archive pro")]
    Archive { id: String },
    /// Put a plan back on sale
    #[command(after_help = "Example:\n  keystead plan unarchive pro")]
    Unarchive { id: String },
    /// Delete a plan that no license, payment or store names
    #[command(after_help = "Example:\n  keystead plan delete pro")]
    Delete { id: String },
}

fn availability(id: &str, archived: bool) -> String {
    format!("{id} is {}.", if archived { "archived" } else { "on sale" })
}

fn deleted(id: &str) -> Output {
    Output::new(&json!({ "deleted": id }), format!("Deleted {id}. Take it out of your catalog file too."))
}

impl ProductCommand {
    pub async fn run(self, Context { app, actor }: &Context<'_>) -> anyhow::Result<Output> {
        let (id, archived) = match self {
            Self::Archive { id } => (id, true),
            Self::Unarchive { id } => (id, false),
            Self::Delete { id } => {
                return Ok(withdrawing::delete_product(app, actor, &id).await.map(|()| deleted(&id))?);
            }
        };
        Ok(Output::new(&withdrawing::archive_product(app, actor, &id, archived).await?, availability(&id, archived)))
    }
}

impl PlanCommand {
    pub async fn run(self, Context { app, actor }: &Context<'_>) -> anyhow::Result<Output> {
        let (id, archived) = match self {
            Self::Archive { id } => (id, true),
            Self::Unarchive { id } => (id, false),
            Self::Delete { id } => {
                return Ok(withdrawing::delete_plan(app, actor, &id).await.map(|()| deleted(&id))?);
            }
            Self::ApplyTerms { id, dry_run, lower_limits } => {
                let extra = if lower_limits { Extras::Remove } else { Extras::Keep };
                let report = plan_terms::apply(app, actor, &id, extra, dry_run).await?;
                return Ok(Output::new(&report, describe(&report)));
            }
        };
        let plan = FlatPlan::from(withdrawing::archive_plan(app, actor, &id, archived).await?);
        Ok(Output::new(&plan, availability(&id, archived)))
    }
}

fn describe(report: &TermsReport) -> String {
    let verb = if report.dry_run { "would change" } else { "changed" };
    let mut text = format!("{} of {} licenses {verb}.", report.changed, report.licenses);
    if report.over_limit > 0 {
        text += &format!(" More machines and sites than seats, but nobody evicted: {}.", report.over_limit);
    }
    if !report.changes.is_empty() {
        let rows = report.changes.iter().map(|counted| {
            let change = counted.change.clone();
            [change.term, change.from, change.to, counted.licenses.to_string()]
        });
        text += &format!("\n\n{}", output::table(["term", "from", "to", "licenses"], rows));
    }
    text
}
