use super::Finding;
use crate::service::App;

pub async fn check(_: &App) -> anyhow::Result<Vec<Finding>> {
    Ok(Vec::new())
}
