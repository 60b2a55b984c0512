//! PostgreSQL as people deploy it: with standbys, TLS, a pooler and limits.

mod cluster;
mod doctor;
mod failover;
mod limits;
mod pgbouncer;
mod tls;

use sqlx::{AssertSqlSafe, Connection, PgConnection};

use crate::support::process::Host;
use crate::support::{CATALOG, Value};

async fn execute(url: &str, statements: &str) {
    let mut connection = PgConnection::connect(url).await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(statements)).execute(&mut connection).await.unwrap();
}

async fn count(url: &str, rows: &str) -> i64 {
    let query = sqlx::query_scalar(AssertSqlSafe(format!("SELECT count(*) FROM {rows}")));
    query.fetch_one(&mut PgConnection::connect(url).await.unwrap()).await.unwrap()
}

/// Returns the key of a license with seats to spare.
async fn stock(host: &Host) -> String {
    host.apply(&CATALOG.replace("seats = 3", "seats = 10000")).await;
    host.sell("team").await
}

/// What `keystead doctor` found.
struct Report(Value);

impl Report {
    async fn of(host: &Host) -> Self {
        let output = host.command(&["doctor", "--json"]).output().await.unwrap();
        let report = Self(serde_json::from_slice(&output.stdout).unwrap());
        let is_healthy = report.checks("fault").is_empty();
        assert_eq!((output.status.code(), &report.0["healthy"]), (Some(i32::from(!is_healthy)), &is_healthy.into()));
        report
    }

    fn with(&self, status: &str) -> impl Iterator<Item = &Value> {
        self.0["findings"].as_array().unwrap().iter().filter(move |finding| finding["status"] == status)
    }

    fn checks(&self, status: &str) -> Vec<&str> {
        self.with(status).map(|finding| finding["check"].as_str().unwrap()).collect()
    }

    #[track_caller]
    fn expect(&self, status: &str, check: &str, words: &str) -> &Self {
        let fits = |finding: &Value| finding["check"] == check && finding["message"].as_str().unwrap().contains(words);
        assert!(self.with(status).any(fits), "no {status} of {check} with {words:?} in {:#}", self.0);
        self
    }
}
