use chrono::TimeDelta;

use super::{ACTOR, PRODUCT};
use crate::service::App;
use crate::service::data::demo_data;
use crate::service::releases::publishing::{self, Link};

/// Earlier releases, and months of sales and check-ins.
pub async fn seed(app: &App) -> anyhow::Result<()> {
    for (version, days_ago) in [("1.1.0", 140), ("1.2.0", 64), ("1.3.0", 46), ("1.3.1", 31), ("1.3.2", 22)] {
        let (url, released_at) =
            (format!("https://example.com/{PRODUCT}-{version}.zip"), Some(app.now() - TimeDelta::days(days_ago)));
        let link =
            Link { product: PRODUCT.into(), version: version.into(), url, channel: Default::default(), released_at };
        publishing::add(app, &ACTOR, link).await?;
    }
    Ok(demo_data::add(app, &ACTOR).await?)
}
