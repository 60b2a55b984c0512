use crate::service::App;

pub async fn seed(_: &App) -> anyhow::Result<()> {
    Ok(())
}

pub async fn tour(_: &App) -> anyhow::Result<String> {
    Ok(String::new())
}
