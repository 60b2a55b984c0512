use serde_json::json;

use super::Context;
use super::output::{self, Output, printable};
use crate::domain::staff::{Role, Staff, StaffDraft};
use crate::service::App;
use crate::service::access::staff;
use crate::service::data::demo_data;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Add an account, and print the link with which its owner chooses a password
    #[command(after_help = "Example:\n  keystead staff add ann@example.com --name Ann --role admin")]
    Add {
        email: String,
        /// [default: the email]
        #[arg(long)]
        name: Option<String>,
        /// admin, support or read-only
        #[arg(long, default_value = "read-only")]
        role: Role,
    },
    /// List the accounts
    #[command(after_help = "Example:\n  keystead staff list")]
    List,
    /// Give an account another role: admin, support or read-only
    #[command(after_help = "Example:\n  keystead staff set-role ann@example.com support")]
    SetRole { email: String, role: Role },
    /// End an account's password and sessions, and print a link to choose a new password
    #[command(after_help = "Example:\n  keystead staff reset-password ann@example.com")]
    ResetPassword {
        email: String,
        /// Also turn two-step sign-in off, after a lost device
        #[arg(long)]
        clear_totp: bool,
    },
    /// Remove an account, unless it is the only admin
    #[command(after_help = "Example:\n  keystead staff remove ann@example.com")]
    Remove { email: String },
}

impl Command {
    pub async fn run(self, Context { app, actor }: &Context<'_>) -> anyhow::Result<Output> {
        match self {
            Self::Add { email, name, role } => {
                let draft = StaffDraft { name: name.unwrap_or_else(|| email.clone()), email, role };
                Ok(with_link(staff::invite(app, actor, &draft).await?))
            }
            Self::List => Ok(Output::list(
                &staff::list(app).await?,
                ["email", "name", "role", "two-step", "signed in"],
                |member| {
                    let two_step = if member.has_totp { "on" } else { "off" }.to_owned();
                    let signed_in = output::time_or(member.signed_in_at, "never");
                    [member.email.clone(), member.name.clone(), member.role.to_string(), two_step, signed_in]
                },
            )),
            Self::SetRole { email, role } => {
                let member = staff::set_role(app, actor, staff::find(app, &email).await?.id, role).await?;
                Ok(Output::new(&member, format!("The role of {} is now {role}.", printable(&member.email))))
            }
            Self::ResetPassword { email, clear_totp } => {
                Ok(with_link(staff::reset(app, actor, staff::find(app, &email).await?.id, clear_totp).await?))
            }
            Self::Remove { email } => {
                let member = staff::remove(app, actor, staff::find(app, &email).await?.id).await?;
                Ok(Output::new(&member, format!("Removed {}.", printable(&member.email))))
            }
        }
    }
}

/// How to get into the console, where that takes a link. It is printed, and never logged.
pub async fn welcome(app: &App, is_demo: bool) -> anyhow::Result<String> {
    if is_demo && let Some(link) = demo_data::sign_in_link(app).await? {
        return Ok(format!("# The console: open this in a browser\n# {link}\n\n"));
    }
    let link = staff::first_admin_link(app).await?;
    Ok(link
        .map(|link| format!("\nCreate the console's first admin. This link works once, within a day:\n\n  {link}\n\n"))
        .unwrap_or_default())
}

fn with_link((member, link): (Staff, String)) -> Output {
    let mut document = json!(member);
    document["link"] = json!(link);
    let email = printable(&member.email);
    Output::new(&document, format!("With this link {email} chooses a password. It works once, within a day.\n\n{link}"))
}
